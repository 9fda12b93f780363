//! The DataFlash rewrite rule for the store's own pages: a segment is emptied before it grows old.
//!
//! Each header records the operation counts of all sectors, so a segment's age is the count now
//! less the one in its own header.

use super::neighbours::MAX_PAGE;
use super::{Flash, Ftl, twin};
use crate::format::Segment;
use crate::format::header::{CLOCK_MASK, Header};
use crate::format::stamp::Slot;
use crate::state::{Drain, Purpose, Step};
use crate::{ConfigError, Neighbours, Words};

#[twin]
impl<F: Flash, R: Words> Ftl<F, R> {
    pub(super) fn check_rewrite_rule(&mut self) -> Step {
        let Some(rule) = self.io.profile.rewrite_rule.filter(|_| self.is_writable()) else {
            return Ok(());
        };
        let sensible =
            (1..=1024).contains(&rule.sector_pages) && rule.limit / 32 >= rule.sector_pages;
        let pages_fit = self.io.geometry.erase_size() as usize <= MAX_PAGE
            || self.config.neighbours != Some(Neighbours::Refresh);
        if !sensible || !pages_fit || self.io.geometry.clocks() == 0 {
            return self.refuse(ConfigError::RewriteRule.into());
        }
        if self.config.neighbours.is_none() && self.shared_pages() != (0, 0) {
            return self.refuse(ConfigError::SharedSector.into());
        }
        Ok(())
    }

    /// The rule's limit, capped so that ages stay far below the clocks' range.
    pub(super) fn rewrite_limit(&self) -> Option<u32> {
        self.io.profile.rewrite_rule.map(|rule| rule.limit.min(CLOCK_MASK / 16))
    }

    /// Recoveries that were cut before their header left no count. Traces in the segment that they
    /// would have used are charged as many of them.
    pub(super) async fn count_lost_recoveries(&mut self, target: Segment) {
        if let Some(limit) = self.rewrite_limit()
            && self.io.stamp(target, Slot::Live).await.ok().flatten().is_none()
        {
            self.io.count(self.io.absolute(self.io.geometry.start(target)), limit / 32);
        }
    }

    /// The oldest segment, if it is half way to the limit. The other half is the safety margin.
    #[inline(never)]
    pub(super) async fn segment_to_refresh(&mut self) -> Option<Drain> {
        let limit =
            self.rewrite_limit().filter(|_| self.io.operations >= self.upkeep.ages_fresh_until)?;
        let (mut header, mut oldest) = (Header::default(), (0, self.head.segment));
        for segment in self.io.geometry.all() {
            if self.ram.weight(segment) > 0 && segment != self.head.segment {
                let clock = self.io.clock_index(self.io.absolute(self.io.geometry.start(segment)));
                let known = self.io.header(segment, &mut self.staging.0, &mut header).await;
                let age = match (self.io.clocks.get(clock), header.clocks.get(clock)) {
                    (Some(now), Some(&then)) if known => now.wrapping_sub(then) & CLOCK_MASK,
                    _ => limit / 2,
                };
                oldest = oldest.max((age, segment));
            }
        }
        let (age, segment) = oldest;
        if age < limit / 2 {
            self.upkeep.ages_fresh_until =
                self.io.operations + u64::from(limit / 2 - age + limit / 16);
            return None;
        }
        Some(Drain::new(
            segment,
            if age < limit / 4 * 3 { Purpose::Refresh } else { Purpose::UrgentRefresh },
        ))
    }
}
