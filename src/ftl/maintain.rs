//! Upkeep: levelling wear, refreshing and getting ahead, after a write or in idle time.

use super::{Flash, Ftl, MAX_CHANGES, twin};
use crate::bytes::div;
use crate::format::Segment;
use crate::state::{Drain, Drained, Intent, Opened, Purpose, Session, Step, Tail, Victim};
use crate::{Error, Pacing, Words};

/// The writes that are free of upkeep once `maintain` is done.
const QUIET_BYTES: u32 = 2048;
/// The room that they take as 24-byte values.
const QUIET_ROOM: u32 = 3200;
/// What one paced step copies: about as long as a page erase takes.
const PACED_COPY: u32 = 768;
const WEAR_GAP: u32 = 16;

/// How far a segment may fall behind one with `erases` erases before its data is moved.
fn wear_gap(erases: u32) -> u32 {
    (WEAR_GAP + erases / 32).min(256)
}

#[twin]
impl<F: Flash, R: Words> Ftl<F, R> {
    /// Does one step of upkeep, and returns whether there is more to do. Calling it is optional.
    ///
    /// A step is at most one segment erase and one segment of copying. After `false`, the next
    /// 2 KiB of writes neither erase nor copy; `docs/lifetime.md` has the conditions.
    pub async fn maintain(&mut self) -> Result<bool, Error<F::Error>> {
        let result = match self.maintain_step().await {
            Err(stop) => self.consider_retry(stop, &mut { MAX_CHANGES }).map(|()| true),
            more => more,
        };
        self.finish(result)
    }

