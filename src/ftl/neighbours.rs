//! The DataFlash rewrite rule for other people's pages in a sector that the partition shares.
//!
//! They are rewritten in turn, in place. One object holds the position in that round, and during a
//! rewrite a copy of the page, since a cut would destroy it.

use super::io::Watch;
use super::{Activity, Flash, Ftl, twin};
use crate::bytes::{div, is_blank, part, part_mut, rem};
use crate::format::header::CLOCK_MASK;
use crate::format::record::HEADER_LEN;
use crate::format::{ObjectId, Reader, Tag, Writer, crc32};
use crate::state::{Intent, Session, Step, Stop};
use crate::{ConfigError, Error, Neighbours, Words};

pub(super) const MAX_PAGE: usize = 264;
const POSITION_LEN: usize = 5;

#[derive(Debug, Clone, Copy, Default)]
struct Position {
    /// The next page, counted among the neighbours.
    page: u32,
    /// The clock up to which rewriting has kept pace.
    clock: u32,
    /// A copy of that page follows, so its rewrite may have been cut.
    interrupted: bool,
}

#[twin]
impl<F: Flash, R: Words> Ftl<F, R> {
    /// The pages of the partition's first sector before it, and of its last sector after it.
    #[inline(always)]
    pub(super) fn shared_pages(&self) -> (u32, u32) {
        let Some(rule) = self.io.rewrite_rule() else { return (0, 0) };
        let pages = |bytes| div(bytes, self.io.geometry.erase_size());
        let (first, end) = (
            pages(self.io.geometry.offset()),
            pages(self.io.geometry.offset() + self.io.geometry.size()),
        );
        let to_sector_end = rem(rule.sector_pages - rem(end, rule.sector_pages), rule.sector_pages);
        (rem(first, rule.sector_pages), to_sector_end.min(pages(self.capacity()) - end))
    }

    /// The pages that this store refreshes.
    #[inline(always)]
    pub(super) fn neighbour_pages(&self) -> u32 {
        let (before, after) = self.shared_pages();
        if self.config.neighbours == Some(Neighbours::Refresh) { before + after } else { 0 }
    }

    /// Works out what the volumes and the page copy ask of the partition.
    pub(super) fn reckon_demand(&mut self) -> Step {
        let geometry = self.io.geometry;
        self.demand = geometry.demand(self.volumes.specs());
        if self.neighbour_pages() > 0 {
            let copy = geometry.record(POSITION_LEN as u32 + geometry.erase_size());
            self.demand.add(copy, copy);
            // This may eat into the margin, so that an image built without it still mounts.
            let (needed, available) = (
                self.demand.bytes,
                geometry.guarantee(geometry.segments() - geometry.reserve(), self.demand.largest),
            );
            if needed > available {
                return self.refuse(ConfigError::VolumesTooLarge { needed, available }.into());
            }
        }
        Ok(())
    }

    /// Finishes a rewrite that a cut interrupted.
    pub(super) async fn restore_neighbour(&mut self) -> Step {
        if self.shared_pages() == (0, 0) || !self.read_position().await?.interrupted {
            return Ok(());
        }
        // The copy may be the torn record. Settling decides that for good before the page is touched.
        self.ready(Intent::Write).await?;
        let position = self.read_position().await?;
        if position.interrupted {
            self.restore_page(position, 0).await?;
            // The page is safe now. Failing to note that only means restoring it again.
            self.session = Session::Stale;
            let noted = self.log_position(position, 0).await;
            self.conclude(noted).ok();
        }
        Ok(())
    }

    /// Rewrites the next page if it is due, and says whether it was.
    #[inline(always)]
    pub(super) async fn refresh_neighbour(&mut self) -> Step<bool> {
        if self.neighbour_pages() == 0 || self.io.countdowns[Watch::Neighbours as usize] > 0 {
            return Ok(false);
        }
        let position = self.read_position().await?;
        let round = self.rewrite_limit().unwrap_or(0) / 2;
        let (interval, now) = (div(round, self.neighbour_pages()), self.shared_clock());
        // After a mount the clocks are estimates, so the stored one can be a little ahead.
        let debt = now.wrapping_sub(position.clock) & CLOCK_MASK;
        let debt = if debt < CLOCK_MASK - round { debt.min(round) } else { 0 };
        if position.interrupted {
            self.restore_page(position, 0).await?;
        } else if debt >= interval {
            self.rewrite_page(position).await?;
        } else {
            self.io.countdowns[Watch::Neighbours as usize] = interval - debt;
            return Ok(false);
        }
        let clock = now.wrapping_sub(debt.saturating_sub(interval));
        self.log_position(Position { page: position.page + 1, clock, ..position }, 0).await?;
        Ok(true)
    }

