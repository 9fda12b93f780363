//! Garbage collection: making room by moving live objects out of the lightest segment.

use super::{Activity, Flash, Ftl, twin};
use crate::format::marker::Marker;
use crate::format::record::{Head, Kind, Link};
use crate::format::stamp::Slot;
use crate::format::{Addr, ObjectId, Segment};
use crate::state::{Chain, Condition, Content, Drain, Drained, Purpose, Step, Tail};
use crate::{Error, Words};

#[twin]
impl<F: Flash, R: Words> Ftl<F, R> {
    /// Makes the head take `need` more bytes. Up to the largest object, one opening is enough.
    pub(super) async fn make_room(&mut self, need: u32) -> Step {
        self.reopen_tail().await?;
        for _ in 0..2 * self.io.geometry.segments() {
            if self.room() >= need {
                return Ok(());
            }
            self.survey().await?;
            if self.is_worn_out() {
                return self.refuse(Error::WornOut);
            }
            if !self.can_open_with(need) {
                // Pack the lightest segments together until a whole one is gained.
                if self.total_weight() > self.holdable(self.io.geometry.reserve() + 1)
                    && need > self.demand.largest
                {
                    break;
                }
                while let Some(victim) = self.lightest_but(Some(self.head.segment))
                    && self.drain(&mut Drain::new(victim, Purpose::Reclaim), u32::MAX).await?
                        == Drained::Empty
                {}
            }
            self.open_next(need).await?;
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

    /// Ends the head and opens the next segment. If that takes one of the reserve, the lightest
    /// segment moves into it before its header, so that a cut can never use up the reserve.
    pub(super) async fn open_next(&mut self, need: u32) -> Step {
        let (old, old_seq) = (self.head.segment, self.head.seq);
        self.begin(Activity::Collection);
        if self.tail == Tail::Open {
            self.mark(Marker::End).await?;
        }
        self.begin_segment().await?;
        if self.reclaimable() < self.io.geometry.reserve()
            && let Some(victim) = self.lightest()
        {
            self.drain(&mut Drain::new(victim, Purpose::Reclaim), u32::MAX).await?;
        }
        self.advance_checkpoint(need).await?;
        self.begin(Activity::Collection);
        for segment in self.io.geometry.all() {
            if self.ram.weight(segment) == 0 && segment != self.head.segment {
                self.head.in_use.remove(segment);
            }
        }
        self.commit_segment().await?;
        self.program_stamp(old, Slot::Continued, old_seq).await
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
