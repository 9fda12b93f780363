//! The DataFlash rewrite rule: how many operations each page has seen in its sector.

use crate::RewriteRule;
use std::vec::Vec;

#[derive(Clone)]
pub struct Ages {
    rule: RewriteRule,
    sectors: Vec<Sector>,
    /// The sector's clock at the page's first program since its erase.
    written_at: Vec<Option<u64>>,
    /// The greatest age at which a page was erased.
    peak: u64,
}

#[derive(Clone, Default)]
struct Sector {
    clock: u64,
    /// No page passes the limit before the clock reaches this, so most operations scan nothing.
    next_expiry: u64,
}

impl Ages {
    pub fn new(rule: RewriteRule, pages: usize) -> Self {
        let sectors = std::vec![Sector::default(); pages.div_ceil(rule.sector_pages as usize)];
        Self { rule, sectors, written_at: std::vec![None; pages], peak: 0 }
    }

    fn sector_of(&self, page: usize) -> usize {
        page / self.rule.sector_pages as usize
    }

    /// `None` if the page holds no data.
    pub fn age(&self, page: usize) -> Option<u64> {
        let written_at = (*self.written_at.get(page)?)?;
        Some(self.sectors[self.sector_of(page)].clock - written_at)
    }

    pub fn peak(&self) -> u64 {
        (0..self.written_at.len()).filter_map(|page| self.age(page)).fold(self.peak, u64::max)
    }

    pub fn note_data(&mut self, page: usize) {
        let clock = self.sectors[self.sector_of(page)].clock;
        self.written_at[page].get_or_insert(clock);
    }

    pub fn note_blank(&mut self, page: usize) {
        self.peak = self.peak.max(self.age(page).unwrap_or(0));
        self.written_at[page] = None;
    }

    /// Counts an operation on `page`, and returns the pages that it takes past the limit.
    pub fn count_operation(&mut self, page: usize) -> Vec<usize> {
        let index = self.sector_of(page);
        let sector = &mut self.sectors[index];
        sector.clock += 1;
        let mut expired = Vec::new();
        if sector.clock >= sector.next_expiry {
            let life = u64::from(self.rule.limit) + 1;
            let pages = self.rule.sector_pages as usize;
            sector.next_expiry = sector.clock + life;
            for (page, at) in self.written_at.iter().enumerate().skip(index * pages).take(pages) {
                match at.map(|at| at + life) {
                    Some(expiry) if expiry == sector.clock => expired.push(page),
                    Some(expiry) if expiry > sector.clock => {
                        sector.next_expiry = sector.next_expiry.min(expiry);
                    }
                    _ => {}
                }
            }
        }
        expired
    }
}
