//! The bookkeeping of `Refreshed`, without its I/O.
//!
//! Each sector has a cursor that must move on by a page every `interval` operations there. The
//! reserved pages are a ring of slots, each a journal page and a copy page. The newest journal page
//! holds the cursors, and then a tally of the operations that were announced since.

mod error;
pub(crate) mod journal;
pub(crate) mod schedule;

pub use error::RefreshError;

use crate::Profile;
use core::ops::Range;

pub(crate) const MAX_PAGE: usize = 264;
pub(crate) const MAX_SECTORS: usize = 8;

/// Where things are and how often they happen.
#[derive(Debug, Clone, Copy)]
pub(crate) struct Plan {
    pub page_size: u32,
    sector_pages: u32,
    user_pages: u32,
    pub slots: u32,
    /// The operations in a sector for each step of its cursor.
    interval: u32,
    /// The operations on the chip after which a slot is replaced, so that the reserved pages too
    /// are rewritten in time.
    slot_life: u32,
}

impl Plan {
    pub fn new<E>(profile: Profile, capacity: u32, reserved: u32) -> Result<Self, RefreshError<E>> {
        let rule = profile.rewrite_rule.ok_or(RefreshError::NoRewriteRule)?;
        let (page_size, sector_pages) = (profile.erase_size, rule.sector_pages);
        let fits = profile.read_size == 1
            && profile.write_size == 1
            && (256..=MAX_PAGE as u32).contains(&page_size)
            && (1..=256).contains(&sector_pages)
            && (1..=MAX_SECTORS as u32).contains(&(capacity / page_size / sector_pages))
            && capacity.is_multiple_of(page_size * sector_pages);
        if !fits {
            return Err(RefreshError::Geometry);
        }
        // Recovery needs a third slot while it copies one to another.
        if !(6..=sector_pages / 2).contains(&reserved) || !reserved.is_multiple_of(2) {
            return Err(RefreshError::ReservedPages(reserved));
        }
        // A sixteenth is kept for operations that are announced early, or cut without a trace.
        let interval = ((rule.limit - rule.limit / 16) / sector_pages).min(10_000);
        let slot_life = (rule.limit / reserved).min(10_000);
        if interval < 32 || slot_life < 128 {
            return Err(RefreshError::LimitTooLow(rule.limit));
        }
        let user_pages = capacity / page_size - reserved;
        Ok(Self { page_size, sector_pages, user_pages, slots: reserved / 2, interval, slot_life })
    }

    pub fn user_bytes(&self) -> u32 {
        self.user_pages * self.page_size
    }

    pub fn journal_address(&self, slot: u32) -> u32 {
        (self.user_pages + 2 * slot) * self.page_size
    }

    pub fn copy_address(&self, slot: u32) -> u32 {
        self.journal_address(slot) + self.page_size
    }

    fn sector_of(&self, page: u32) -> usize {
        page.checked_div(self.sector_pages).unwrap_or(0) as usize
    }

    /// The user's pages in `sector`.
    fn pages_of(&self, sector: usize) -> Range<u32> {
        let first = sector as u32 * self.sector_pages;
        first..(first + self.sector_pages).min(self.user_pages)
    }

    /// The bytes at the start of `range` that lie in one sector, and the pages that they touch.
    pub fn first_piece(&self, range: &Range<u32>) -> (Range<u32>, Range<u32>) {
        let page_of = |address: u32| address.checked_div(self.page_size).unwrap_or(0);
        let first = page_of(range.start);
        let end = range.end.min(self.pages_of(self.sector_of(first)).end * self.page_size);
        (range.start..end, first..page_of(end + self.page_size - 1))
    }
}
