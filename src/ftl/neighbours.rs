//! The DataFlash rewrite rule for other people's pages in a sector that the partition shares.
//!
//! They are rewritten in turn, in place. One object holds the position in that round, and during a
//! rewrite a copy of the page, since a cut would destroy it.

use super::io::Watch;
use super::{Activity, Flash, Ftl, twin};
use crate::bytes::{div, is_blank, part, part_mut, rem};
use crate::format::header::CLOCK_MASK;
use crate::format::{ObjectId, Reader, Writer};
use crate::state::{Edit, Intent, Step, Stop};
use crate::{ConfigError, Error, Neighbours, Words};

pub(super) const MAX_PAGE: usize = 264;
/// The next page's index, and the clock up to which rewriting has kept pace.
const POSITION_LEN: usize = 5;

#[twin]
impl<F: Flash, R: Words> Ftl<F, R> {
    /// The pages of the partition's first sector before it, and of its last sector after it.
    pub(super) fn shared_pages(&self) -> (u32, u32) {
        let Some(rule) = self.io.profile.rewrite_rule else { return (0, 0) };
        let pages = |bytes| div(bytes, self.io.geometry.erase_size());
        let (first, end) = (
            pages(self.io.geometry.offset()),
            pages(self.io.geometry.offset() + self.io.geometry.size()),
        );
        let to_sector_end = rem(rule.sector_pages - rem(end, rule.sector_pages), rule.sector_pages);
        (rem(first, rule.sector_pages), to_sector_end.min(pages(self.capacity()) - end))
    }

    /// The pages that this store refreshes.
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
        if self.shared_pages() == (0, 0) {
            return Ok(());
        }
        match self.read(ObjectId::NEIGHBOURS, 0, &mut []).await {
            Ok(len) if len as usize > POSITION_LEN => self.refresh_next_page().await.map(drop),
            _ => Ok(()),
        }
    }

    /// Rewrites the next page if it is due, and says whether it was.
    pub(super) async fn refresh_neighbour(&mut self) -> Step<bool> {
        if self.neighbour_pages() == 0 || self.io.countdowns[Watch::Neighbours as usize] > 0 {
            return Ok(false);
        }
        self.refresh_next_page().await
    }

    #[inline(never)]
    async fn refresh_next_page(&mut self) -> Step<bool> {
        self.ready(Intent::Write).await?;
        let ((before, after), geometry) = (self.shared_pages(), self.io.geometry);
        let mut object = [0; POSITION_LEN + MAX_PAGE];
        let object = part_mut(&mut object, 0, POSITION_LEN + geometry.erase_size() as usize);
        let len = match self.read(ObjectId::NEIGHBOURS, 0, object).await {
            Err(Stop::Damaged) => 0,
            len => len? as usize,
        };
        let mut fields = Reader::new(part(object, 0, len));
        let (index, clock) = (rem(fields.uint(2), before + after), fields.uint(3));

        let round = self.rewrite_limit().unwrap_or(0) / 2;
        let interval = div(round, before + after);
        let now = self.shared_clock();
        // After a mount the clocks are estimates, so the stored one can be a little ahead.
        let debt =
            Some(now.wrapping_sub(clock) & CLOCK_MASK).filter(|&debt| debt < CLOCK_MASK - round);
        let debt = debt.unwrap_or(0).min(round);
        let interrupted = len == object.len();
        if debt < interval && !interrupted {
            self.io.countdowns[Watch::Neighbours as usize] = interval - debt;
            return Ok(false);
        }

        let page = geometry.erase_size();
        let address = match index.checked_sub(before) {
            Some(index) => geometry.offset() + geometry.size() + index * page,
            None => geometry.offset() - (before - index) * page,
        };
        self.begin(Activity::Refresh);
        if interrupted {
            self.restore_page(address, part(object, POSITION_LEN, MAX_PAGE)).await?;
        } else {
            Self::emit_position(object, index, clock);
            self.rewrite_page(address, object).await?;
        }
        Self::emit_position(object, index + 1, now.wrapping_sub(debt.saturating_sub(interval)));
        self.log_neighbour(part(object, 0, POSITION_LEN)).await?;
        Ok(true)
    }

    fn emit_position(object: &mut [u8], index: u32, clock: u32) {
        let mut out = Writer::new(object);
        out.uint(2, index);
        out.uint(3, clock);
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

    async fn log_neighbour(&mut self, object: &[u8]) -> Step {
        let edit = Edit::replace(ObjectId::NEIGHBOURS, object);
        self.commit(&|index| (index == 0).then_some(edit)).await
    }

    async fn rewrite_page(&mut self, address: u32, object: &mut [u8]) -> Step {
        self.io.read_absolute(address, part_mut(object, POSITION_LEN, MAX_PAGE)).await?;
        let contents = part(object, POSITION_LEN, MAX_PAGE);
        if is_blank(contents) {
            return Ok(());
        }
        self.log_neighbour(object).await?;
        self.io.count(address, 2);
        match self.io.flash.rewrite_page(address, contents).await {
            Ok(()) => Ok(()),
            Err(_) => self.restore_page(address, contents).await,
        }
    }

    /// Programs the page even if it reads right, since a cut rewrite can leave it weak.
    async fn restore_page(&mut self, address: u32, contents: &[u8]) -> Step {
        self.io.count(address, 2);
        let mut result = self.io.flash.erase(address, address + contents.len() as u32).await;
        if result.is_ok() {
            result = self.io.flash.write(address, contents).await;
        }
        let Err(error) = result else { return Ok(()) };
        let found = part_mut(&mut self.staging.0, 0, contents.len());
        self.io.read_absolute(address, found).await?;
        if found != contents {
            return Err(self.io.stash(Stop::Failed, Error::Flash(error)));
        }
        // A protected page must not stop the store, or the pages after it from being refreshed.
        self.unrefreshed_pages = self.unrefreshed_pages.saturating_add(1);
        Ok(())
    }
}
