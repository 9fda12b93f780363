//! What has to be written before the user's next operation.

use super::journal::{self, ATTEMPTS, Cursor, DONE, DONE_MARK, Header, Saved, TALLY, Tick};
use super::{MAX_SECTORS, Plan};
use core::ops::Range;

/// The operations on reserved pages that writing a slot takes, apart from its ticks.
const SLOT_OPERATIONS: u16 = 7;
/// A rewrite is an erase and a program.
const REWRITE_OPERATIONS: u16 = 2;

#[derive(Debug, Clone, Copy)]
pub enum Step {
    Proceed,
    Tick(Tick),
    Slot(Job),
}

/// Why a slot is written.
#[derive(Debug, Clone, Copy)]
pub enum Job {
    /// The present one is used up or in doubt.
    Renew,
    /// To hold a copy of this page while it is rewritten.
    Refresh(u32),
    /// To hold the copy again while the page is programmed from it. The present slot cannot serve,
    /// because its `DONE` may be a cut one that reads whole at the next boot.
    Restore(Saved),
}

/// Operations that were announced in this boot.
#[derive(Debug, Clone, Copy, Default)]
struct Grant {
    unused: u16,
    /// Grants double, so that a short boot wastes little and a long one ticks seldom.
    size: u8,
}

#[derive(Debug)]
pub struct Schedule {
    plan: Plan,
    pub slot: u32,
    header: Header,
    /// The slot's page is whole, and is known to stay so.
    settled: bool,
    attempts: usize,
    ticks: usize,
    /// This boot has written a tick, so the next byte of the tally is truly blank.
    started: bool,
    /// The operations since the slot was written.
    spent: u32,
    grants: [Grant; MAX_SECTORS],
}

impl Schedule {
    /// The state with no slot, from which the first is written.
    pub fn new(plan: Plan) -> Self {
        Self {
            plan,
            slot: plan.slots - 1,
            header: Header::default(),
            settled: false,
            attempts: ATTEMPTS.len(),
            ticks: 0,
            started: false,
            spent: 0,
            grants: Default::default(),
        }
    }

    pub fn from_journal(plan: Plan, slot: u32, header: Header, page: &[u8; journal::LEN]) -> Self {
        let tally = journal::used(page, TALLY);
        let settled = page.get(DONE) == Some(&DONE_MARK) && !tally.is_empty();
        let mut schedule = Self { slot, header, settled, attempts: 0, ..Self::new(plan) };
        for &tick in tally {
            schedule.count_tick(Tick(tick));
        }
        for _ in journal::used(page, ATTEMPTS) {
            schedule.attempt();
        }
        schedule
    }

    /// Keeps later slots above `sequence`, which a slot that is not armed may hold.
    pub fn outrank(&mut self, sequence: u32) {
        self.header.sequence = self.header.sequence.max(sequence);
    }

    /// The page that a cut may have destroyed.
    pub fn in_doubt(&self) -> Option<Saved> {
        self.header.saved.filter(|_| !self.settled)
    }

    /// The next thing to do before an operation on `pages`, which lie in one sector.
    pub fn next_step(&mut self, pages: &Range<u32>) -> Step {
        if let Some(saved) = self.in_doubt() {
            return Step::Slot(Job::Restore(saved));
        }
        let sector = self.plan.sector_of(pages.start) % MAX_SECTORS;
        let grant = &mut self.grants[sector];
        if let Some(unused) = grant.unused.checked_sub(pages.len() as u16) {
            grant.unused = unused;
            return Step::Proceed;
        }
        let size = Tick::LARGEST.min(grant.size + 1);
        // An attempt may have left a later slot that reads valid at some boots only. It has to be
        // replaced before its copy can go stale.
        let usable = self.settled && self.attempts == 0;
        if let Some(page) = self.due_page() {
            Step::Slot(Job::Refresh(page))
        } else if !usable || self.ticks >= TALLY.len() || self.spent >= self.plan.slot_life {
            Step::Slot(Job::Renew)
        } else {
            Step::Tick(if self.started { Tick::new(sector, size) } else { Tick::START })
        }
    }

    fn due_page(&self) -> Option<u32> {
        let mut cursors = self.header.cursors.iter().enumerate();
        cursors.find_map(|(sector, cursor)| {
            let pages = self.plan.pages_of(sector);
            let page = pages.start + u32::from(cursor.next);
            (u32::from(cursor.debt) >= self.plan.interval && page < pages.end).then_some(page)
        })
    }

    /// Grants what `tick` announces, and returns the address to write it at.
    pub fn tick(&mut self, tick: Tick) -> u32 {
        let address = self.address(TALLY.start + self.ticks);
        self.count_tick(tick);
        self.started = true;
        if tick.operations() > 0 {
            let grant = &mut self.grants[tick.sector()];
            *grant = Grant { unused: grant.unused + tick.operations(), size: tick.size() };
        }
        address
    }

    fn count_tick(&mut self, tick: Tick) {
        self.ticks += 1;
        self.charge(tick.sector(), tick.operations());
        self.charge(self.plan.sector_of(self.plan.user_pages), 1);
    }

    /// Counts an attempt at the next slot, and returns where to note it if there is room.
    pub fn attempt(&mut self) -> Option<u32> {
        let offset = ATTEMPTS.start + self.attempts;
        self.attempts += 1;
        self.charge(self.plan.sector_of(self.plan.user_pages), SLOT_OPERATIONS);
        ATTEMPTS.contains(&offset).then(|| self.address(offset))
    }

    /// Moves to the next slot, and returns its header.
    pub fn next_slot(&mut self, job: Job, saved: Option<Saved>) -> Header {
        if let Job::Refresh(page) = job {
            self.note_rewritten(&(page..page + 1));
        }
        if let Some(saved) = saved {
            self.charge(self.plan.sector_of(saved.page), REWRITE_OPERATIONS);
        }
        self.slot = if self.slot + 1 < self.plan.slots { self.slot + 1 } else { 0 };
        self.header.sequence = self.header.sequence.saturating_add(1);
        self.header.saved = saved;
        (self.settled, self.attempts, self.ticks, self.spent) = (false, 0, 0, 0);
        self.header
    }

    pub fn note_settled(&mut self) {
        self.settled = true;
    }

    /// Moves the cursor past `pages` if it is among them. The user's own erases count, so a log that
    /// runs round the chip is never copied. A reboot forgets those since the slot was written, which
    /// only brings rewrites on early.
    pub fn note_rewritten(&mut self, pages: &Range<u32>) {
        let sector = self.plan.sector_of(pages.start) % MAX_SECTORS;
        let all = self.plan.pages_of(sector);
        let cursor = &mut self.header.cursors[sector];
        let page = all.start + u32::from(cursor.next);
        if pages.contains(&page) {
            let paid = (pages.end - page) * self.plan.interval;
            let debt = u32::from(cursor.debt).saturating_sub(paid) as u16;
            let next = if pages.end < all.end { (pages.end - all.start) as u8 } else { 0 };
            // Writing off the rest of the debt must not write off operations that are still to come.
            let to_come =
                if u32::from(cursor.debt) < paid { self.grants[sector].unused } else { 0 };
            *cursor = Cursor { next, debt: debt + to_come };
        }
    }

    fn charge(&mut self, sector: usize, operations: u16) {
        let debt = &mut self.header.cursors[sector % MAX_SECTORS].debt;
        *debt = debt.saturating_add(operations);
        self.spent += u32::from(operations);
    }

    pub fn address(&self, offset: usize) -> u32 {
        self.plan.journal_address(self.slot) + offset as u32
    }
}
