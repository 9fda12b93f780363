//! Garbage collection: making room by moving live objects out of the lightest segment.

use super::{Activity, Flash, Ftl, twin};
use crate::format::marker::Marker;
use crate::format::record::{Head, Kind, Link};
use crate::format::stamp::Slot;
use crate::format::{Addr, ObjectId, Segment};
use crate::state::{
    Chain, Condition, Content, Drain, Drained, Opened, Purpose, Step, Tail, Victim,
};
use crate::{Error, Words};

#[twin]
impl<F: Flash, R: Words> Ftl<F, R> {
    /// Makes the head take `need` more bytes. Up to the largest object, one opening is enough.
    pub(super) async fn make_room(&mut self, need: u32) -> Step {
        self.reopen_tail().await?;
        let reserve = self.io.geometry.reserve();
        for _ in 0..4 * self.io.geometry.segments() {
            if self.room() >= need {
                return Ok(());
            }
            self.survey().await?;
            if self.is_worn_out() {
                return self.refuse(Error::WornOut);
            }
            if !self.can_open_with(need) {
                if self.live_bytes() > self.holdable(reserve + 1) && need > self.demand.largest {
                    break;
                }
                self.pack(reserve + 1).await?;
            }
            // When every write has to collect, none leaves time for the moves that are due.
            // Borrowing the third free segment gives them room.
            let starved = self.reclaimable() == 3
                && !self.can_open_with(2 * need)
                && self.due_move(self.head.spare).await.is_some();
            self.open_next(need, if starved { Victim::None } else { Victim::Lightest }).await?;
        }
        self.refuse(if self.head.retired.len() > 0 && need <= self.demand.largest {
            Error::WornOut
        } else {
            Error::NoSpace
        })
    }

    /// With fewer than two free segments, recovery could not work safely.
    pub(super) fn is_worn_out(&self) -> bool {
        self.target().is_none()
            || self.head.retired.len() > 0 && self.live_bytes() > self.holdable(2)
    }

    /// The segments that are free or hold nothing live, the head aside.
    pub(super) fn reclaimable(&self) -> u32 {
        let usable = self.io.geometry.all().filter(|&segment| !self.head.retired.contains(segment));
        usable
            .filter(|&segment| segment != self.head.segment && self.ram.weight(segment) == 0)
            .count() as u32
    }

    /// The segment that is cheapest to empty, of those that aren't empty and can be used again.
    pub(super) fn lightest(&self) -> Option<Segment> {
        self.lightest_but(None)
    }

    pub(super) fn lightest_but(&self, except: Option<Segment>) -> Option<Segment> {
        self.least(&|segment| {
            let usable = self.head.in_use.contains(segment) && !self.head.retired.contains(segment);
            Some(self.ram.weight(segment))
                .filter(|&weight| weight > 0 && usable && Some(segment) != except)
        })
    }

    /// Whether the next segment would have `need` bytes of room.
    pub(super) fn can_open_with(&self, need: u32) -> bool {
        let victim = self.lightest().map_or(0, |victim| self.ram.weight(victim));
        self.reclaimable() > self.io.geometry.reserve()
            || victim + need <= self.io.geometry.segment_payload()
    }

    /// Fills the head from the lightest segments, until `free` segments are reclaimable.
    pub(super) async fn pack(&mut self, free: u32) -> Step {
        while let Some(mut drain) = self.due_reclaim(free)
            && self.drain(&mut drain, u32::MAX).await? == Drained::Empty
        {}
        Ok(())
    }

    /// A move towards `free` reclaimable segments, if packing is sure to gain one. Otherwise it
    /// would copy for ever.
    pub(super) fn due_reclaim(&self, free: u32) -> Option<Drain> {
        let (reclaimable, head) = (self.reclaimable(), self.head.segment);
        let holdable = self.holdable(reclaimable + 1);
        if reclaimable >= free || self.live_bytes() > holdable {
            return None;
        }
        let victim = if self.total_weight() <= holdable {
            self.lightest_but(Some(head))
        } else {
            // It is chains across segments that are in the way, and draining folds them.
            let entries = (0..self.head.objects).map(|id| self.ram.entry(ObjectId(id)));
            let mut spanning = entries
                .filter(|entry| entry.spans())
                .map(|entry| self.io.geometry.segment_of(entry.at()));
            spanning.find(|&segment| segment != head && self.ram.weight(segment) > 0)
        };
        Some(Drain::new(victim?, Purpose::Reclaim))
    }