    async fn maintain_step(&mut self) -> Step<bool> {
        let was_settled = self.session == Session::Current && self.tail != Tail::Unsettled;
        self.ready(Intent::Write).await?;
        self.survey().await?;
        if self.upkeep.quiet == QUIET_BYTES || self.is_worn_out() {
            return Ok(false);
        }
        if !was_settled || self.refresh_neighbour().await? {
            return Ok(true);
        }
        self.session = Session::Stale;
        let more = self.get_ahead().await?;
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
            let paced = self.config.pacing == Pacing::LowLatency;
            self.erase_spare(if paced { geometry.erase_size() } else { geometry.segment_size() })
                .await?;
        } else if let Some(drain) = self.due_move(self.head.spare).await {
            self.open_next(0, Victim::Chosen(drain)).await?;
        } else if let Some(mut drain) = self.due_reclaim(geometry.reserve() + 1) {
            let position = self.position;
            if self.drain(&mut drain, u32::MAX).await? == Drained::HeadFull
                && self.position == position
            {
                self.open_next(0, Victim::Lightest).await?;
            }
        } else if self.reclaimable() <= geometry.reserve() && self.can_open_with(wanted) {
            // No segment can be gained, so collect now rather than during a write.
            self.open_next(wanted, Victim::Lightest).await?;
        } else {
            return Ok(false);
        }
        Ok(true)
    }

    /// Follows a write of `bytes`. That write is durable whatever happens here, so a failure is
    /// left for the next operation to meet.
    pub(super) async fn tidy(&mut self, bytes: u32) {
        if self.upkeep.quiet > 0 {
            self.upkeep.opened = None;
            self.upkeep.quiet = self.upkeep.quiet.saturating_sub(bytes.max(1));
            return;
        }
        self.session = Session::Stale;
        let result = self.tidy_log(bytes).await;
        self.upkeep.opened = None;
        let mut result = self.conclude(result).map(|()| true);
        for _ in 0..self.neighbour_pages() {
            if result == Ok(true) {
                result = self.refresh_neighbour().await;
            }
        }
        if let Err(stop) = result {
            self.consider_retry(stop, &mut 0).ok();
        }
    }

    async fn tidy_log(&mut self, bytes: u32) -> Step {
        let opened = self.upkeep.opened;

        if self.config.pacing == Pacing::LowLatency {
            return self.take_paced_step().await;
        }
        let reserve = self.io.geometry.reserve();
        if opened == Some(Opened::ByRecovery) {
            // On a device that always stops uncleanly the head never fills, and whatever is in it
            // moves again at each start. So data that is due goes in, and the head is left behind.
            self.survey().await?;
            if let Some(mut drain) =
                self.due_move(self.head.segment).await.filter(|_| !self.is_worn_out())
            {
                self.drain(&mut drain, u32::MAX).await?;
                self.open_next(0, Victim::Lightest).await?;
            }
        } else if opened.is_none() && self.room() < 2 * self.io.geometry.record(bytes) {
            // Data that is due gets a segment of its own, where no garbage will mix with it.
            // That takes an erase, so it follows a write that had none and all but filled the head.
            self.survey().await?;
            // Two worn segments could take all the hot data between them if moves took every other turn.
            let out_of_turn = self.ram.erases(self.head.spare) + WEAR_GAP / 2
                < self.ram.erases(self.head.segment);
            let due = self.due_move(self.head.spare).await.or_else(|| self.due_reclaim(reserve));
            let due = due.filter(|drain| {
                !out_of_turn || matches!(drain.purpose, Purpose::Refresh | Purpose::UrgentRefresh)
            });
            if let Some(drain) = due.filter(|_| !self.is_worn_out()) {
                self.open_next(0, Victim::Chosen(drain)).await?;
                self.pack(reserve).await?;
            }
        }
        Ok(())
    }

    /// Comes before a write and may exceed the bound on its pause, since data is at stake.
    pub(super) async fn refresh_urgently(&mut self) -> Step {
        self.survey().await?;
        for _ in 0..2 * self.io.geometry.segments() {
            match self.segment_to_refresh().await {
                Some(drain) if drain.purpose == Purpose::UrgentRefresh => {
                    self.open_next(0, Victim::Chosen(drain)).await?
                }
                _ => break,
            }
        }
        Ok(())
    }

    /// Erases a page, writes a chunk, or copies a few records into the head.
    async fn take_paced_step(&mut self) -> Step {
        self.survey().await?;
        if !self.is_spare_erased() {
            return self.erase_spare(self.paced_erase_len()).await;
        }
        if self.write_chunk(0).await? {
            return Ok(());
        }
        if core::mem::take(&mut self.upkeep.plan_due) {
            // Collection starts early, so that opening a segment never has to copy.
            let reserve = self.io.geometry.reserve();
            let due = self.due_move(self.head.segment).await;
            let behind = |drain: &Drain| {
                self.ram.erases(self.head.segment).saturating_sub(self.ram.erases(drain.segment))
            };
            let pressing = due.filter(|drain| {
                drain.purpose != Purpose::Level
                    || behind(drain) > wear_gap(self.ram.erases(self.head.segment)) + WEAR_GAP / 2
            });
            self.upkeep.drain = pressing
                .or_else(|| self.due_reclaim(reserve + 1))
                .or(due)
                .or_else(|| self.due_reclaim(reserve + 2));
        }
        if let Some(mut drain) = self.upkeep.drain.take() {
            match self.drain(&mut drain, PACED_COPY).await? {
                Drained::Empty => self.upkeep.plan_due = true,
                _ => self.upkeep.drain = Some(drain),
            }
        }
        Ok(())
    }

    /// One page, or as many as keep the erase ahead of the head filling up.
    fn paced_erase_len(&self) -> u32 {
        let (size, page) = (self.io.geometry.segment_size(), self.io.geometry.erase_size());
        let behind = (size - self.room()).saturating_sub(self.upkeep.spare_erased + size / 4);
        (div(behind, page) + 1) * page
    }

    /// A segment whose data should move to `destination`, for its age or to level wear.
    pub(super) async fn due_move(&mut self, destination: Segment) -> Option<Drain> {
        if let Some(drain) = self.segment_to_refresh().await {
            return Some(drain);
        }
        // Cold data belongs in a worn segment, so it moves only when one comes up.
        let worn = self.ram.erases(destination);
        let limit = worn.saturating_sub(wear_gap(worn));
        let coldest = self.least(&|segment| {
            let movable = self.ram.weight(segment) > 0
                && segment != self.head.segment
                && !self.head.retired.contains(segment);
            Some(self.ram.erases(segment)).filter(|&erases| movable && erases < limit)
        });
        Some(Drain::new(coldest?, Purpose::Level))
    }
}
