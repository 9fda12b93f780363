//! Upkeep in idle time.

use super::{Activity, Flash, Ftl, MAX_CHANGES, twin};
use crate::state::{Drained, Intent, Session, Step, Tail, Victim};
use crate::{Error, Pacing, Words};

/// The writes that are free of upkeep once `maintain` is done.
const QUIET_BYTES: u32 = 2048;
/// The room that they take as 24-byte values.
const QUIET_ROOM: u32 = 3200;

#[twin]
impl<F: Flash, R: Words> Ftl<F, R> {
    /// Does one step of upkeep, and returns whether there is more to do. Calling it is optional.
    ///
    /// A step is at most one segment erase and one segment of copying. After `false`, the next
    /// 2 KiB of writes neither erase nor copy; `docs/lifetime.md` has the conditions.
    pub async fn maintain(&mut self) -> Result<bool, Error<F::Error>> {
        // Settling is a step of its own, but not in a retry: a step that always fails must say so.
        let was_settled = self.session == Session::Current && self.tail != Tail::Unsettled;
        let mut changes_left = MAX_CHANGES;
        loop {
            match self.maintain_step(was_settled).await {
                Ok(more) => return Ok(more),
                Err(stop) => {
                    let retry = self.consider_retry(stop, &mut changes_left);
                    self.finish(retry)?;
                }
            }
        }
    }

    async fn maintain_step(&mut self, was_settled: bool) -> Step<bool> {
        self.ready(Intent::Write).await?;
        self.survey().await?;
        if self.upkeep.quiet == QUIET_BYTES || self.is_worn_out() {
            return Ok(false);
        }
        self.session = Session::Stale;
        let more = !was_settled || self.refresh_neighbour().await? || self.get_ahead().await?;
        self.upkeep.opened = None;
        self.session = Session::Current;
        self.upkeep.quiet = if more { 0 } else { QUIET_BYTES };
        Ok(more)
    }

    async fn get_ahead(&mut self) -> Step<bool> {
        if matches!(self.tail, Tail::Sealed | Tail::Parked) {
            self.reopen_tail().await?;
            return Ok(true);
        }
        let geometry = self.io.geometry;
        let wanted = QUIET_ROOM.min(geometry.segment_payload() / 16 * 13);

        if self.room() >= wanted {
            return Ok(false);
        }
        if !self.is_spare_erased() {
            self.begin(Activity::Collection);
            let paced = self.config.pacing == Pacing::LowLatency;
            self.erase_spare(if paced { geometry.erase_size() } else { geometry.segment_size() })
                .await?;
        } else if let Some(drain) = self.due_move(self.head.spare).await {
            self.open_next(0, Victim::Chosen(drain)).await?;
        } else if let Some(drain) = self.due_reclaim(geometry.reserve() + 1) {
            let position = self.position;
            if self.drain(drain).await? == Drained::HeadFull && self.position == position {
                self.open_next(0, Victim::Cheapest).await?;
            }
        } else if self.reclaimable() <= geometry.reserve() && self.can_open_with(wanted) {
            // No segment can be gained, so collect now rather than during a write.
            self.open_next(wanted, Victim::Cheapest).await?;
        } else {
            return Ok(false);
        }
        Ok(true)
    }
}