    /// Ends the head and opens the next segment. If that takes one of the reserve, a victim moves
    /// into it before its header is written, so that a cut can never use up the reserve.
    pub(super) async fn open_next(&mut self, need: u32, victim: Victim) -> Step {
        let (old, old_seq) = (self.head.segment, self.head.seq);
        self.begin(Activity::Collection);
        if self.tail == Tail::Open {
            self.mark(Marker::End).await?;
        }
        self.count_segment_records();
        self.begin_segment().await?;
        let frees_one = match victim {
            Victim::Chosen(drain) => self.ram.weight(drain.segment) <= self.room(),
            _ => false,
        };
        if !frees_one
            && !matches!(victim, Victim::None)
            && self.reclaimable() < self.io.geometry.reserve()
            && let Some(lightest) = self.lightest()
        {
            self.drain(&mut Drain::new(lightest, Purpose::Reclaim), u32::MAX).await?;
        }
        if let Victim::Chosen(mut drain) = victim {
            self.drain(&mut drain, u32::MAX).await?;
        }
        self.separate_tables(need).await?;
        self.advance_checkpoint(need).await?;
        self.begin(Activity::Collection);
        for segment in self.io.geometry.all() {
            if self.ram.weight(segment) == 0 && segment != self.head.segment {
                self.head.in_use.remove(segment);
            }
        }
        self.commit_segment().await?;
        self.upkeep.opened = Some(Opened::ForRoom);
        self.program_stamp(old, Slot::Continued, old_seq).await
    }

    /// Moves the volume table's copy away from the table, so that one accident can't take both.
    #[inline(never)]
    async fn separate_tables(&mut self, need: u32) -> Step {
        let [first, copy] =
            ObjectId::TABLES.map(|id| self.io.geometry.segment_of(self.ram.entry(id).at()));
        if first != copy || copy == self.head.segment || !self.io.geometry.is_roomy() {
            return Ok(());
        }
        let (id, mut chain) = (ObjectId::TABLES[1], Chain::default());
        self.history(id, &mut chain).await?;
        if self.room() >= need + self.io.geometry.record(chain.len()) {
            self.fold(id, &mut chain).await?;
        }
        Ok(())
    }

    /// Moves a segment's objects to the head, until about `budget` bytes have been written.
    #[inline(never)]
    pub(super) async fn drain(&mut self, drain: &mut Drain, budget: u32) -> Step<Drained> {
        let (mut chain, start) = (Chain::default(), self.position);
        while drain.next.0 < self.head.objects && self.ram.weight(drain.segment) > 0 {
            let (id, entry) = (drain.next, self.ram.entry(drain.next));
            if entry.spans()
                || entry.is_used() && self.io.geometry.segment_of(entry.at()) == drain.segment
            {
                self.history(id, &mut chain).await?;
                if self.touches(&chain, drain.segment) {
                    let (spent, size) =
                        (self.position.0 - start.0, self.io.geometry.record(chain.len()));
                    if size > self.room() {
                        return Ok(Drained::HeadFull);
                    }
                    if spent > 0 && spent + size > budget {
                        return Ok(Drained::BudgetSpent);
                    }
                    let refresh =
                        matches!(drain.purpose, Purpose::Refresh | Purpose::UrgentRefresh);
                    self.begin(if refresh { Activity::Refresh } else { Activity::Collection });
                    self.fold(id, &mut chain).await?;
                }
            }
            drain.next.0 += 1;
        }
        self.ram.set_weight(drain.segment, 0);
        Ok(Drained::Empty)
    }

    /// Rewrites an object as one record, or records that it is lost.
    async fn fold(&mut self, id: ObjectId, chain: &mut Chain) -> Step {
        let mut head =
            Head { kind: Kind::Put, more: false, len: chain.len() as u16, id, tag: self.tag(id) };
        let content = Content { base: &chain.pieces, ..Content::default() };
        let copied = match chain.condition {
            Condition::Linked => self.copy(head, Link::default(), &content).await?,
            _ => None,
        };
        let at = match copied {
            Some(at) => at,
            None => self.append_lost(&mut head).await?,
        };
        self.supersede(chain, at, head, Link::default());
        Ok(())
    }

    /// Appends a record made from stored data. `None` if that fails twice on a flash that answers.
    pub(super) async fn copy(
        &mut self,
        head: Head,
        link: Link,
        content: &Content<'_>,
    ) -> Step<Option<Addr>> {
        for _ in 0..2 {
            match self.append(head, link, content).await {
                Err(stop) if stop.is_bad_data() => self.io.probe().await?,
                result => return result.map(Some),
            }
        }
        Ok(None)
    }

    /// Keeps a damaged object unreadable, so that it never passes for absent or for an older value.
    pub(super) async fn append_lost(&mut self, head: &mut Head) -> Step<Addr> {
        (head.kind, head.len) = (Kind::Lost, 0);
        self.append(*head, Link::default(), &Content::default()).await
    }
}
