//! Garbage collection: making room in the head by opening the next segment.

use super::paced::PACED_COPY;
use super::victim::{LEVELLING_LATE, LEVELLING_OVERDUE};
use super::{Activity, Flash, Ftl, twin};
use crate::format::marker::Marker;
use crate::format::stamp::Slot;
use crate::state::{Drained, Opened, Step, Tail, Victim};
use crate::{Error, Pacing, Words};

#[twin]
impl<F: Flash, R: Words> Ftl<F, R> {
    /// Makes the head take `need` more bytes. Up to the largest object, one opening is enough.
    #[inline(never)]
    pub(super) async fn make_room(&mut self, need: u32) -> Step {
        self.reopen_tail().await?;
        let (reserve, guaranteed) = (self.io.geometry.reserve(), need <= self.demand.largest);
        for _ in 0..4 * self.io.geometry.segments() {
            if self.room() < need || self.head.retired.len() > 0 {
                self.survey().await?;
                if self.is_worn_out() {
                    return self.refuse(Error::WornOut);
                }
            }
            if self.room() >= need {
                return Ok(());
            }
            if !self.can_open_with(need) {
                if !guaranteed && self.live_bytes() > self.holdable(reserve + 1) {
                    break;
                }
                self.pack(reserve + 1).await?;
            }
            // When every write has to collect, none leaves time for the moves that are due.
            // Borrowing the third free segment gives them room.
            let starved = self.reclaimable() == 3
                && !self.can_open_with(2 * need)
                && self.due_move(self.head.spare).await.is_some();
            self.open_next(need, if starved { Victim::None } else { Victim::Cheapest }).await?;
        }
        self.refuse(if guaranteed { Error::WornOut } else { Error::NoSpace })
    }

    /// With fewer than two free segments, recovery could not work safely.
    pub(super) fn is_worn_out(&self) -> bool {
        self.target().is_none()
            || self.head.retired.len() > 0 && self.live_bytes() > self.holdable(2)
    }

    /// Whether the next segment would have `need` bytes of room.
    pub(super) fn can_open_with(&self, need: u32) -> bool {
        let victim = self.victim(need, None).map_or(0, |victim| self.ram.weight(victim.segment));
        self.reclaimable() > self.io.geometry.reserve()
            || victim.saturating_add(need) <= self.io.geometry.segment_payload()
    }

    /// Fills the head from the lightest segments, until `free` segments are reclaimable.
    #[inline(never)]
    pub(super) async fn pack(&mut self, free: u32) -> Step {
        while let Some(drain) = self.due_reclaim(free)
            && self.drain(drain).await? == Drained::Empty
        {}
        Ok(())
    }

    /// Ends the head and opens the next segment. If that takes one of the reserve, a victim moves
    /// into it before its header is written, so that a cut can never use up the reserve.
    #[inline(never)]
    pub(super) async fn open_next(&mut self, need: u32, victim: Victim) -> Step {
        self.reopen_tail().await?;
        self.survey().await?;
        let (old, old_seq) = (self.head.segment, self.head.seq);
        self.begin(Activity::Collection);
        if self.tail == Tail::Open {
            self.mark(Marker::End).await?;
        }
        self.count_segment_records();
        self.begin_segment().await?;
        self.move_in(need, victim).await?;
        self.separate_tables(need).await?;
        self.advance_checkpoint(need).await?;
        self.begin(Activity::Collection);
        // A weight of zero frees a segment, so it must be right.
        if self.upkeep.weights_unsure {
            self.upkeep.weights_known = false;
            self.survey().await?;
        }
        for segment in self.io.geometry.all() {
            if self.is_empty(segment) {
                self.head.in_use.remove(segment);
            }
        }
        self.commit_segment().await?;
        self.upkeep.opened = Some(Opened::ForRoom);
        self.upkeep.levelling_late = self.due_levelling(self.head.spare, LEVELLING_LATE).is_some();
        self.program_stamp(old, Slot::Continued, old_seq).await
    }

    async fn move_in(&mut self, need: u32, victim: Victim) -> Step {
        let reserve_is_kept = match victim {
            Victim::Cheapest => false,
            Victim::Chosen(drain) => self.ram.weight(drain.segment) <= self.room(),
            Victim::None => true,
        };
        if !reserve_is_kept
            && self.reclaimable() < self.io.geometry.reserve()
            && let Some(cheapest) = self.victim(need, None)
        {
            self.drain(cheapest).await?;
        }
        if let Victim::Chosen(drain) = victim {
            self.drain(drain).await?;
        } else if need > 0
            && self.upkeep.quiet == 0
            && let Some(mut drain) = self.due_levelling(self.head.segment, LEVELLING_OVERDUE)
        {
            let paced = self.config.pacing == Pacing::LowLatency;
            self.drain_some(&mut drain, if paced { PACED_COPY } else { u32::MAX }, need).await?;
        }
        Ok(())
    }
}