    /// Leaves the object in the staging buffer. If it is damaged, the round starts again.
    async fn read_position(&mut self) -> Step<Position> {
        if self.tag(ObjectId::NEIGHBOURS) == Tag::ABSENT {
            return Ok(Position::default());
        }
        for _ in 0..2 {
            if let Ok(len) = self.read_to_staging(ObjectId::NEIGHBOURS).await {
                let (mut fields, (before, after)) =
                    (Reader::new(&self.staging.0), self.shared_pages());
                let interrupted = len == POSITION_LEN + self.io.geometry.erase_size() as usize;
                return Ok(Position {
                    page: rem(fields.uint(2), before + after),
                    clock: fields.uint(3),
                    interrupted,
                });
            }
            self.io.probe().await?;
        }
        Ok(Position::default())
    }

    /// Logs `position`, and after it `page_len` bytes of its page.
    async fn log_position(&mut self, position: Position, page_len: usize) -> Step {
        self.make_room(self.io.geometry.record((POSITION_LEN + page_len) as u32)).await?;
        self.begin(Activity::Refresh);
        let address = self.address_of(position);
        let object = Self::staged_payload(&mut self.staging);
        let mut out = Writer::new(object);
        out.uint(2, position.page);
        out.uint(3, position.clock);
        self.io.read_absolute(address, part_mut(object, POSITION_LEN, page_len)).await?;
        self.put_staged(ObjectId::NEIGHBOURS, POSITION_LEN + page_len).await
    }

    fn address_of(&self, position: Position) -> u32 {
        let (geometry, (before, after)) = (&self.io.geometry, self.shared_pages());
        let page = rem(position.page, before + after);
        match page.checked_sub(before) {
            Some(page) => geometry.offset() + geometry.size() + page * geometry.erase_size(),
            None => geometry.offset() - (before - page) * geometry.erase_size(),
        }
    }

    /// The operations so far in the partition's first and last sectors.
    fn shared_clock(&self) -> u32 {
        let geometry = &self.io.geometry;
        let [first, last] =
            [0, geometry.size() - 1].map(|at| self.io.clock_index(geometry.offset() + at));
        let clocks =
            self.io.clocks.iter().enumerate().filter(|&(index, _)| index == first || index == last);
        clocks.fold(0, |sum, (_, &clock)| sum.wrapping_add(clock))
    }

    async fn rewrite_page(&mut self, position: Position) -> Step {
        let (address, len) = (self.address_of(position), self.io.geometry.erase_size() as usize);
        let contents = part_mut(&mut self.staging.0, 0, len);
        self.io.read_absolute(address, contents).await?;
        if is_blank(contents) {
            return Ok(());
        }
        self.log_position(position, len).await?;
        self.io.count(address, 2);
        let contents = part(Self::staged_payload(&mut self.staging), POSITION_LEN, len);
        match self.io.flash.rewrite_page(address, contents).await {
            Ok(()) => Ok(()),
            Err(_) => self.restore_page(position, HEADER_LEN as usize).await,
        }
    }

    /// Programs the page from the object that is staged at `staged_at`. It does so even if the page
    /// reads right, since a cut rewrite can leave it weak.
    async fn restore_page(&mut self, position: Position, staged_at: usize) -> Step {
        let (address, len) = (self.address_of(position), self.io.geometry.erase_size());
        self.begin(Activity::Refresh);
        self.io.count(address, 2);
        let contents = part_mut(&mut self.staging.0, staged_at + POSITION_LEN, len as usize);
        let mut result = self.io.flash.erase(address, address + len).await;
        if result.is_ok() {
            result = self.io.flash.write(address, contents).await;
        }
        let wanted = crc32(contents);
        self.io.read_absolute(address, contents).await?;
        if crc32(contents) != wanted {
            return Err(result.map_or_else(
                |error| self.io.stash(Stop::Failed, Error::Flash(error)),
                |()| Stop::Unresponsive,
            ));
        }
        // A protected page must not stop the store, or the pages after it from being refreshed.
        self.unrefreshed_pages = self.unrefreshed_pages.saturating_add(result.is_err().into());
        Ok(())
    }
}
