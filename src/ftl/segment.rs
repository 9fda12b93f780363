//! Opening a segment: choosing it by wear, erasing it, and committing it with its header.

use super::{Flash, Ftl, twin};
use crate::format::header::{Header, MAX_ERASES};
use crate::format::stamp::{self, Slot, Stamp};
use crate::format::{Segment, Seq, Writer};
use crate::state::{Disowned, Step, Tail};
use crate::{Error, Words};

const UNKNOWN: u32 = u32::MAX;

#[twin]
impl<F: Flash, R: Words> Ftl<F, R> {
    /// The segment with the smallest `key`, among those that have one.
    #[inline(never)]
    pub(super) fn least(&self, key: &dyn Fn(Segment) -> Option<u32>) -> Option<Segment> {
        let keyed = self.io.geometry.all().filter_map(|segment| Some((key(segment)?, segment)));
        keyed.min_by_key(|&(key, _)| key).map(|(_, segment)| segment)
    }

    pub(super) fn is_free(&self, segment: Segment) -> bool {
        !self.head.in_use.contains(segment) && !self.head.retired.contains(segment)
    }

    fn least_worn_free(&self) -> Option<Segment> {
        self.least(&|segment| self.is_free(segment).then(|| self.ram.erases(segment)))
    }

    /// The spare, unless it has failed.
    #[inline(never)]
    pub(super) fn target(&self) -> Option<Segment> {
        let target = self.least(&|segment| {
            self.is_free(segment).then(|| match segment {
                _ if self.suspect == Some(segment) => UNKNOWN,
                _ if segment == self.head.spare => 0,
                _ => self.ram.erases(segment).min(MAX_ERASES) + 1,
            })
        });
        // With two segments, a cut could leave both in doubt.
        let enough = self.io.geometry.segments() >= self.head.retired.len() + 3;
        target.filter(|_| enough && self.next_seq.0 < u32::MAX)
    }

    #[inline(never)]
    pub(super) async fn count_erases(&mut self) -> Step {
        if self.upkeep.erases_known {
            return Ok(());
        }
        let mut most = 0;
        for segment in self.io.geometry.all() {
            let mut erases = if segment > self.head.highest_opened { 0 } else { UNKNOWN };
            if self.io.header(segment, &mut self.staging.0).await {
                erases = Header::erases(&self.staging.0);
                most = most.max(erases);
            } else if segment == self.head.spare {
                erases = self.head.spare_erases;
            }
            self.ram.set_erases(segment, erases);
        }
        for segment in self.io.geometry.all() {
            if self.ram.erases(segment) == UNKNOWN {
                self.ram.set_erases(segment, most);
            }
        }
        self.io.probe().await?;
        self.upkeep.erases_known = true;
        Ok(())
    }

    pub(super) fn is_spare_erased(&self) -> bool {
        self.upkeep.spare_erased == self.io.geometry.segment_size()
            || self.target() != Some(self.head.spare)
    }

    /// Erases the next `len` bytes of the spare ahead of time. Only RAM remembers that.
    pub(super) async fn erase_spare(&mut self, len: u32) -> Step {
        let (start, from) = (self.io.geometry.start(self.head.spare), self.upkeep.spare_erased);
        let to = (from + len).min(self.io.geometry.segment_size());

        self.suspect = Some(self.head.spare);
        self.io.erase(start + from, start + to).await?;
        (self.upkeep.spare_erased, self.suspect) = (to, None);
        Ok(())
    }

    /// Erases a free segment and makes it the head in RAM. On flash, it and the records that go
    /// into it count for nothing until [`commit_segment`](Self::commit_segment).
    pub(super) async fn begin_segment(&mut self) -> Step {
        self.count_erases().await?;
        let Some(target) = self.target() else { return self.refuse(Error::WornOut) };
        let geometry = self.io.geometry;
        let erased = if target == self.head.spare { self.upkeep.spare_erased } else { 0 };
        self.suspect = Some(target);
        if erased < geometry.segment_size() {
            let start = geometry.start(target);
            self.io.erase(start + erased, start + geometry.segment_size()).await?;
        }
        self.upkeep.spare_erased = 0;
        self.ram.set_erases(target, (self.ram.erases(target) + 1).min(MAX_ERASES));

        let old = core::mem::replace(&mut self.head.segment, target);
        self.head.in_use.insert(target);
        self.head.spare = self.choose_spare().await.unwrap_or(old);
        self.head.parent = self.head.seq;
        self.head.seq = self.next_seq;
        self.next_seq = Seq(self.next_seq.0 + 1);
        self.head.highest_opened = self.head.highest_opened.max(target);
        (self.position, self.tail) = (geometry.first_record(target), Tail::Open);
        Ok(())
    }

    /// The segment to erase after the one being opened. `None` stands for the old head.
    ///
    /// A cut may leave the new segment weak, so its spare must be one that the last live state
    /// doesn't need. If the old head isn't live, that rules out all that it freed, unless one
    /// has lost its header already. So cut recoveries take turns in the same segments.
    async fn choose_spare(&mut self) -> Option<Segment> {
        if self.stage == Slot::Live {
            return self.aged_free_segment().await.or_else(|| self.least_worn_free());
        }
        let mut headerless = None;
        for segment in self.io.geometry.all() {
            if self.is_free(segment)
                && self.io.stamp(segment, Slot::Header).await.ok().flatten().is_none()
            {
                headerless = Some(segment);
            }
        }
        headerless
    }

    /// Makes the new head part of the log, and frees the segments that `in_use` has dropped.
    pub(super) async fn commit_segment(&mut self) -> Step {
        let (geometry, segment) = (self.io.geometry, self.head.segment);
        if !self.is_free(self.head.spare) {
            let retired =
                || self.least(&|segment| (!self.head.in_use.contains(segment)).then_some(0));
            match self.least_worn_free().or_else(retired) {
                Some(spare) => self.head.spare = spare,
                None => return self.io.damaged(self.position),
            }
        }
        self.head.erases = self.ram.erases(segment);
        self.head.spare_erases = self.ram.erases(self.head.spare);
        self.head.prefix_end = self.position;

        let mut out = Writer::new(&mut self.staging.0);
        self.head.emit(&geometry, &self.io.clocks, &mut out);
        let len = out.position;
        self.program_staged(geometry.start(segment), len).await?;
        self.program_stamp(segment, Slot::Committed, self.head.seq).await?;
        self.program_stamp(segment, Slot::Live, self.head.seq).await?;

        (self.stage, self.suspect) = (Slot::Live, None);
        (self.doubt, self.disowned) = (None, Disowned::default());
        (self.upkeep.plan_due, self.upkeep.drain) = (true, None);
        Ok(())
    }

    pub(super) async fn program_stamp(&mut self, segment: Segment, slot: Slot, seq: Seq) -> Step {
        Stamp::emit(seq, slot, &mut Writer::new(&mut self.staging.0));
        self.program_staged(self.io.geometry.stamp(segment, slot), stamp::LEN as usize).await
    }
}
