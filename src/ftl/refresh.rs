//! The DataFlash rewrite rule for the store's own pages: a segment is emptied before it grows old.
//!
//! Each header records the operation counts of all sectors, so a segment's age is the count now
//! less the one in its own header.

use super::io::Watch;
use super::neighbours::MAX_PAGE;
use super::{Flash, Ftl, twin};
use crate::format::Segment;
use crate::format::header::{CLOCK_MASK, Header};
use crate::state::{Drain, Purpose, Step, Victim};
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
        if !F::MAY_HAVE_REWRITE_RULE || !sensible || !pages_fit || self.io.geometry.clocks() == 0 {
            return self.refuse(ConfigError::RewriteRule.into());
        }
        if self.config.neighbours.is_none() && self.shared_pages() != (0, 0) {
            return self.refuse(ConfigError::SharedSector.into());
        }
        Ok(())
    }

    /// The rule's limit, capped so that ages stay far below the clocks' range.
    #[inline(always)]
    pub(super) fn rewrite_limit(&self) -> Option<u32> {
        self.io.rewrite_rule().map(|rule| rule.limit.min(CLOCK_MASK / 16))
    }

    /// Allows for recoveries that were cut before their header, and so left no count.
    ///
    /// Traces of one are charged as many. And since a boot loop may follow, the target is erased a
    /// page at a time, so that each short boot ages its sector as little as it can.
    pub(super) async fn allow_for_lost_recoveries(&mut self, target: Segment) -> Step {
        let Some(limit) = self.rewrite_limit() else { return Ok(()) };
        self.io.count(self.io.absolute(self.io.geometry.start(target)), limit / 32);
        self.count_erases().await?;
        while !self.is_spare_erased() {
            self.erase_spare(self.io.geometry.erase_size()).await?;
        }
        Ok(())
    }

    /// Comes before a write, and may exceed the bound on its pause, since data is at stake.
    pub(super) async fn refresh_urgently(&mut self) -> Step {
        self.survey().await?;
        for _ in 0..2 * self.io.geometry.segments() {
            let due = self.segment_to_refresh().await;
            let Some(drain) = due.filter(|drain| drain.purpose == Purpose::UrgentRefresh) else {
                break;
            };
            self.open_next(0, Victim::Chosen(drain)).await?;
        }
        Ok(())
    }

    pub(super) async fn segment_to_refresh(&mut self) -> Option<Drain> {
        let limit = self.rewrite_limit()?;
        let (age, segment) = self.oldest(Watch::LiveSegments, limit).await?;
        let urgent = age >= limit / 4 * 3;
        Some(Drain::new(segment, if urgent { Purpose::UrgentRefresh } else { Purpose::Refresh }))
    }

    /// A free segment that should be used next, before age ruins the erase count in its header.
    pub(super) async fn aged_free_segment(&mut self) -> Option<Segment> {
        Some(self.oldest(Watch::FreeSegments, self.rewrite_limit()?).await?.1)
    }

    /// The oldest segment and its age, if that is half the limit. The other half is the margin.
    #[inline(never)]
    async fn oldest(&mut self, watch: Watch, limit: u32) -> Option<(u32, Segment)> {
        if self.io.countdowns[watch as usize] > 0 {
            return None;
        }
        let mut oldest = (0, self.head.segment);
        for segment in self.io.geometry.all() {
            let (wanted, unknown_age) = match watch {
                Watch::LiveSegments => {
                    (self.ram.weight(segment) > 0 && segment != self.head.segment, limit / 2)
                }
                _ => (self.is_free(segment), 0),
            };
            if wanted {
                let clock = self.io.clock_index(self.io.absolute(self.io.geometry.start(segment)));
                let mut age = unknown_age;
                if self.io.header(segment, &mut self.staging.0).await {
                    let then = Header::clock(&self.staging.0, &self.io.geometry, clock);
                    age = self
                        .io
                        .clocks
                        .get(clock)
                        .map_or(age, |now| now.wrapping_sub(then) & CLOCK_MASK);
                }
                oldest = oldest.max((age, segment));
            }
        }
        if oldest.0 >= limit / 2 {
            return Some(oldest);
        }
        // A segment can be freed at any age, so free ones are looked at more often.
        let wait = if watch == Watch::LiveSegments { limit / 2 - oldest.0 } else { 0 };
        self.io.countdowns[watch as usize] = wait + limit / 16;
        None
    }
}
