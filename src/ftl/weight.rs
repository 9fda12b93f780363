//! What it would cost to empty each segment.
//!
//! Moving an object folds it into one record, so it weighs that much in every segment where it has
//! a piece. Weights are surveyed when first needed, which keeps them out of mount and off the flash.

use super::{Flash, Ftl, twin};
use crate::Words;
use crate::format::record::{Head, Kind, Link, Record};
use crate::format::{Addr, ObjectId, Segment};
use crate::state::{Chain, Condition, Entry, Piece, Step, Volume};

#[twin]
impl<F: Flash, R: Words> Ftl<F, R> {
    pub(super) async fn survey(&mut self) -> Step {
        self.count_erases().await?;
        if self.upkeep.weights_known {
            return Ok(());
        }
        self.io.geometry.all().for_each(|segment| self.ram.set_weight(segment, 0));
        self.volumes.clear_used();
        (self.upkeep.spanning_weight, self.upkeep.weights_unsure) = (0, false);
        let mut chain = Chain::default();
        for id in (0..self.head.objects).map(ObjectId) {
            if self.ram.entry(id).is_used() {
                self.history(id, &mut chain).await?;
                self.weigh(id, &chain, 1);
                self.upkeep.weights_unsure |= chain.condition == Condition::Broken;
            }
        }
        self.upkeep.weights_known = true;
        Ok(())
    }

    /// The bytes of user data in a volume.
    pub(crate) async fn used(&mut self, volume: &Volume) -> Step<u32> {
        self.survey().await?;
        Ok(self.volumes.used(volume))
    }

    /// An object's chain, or a broken one if its headers fail twice on a flash that answers.
    pub(super) async fn history(&mut self, id: ObjectId, chain: &mut Chain) -> Step {
        let entry = self.ram.entry(id);
        for _ in 0..2 {
            if self.io.chain(id, entry, chain).await.is_ok() {
                return Ok(());
            }
            self.io.probe().await?;
        }
        chain.set_empty(entry.at(), Condition::Broken);
        Ok(())
    }

    /// Points the map at a new record, which `chain` then describes, and moves the object's weight.
    pub(super) fn supersede(&mut self, chain: &mut Chain, at: Addr, head: Head, link: Link) {
        self.ram.set_entry(head.id, Entry::new(at, head.tag));
        if !self.upkeep.weights_known {
            return;
        }
        // What a broken chain weighed is unknown. Leaving too much costs only a needless search.
        if chain.condition != Condition::Broken {
            self.weigh(head.id, chain, -1);
        }
        if head.kind != Kind::Patch {
            chain.pieces.clear();
        }
        chain.push_newest(Piece::of(at, &Record { head, link, payload_crc: 0 }));
        self.weigh(head.id, chain, 1);
    }

    fn weigh(&mut self, id: ObjectId, chain: &Chain, sign: i32) {
        let weight = sign * self.io.geometry.record(chain.len()) as i32;
        let mut previous = None;
        for piece in &chain.pieces {
            let segment = self.io.geometry.segment_of(piece.data);
            if previous == Some(segment) {
                continue;
            }
            self.ram.set_weight(segment, self.ram.weight(segment).saturating_add_signed(weight));
            if previous.replace(segment).is_some() {
                self.upkeep.spanning_weight =
                    self.upkeep.spanning_weight.saturating_add_signed(weight);
                if sign > 0 {
                    self.ram.set_entry(id, self.ram.entry(id).spanning());
                }
            }
        }
        self.volumes.count(id, chain.len(), sign);
    }

    /// The segment of an object's newest record.
    #[inline(never)]
    pub(super) fn segment_holding(&self, id: ObjectId) -> Segment {
        self.io.geometry.segment_of(self.ram.entry(id).at())
    }

    pub(super) fn touches(&self, chain: &Chain, segment: Segment) -> bool {
        chain.pieces.iter().any(|piece| self.io.geometry.segment_of(piece.data) == segment)
    }

    /// Whether a patch may be linked to `chain`, making an object of `len` bytes. The weight that
    /// this adds in other segments must fit in space that no volume has a claim to.
    pub(super) fn may_patch(&self, chain: &Chain, len: u32) -> bool {
        let geometry = &self.io.geometry;
        let elsewhere = chain
            .pieces
            .iter()
            .filter(|piece| geometry.segment_of(piece.data) != self.head.segment);
        let added = elsewhere.count() as u32 * geometry.record(len);
        let unclaimed = || self.holdable(geometry.reserve()).saturating_sub(self.demand.bytes);
        !chain.pieces.is_full()
            && (added == 0
                || self.upkeep.weights_known
                    && self.upkeep.spanning_weight.saturating_add(added) <= unclaimed())
    }

    /// The weight up to which collection is sure to keep `free` segments free.
    #[inline(never)]
    pub(super) fn holdable(&self, free: u32) -> u32 {
        let usable = self.io.geometry.segments().saturating_sub(self.head.retired.len());
        self.io.geometry.guarantee(usable.saturating_sub(free), self.demand.largest)
    }

    #[inline(never)]
    pub(super) fn total_weight(&self) -> u32 {
        self.io
            .geometry
            .all()
            .fold(0, |total, segment| total.saturating_add(self.ram.weight(segment)))
    }

    /// The bytes of live records if every chain were folded.
    #[inline(never)]
    pub(super) fn live_bytes(&self) -> u32 {
        self.total_weight().saturating_sub(self.upkeep.spanning_weight)
    }
}
