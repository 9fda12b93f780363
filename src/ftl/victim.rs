//! Choosing the segment to empty: for space, for wear or for age.

use super::{Flash, Ftl, twin};
use crate::Words;
use crate::format::{ObjectId, Segment};
use crate::state::{Drain, Purpose};

/// Erase counts this close together count as even.
pub(super) const WEAR_TOLERANCE: u32 = 8;

/// Levelling normally waits for a write that all but fills the head, or for a spare paced step. Some
/// workloads have neither. This many erases late, it follows any write that opened no segment.
pub(super) const LEVELLING_LATE: u32 = 16;
/// Where there is no such write either, or a restart comes first, it is done as a segment opens.
pub(super) const LEVELLING_OVERDUE: u32 = 24;

/// How far a segment may fall behind one with `erases` erases before its data is moved.
pub(super) fn wear_gap(erases: u32) -> u32 {
    (2 * WEAR_TOLERANCE + erases / 32).min(256)
}

#[twin]
impl<F: Flash, R: Words> Ftl<F, R> {
    /// Whether a segment holds nothing live and isn't the head.
    #[inline(never)]
    pub(super) fn is_empty(&self, segment: Segment) -> bool {
        segment != self.head.segment && self.ram.weight(segment) == 0
    }

    /// Whether emptying a segment would give one back.
    #[inline(never)]
    fn is_worth_emptying(&self, segment: Segment) -> bool {
        self.ram.weight(segment) > 0 && !self.head.retired.contains(segment)
    }

    /// Whether `segment` has had clearly more erases than `other`.
    #[inline(never)]
    pub(super) fn is_more_worn(&self, segment: Segment, other: Segment) -> bool {
        self.ram.erases(segment) > self.ram.erases(other) + WEAR_TOLERANCE
    }

    /// Whether `segment` trails `other` by the wear gap and `grace` more erases.
    #[inline(never)]
    fn is_behind(&self, segment: Segment, other: Segment, grace: u32) -> bool {
        let worn = self.ram.erases(other);
        self.ram.erases(segment) < worn.saturating_sub(wear_gap(worn) + grace)
    }

    /// The usable segments that are free, or will be at the next opening.
    #[inline(never)]
    pub(super) fn reclaimable(&self) -> u32 {
        let counts =
            |&segment: &Segment| self.is_empty(segment) && !self.head.retired.contains(segment);
        self.io.geometry.all().filter(counts).count() as u32
    }

    /// The cheapest segment to empty. One that leaves `need` bytes of a fresh segment comes first.
    #[inline(never)]
    pub(super) fn victim(&self, need: u32, except: Option<Segment>) -> Option<Drain> {
        let payload = self.io.geometry.segment_payload();
        let cheapest = self.least(&|segment| {
            let weight = self.ram.weight(segment);
            let cost = match segment {
                _ if weight.saturating_add(need) > payload => weight.saturating_add(payload),
                _ if self.is_behind(segment, self.head.segment, LEVELLING_OVERDUE) => 0,
                // Data that is rewritten in a cycle dies in order, so the rest of this is about to.
                _ if self.upkeep.dying == Some(segment) => payload,
                // A worn segment is better left holding its data.
                _ if self.is_more_worn(segment, self.head.segment) => weight + payload / 8,
                _ => weight,
            };
            (self.is_worth_emptying(segment) && Some(segment) != except).then_some(cost)
        });
        Some(Drain::new(cheapest?, Purpose::Reclaim))
    }

    /// A move towards `free` reclaimable segments, if packing is sure to gain one. Otherwise it
    /// would copy for ever.
    #[inline(never)]
    pub(super) fn due_reclaim(&self, free: u32) -> Option<Drain> {
        let (reclaimable, head) = (self.reclaimable(), self.head.segment);
        let holdable = self.holdable(reclaimable + 1);
        if reclaimable >= free || self.live_bytes() > holdable {
            return None;
        }
        if self.total_weight() <= holdable {
            // Such a segment packs into less than it leaves, so each move gains something.
            return self.victim(self.demand.largest, Some(head));
        }
        // It is chains across segments that are in the way, and draining folds them.
        let spanning =
            (0..self.head.objects).map(ObjectId).filter(|&id| self.ram.entry(id).spans());
        let mut holders = spanning.map(|id| self.segment_holding(id));
        let holder = holders.find(|&segment| segment != head && self.ram.weight(segment) > 0);
        Some(Drain::new(holder?, Purpose::Reclaim))
    }

    /// A segment whose data should move to `destination`, for its age or to level wear.
    #[inline(never)]
    pub(super) async fn due_move(&mut self, destination: Segment) -> Option<Drain> {
        if let Some(drain) = self.segment_to_refresh().await {
            return Some(drain);
        }
        self.due_levelling(destination, 0)
    }

    /// The least worn segment, if it is [behind](Self::is_behind) `destination`.
    /// Cold data belongs in a worn segment, so it moves only when one comes up.
    #[inline(never)]
    pub(super) fn due_levelling(&self, destination: Segment, grace: u32) -> Option<Drain> {
        let coldest = self.least(&|segment| {
            let movable = self.is_worth_emptying(segment) && segment != self.head.segment;
            (movable && self.is_behind(segment, destination, grace))
                .then(|| self.ram.erases(segment))
        });
        Some(Drain::new(coldest?, Purpose::Level))
    }
}
