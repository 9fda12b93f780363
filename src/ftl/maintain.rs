//! Upkeep: levelling wear, refreshing and getting ahead, after a write or in idle time.

use super::{Flash, Ftl, MAX_CHANGES, twin};
use crate::bytes::div;
use crate::format::{ObjectId, Segment};
use crate::state::{Drain, Drained, Intent, Purpose, Session, Step, Tail};
use crate::{Error, Pacing, Words};

/// The writes that are free of upkeep once `maintain` is done.
const QUIET_BYTES: u32 = 2048;
/// The room that they take as 24-byte values.
const QUIET_ROOM: u32 = 3200;
/// What one paced step copies: about as long as a page erase takes.
const PACED_COPY: u32 = 768;
/// Data moves out of a segment that is this far behind the head, plus 1/32 of the head's count.
const WEAR_GAP: u32 = 16;
const MAX_WEAR_GAP: u32 = 256;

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
        let running_out = self.room() < wanted;
        if self.upkeep.drain.is_none_or(|drain| running_out && drain.purpose == Purpose::Level) {
            self.plan(geometry.reserve() + u32::from(running_out)).await;
        }
        let (purpose, position) = (self.upkeep.drain.map(|drain| drain.purpose), self.position);
        if purpose.is_some()
            && (self.continue_drain(PACED_COPY).await? != Drained::HeadFull
                || self.position != position)
        {
            return Ok(true);
        }
        // Levelling can wait for the next worn head. The other moves need room now.
        let blocked = purpose.is_some_and(|purpose| purpose != Purpose::Level);
        if !blocked && !running_out {
            return Ok(false);
        }
        if !self.is_spare_erased() {
            let paced = self.config.pacing == Pacing::LowLatency;
            self.erase_spare(if paced { geometry.erase_size() } else { geometry.segment_size() })
                .await?;
            return Ok(true);
        }
        let would_copy = self.reclaimable() <= geometry.reserve();
        let open = blocked || would_copy && self.can_open_with(wanted);
        if open {
            self.open_next(wanted).await?;
        }
        Ok(open)
    }

    /// Follows a write of `bytes`. That write is durable whatever happens here, so a failure is
    /// left for the next operation to meet.
    pub(super) async fn tidy(&mut self, bytes: u32) {
        if self.upkeep.quiet > 0 {
            self.upkeep.quiet = self.upkeep.quiet.saturating_sub(bytes.max(1));
            return;
        }
        self.session = Session::Stale;
        let result = self.tidy_log().await;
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

    /// Copies only into room that the head already has, which bounds a write's pause.
    async fn tidy_log(&mut self) -> Step {
        let paced = self.config.pacing == Pacing::LowLatency;
        for _ in 0..2 * self.io.geometry.segments() {
            if self.upkeep.plan_due {
                self.survey().await?;
                // Paced collection starts early, so that opening a segment never has to copy.
                self.plan(self.io.geometry.reserve() + if paced { 2 } else { 0 }).await;
            }
            if self.upkeep.drain.is_none_or(|drain| drain.purpose != Purpose::UrgentRefresh) {
                break;
            }
            if self.continue_drain(u32::MAX).await? == Drained::HeadFull {
                self.open_next(0).await?;
            }
        }
        if paced && !self.is_spare_erased() {
            return self.erase_spare(self.paced_erase_len()).await;
        }
        if !(paced && self.write_chunk(0).await?) {
            self.continue_drain(if paced { PACED_COPY } else { u32::MAX }).await?;
        }
        Ok(())
    }

    /// One page, or as many as keep the erase ahead of the head filling up.
    fn paced_erase_len(&self) -> u32 {
        let (size, page) = (self.io.geometry.segment_size(), self.io.geometry.erase_size());
        let behind = (size - self.room()).saturating_sub(self.upkeep.spare_erased + size / 4);
        (div(behind, page) + 1) * page
    }

    async fn continue_drain(&mut self, budget: u32) -> Step<Drained> {
        let Some(mut drain) = self.upkeep.drain.take() else { return Ok(Drained::Empty) };
        let drained = self.drain(&mut drain, budget).await?;
        match drained {
            Drained::Empty => self.upkeep.plan_due = true,
            _ => self.upkeep.drain = Some(drain),
        }
        Ok(drained)
    }

    /// Chooses the segment to empty next, if any, aiming for `free` reclaimable segments.
    async fn plan(&mut self, free: u32) {
        let aged = self.segment_to_refresh().await;
        self.upkeep.plan_due = false;
        self.upkeep.drain = aged
            .or_else(|| Some(Drain::new(self.segment_to_reclaim(free)?, Purpose::Reclaim)))
            .or_else(|| Some(Drain::new(self.segment_to_level()?, Purpose::Level)));
    }

    /// Only where packing is sure to gain a segment, or it would copy for ever.
    fn segment_to_reclaim(&self, free: u32) -> Option<Segment> {
        let (reclaimable, head) = (self.reclaimable(), self.head.segment);
        let holdable = self.holdable(reclaimable + 1);
        if reclaimable >= free || self.live_bytes() > holdable {
            return None;
        }
        if self.total_weight() <= holdable {
            return self.lightest_but(Some(head));
        }
        // It is chains across segments that are in the way, and draining folds them.
        let spanning = (0..self.head.objects)
            .map(|id| self.ram.entry(ObjectId(id)))
            .filter(|entry| entry.spans());
        spanning
            .map(|entry| self.io.geometry.segment_of(entry.at()))
            .find(|&segment| segment != head)
    }

    /// Cold data belongs in a worn segment, so it moves only while the head is one.
    fn segment_to_level(&self) -> Option<Segment> {
        let worn = self.ram.erases(self.head.segment);
        let limit = worn.saturating_sub((WEAR_GAP + worn / 32).min(MAX_WEAR_GAP));
        self.least(&|segment| {
            let movable = self.ram.weight(segment) > 0 && !self.head.retired.contains(segment);
            Some(self.ram.erases(segment)).filter(|&erases| movable && erases < limit)
        })
    }
}
