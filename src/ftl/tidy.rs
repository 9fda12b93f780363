//! The upkeep that follows a write.

use super::{Flash, Ftl, twin};
use crate::format::marker::PAUSE_LEN;
use crate::state::{Opened, Purpose, Session, Step, Victim};
use crate::{Pacing, Words};

#[twin]
impl<F: Flash, R: Words> Ftl<F, R> {
    /// Follows a write of `bytes`. That write is durable whatever happens here, so a failure is
    /// left for the next operation to meet.
    #[inline(never)]
    pub(super) async fn tidy(&mut self, bytes: u32) {
        if self.upkeep.quiet > 0 {
            self.upkeep.quiet = self.upkeep.quiet.saturating_sub(bytes.max(1));
        } else {
            self.session = Session::Stale;
            let result = self.tidy_log(bytes).await;
            if let Err(stop) = self.conclude(result) {
                self.consider_retry(stop, &mut 0).ok();
            }
        }
        self.upkeep.opened = None;
    }

    async fn tidy_log(&mut self, bytes: u32) -> Step {
        let opened = self.upkeep.opened;
        if opened == Some(Opened::ByRecovery) {
            // On a device that always stops uncleanly, the head never fills, and whatever is in it
            // moves again at each start. So data that has just moved is left behind at once.
            if self.move_into_spare().await? {
                self.open_next(0, Victim::Cheapest).await?;
            }
        } else if opened.is_none() && core::mem::take(&mut self.upkeep.levelling_late) {
            self.move_into_spare().await?;
        } else if self.config.pacing == Pacing::LowLatency {
            self.take_paced_step().await?;
        } else if opened.is_none() && self.is_all_but_full(bytes) {
            // A move takes an erase, so it follows a write that had none and all but filled the head.
            if !self.move_into_spare().await? {
                self.gather_survivors().await?;
            }
        }
        for _ in 0..self.neighbour_pages() {
            if !self.refresh_neighbour().await? {
                break;
            }
        }
        Ok(())
    }

    /// Whether the head takes one more write of `bytes` at most. A device that wakes for each write
    /// would survey the store anew for both, so it waits for the last.
    fn is_all_but_full(&self, bytes: u32) -> bool {
        let record = self.io.geometry.record(bytes);
        self.room() < record + if self.upkeep.weights_known { record } else { PAUSE_LEN }
    }

    /// Gives data that is due to move a segment of its own, where no garbage will mix with it.
    /// Says whether there was any.
    async fn move_into_spare(&mut self) -> Step<bool> {
        self.survey().await?;
        let reserve = self.io.geometry.reserve();
        // If moves took every other turn, two worn segments could take all the hot data.
        let in_turn = !self.is_more_worn(self.head.segment, self.head.spare);
        let due = self.due_move(self.head.spare).await.or_else(|| self.due_reclaim(reserve));
        if let Some(drain) = due
            && (in_turn || drain.purpose >= Purpose::Refresh)
            && !self.is_worn_out()
        {
            self.open_next(0, Victim::Chosen(drain)).await?;
            self.pack(reserve).await?;
            return Ok(true);
        }
        Ok(false)
    }

    /// Packs what has outlived its neighbours into a segment of its own. Among new data it would be
    /// copied again each time that died. Lighter segments are cheap to copy, and heavier gain little.
    async fn gather_survivors(&mut self) -> Step {
        let (reserve, quarter) =
            (self.io.geometry.reserve(), self.io.geometry.segment_payload() / 4);
        if let Some(drain) = self.due_reclaim(reserve + 1)
            && (quarter..2 * quarter).contains(&self.ram.weight(drain.segment))
            && !self.is_more_worn(self.head.segment, self.head.spare)
            && !self.is_worn_out()
        {
            self.open_next(0, Victim::Chosen(drain)).await?;
            self.pack(reserve + 3).await?;
        }
        Ok(())
    }
}
