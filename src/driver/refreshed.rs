//! The DataFlash rewrite rule, for use without the translation layer.

use super::{Flash, NorFlash, ReadNorFlash, twin};
use crate::chip::RefreshError;
use crate::chip::refresh::journal::{self, Header, Saved, Tick};
use crate::chip::refresh::schedule::{Job, Schedule, Step};
use crate::chip::refresh::{MAX_PAGE, Plan};
use core::ops::Range;
use embedded_storage::nor_flash::ErrorType;

type Result<T, F> = core::result::Result<T, RefreshError<<F as ErrorType>::Error>>;

/// A DataFlash as a plain `NorFlash` that rewrites each page before it grows too old.
///
/// The last pages of the chip are reserved for the schedule, and for a copy of the page that is
/// being rewritten, so neither a reboot nor a power cut loses anything. A store does this by itself
/// and does not need the wrapper.
///
/// Ages count from the first mount, and only what goes through the wrapper is counted. The last
/// sector, and the whole of each sector that is written to, must be unprotected.
///
/// ```
/// use embedded_hal::{delay::DelayNs, spi::SpiDevice};
/// use embedded_storage::nor_flash::NorFlash;
/// use norlog::blocking::driver::{Driver, Refreshed};
/// use norlog::chip::{At25pe20, Error, RefreshError};
///
/// fn count_boot<S: SpiDevice>(spi: S, delay: impl DelayNs) -> Result<(), RefreshError<Error<S::Error>>> {
///     let mut flash = Refreshed::mount(Driver::new(At25pe20, spi, delay), 16)?;
///     flash.erase(0, 256)?;
///     flash.write(0, &[1])
/// }
/// ```
#[derive(Debug)]
pub struct Refreshed<F> {
    flash: F,
    plan: Plan,
    /// Taken out while the reserved pages change, so that a call which fails or is dropped leaves
    /// the next to read it from them.
    schedule: Option<Schedule>,
}

#[twin]
impl<F: Flash> Refreshed<F> {
    /// Takes over `flash`, and its last `reserved_pages` pages whatever they hold. The count is
    /// even, from 6 to half a sector, and the same at every mount; more pages wear more slowly.
    ///
    /// A page that a cut destroyed is restored. If the chip refuses, reads of that page come from
    /// the copy, and the next write or erase tries again and reports why.
    pub async fn mount(flash: F, reserved_pages: u32) -> Result<Self, F> {
        let capacity = u32::try_from(flash.capacity()).map_err(|_| RefreshError::Geometry)?;
        let plan = Plan::new(flash.profile(), capacity, reserved_pages)?;
        let mut this = Self { flash, plan, schedule: None };
        let mut schedule = this.take_schedule().await?;
        if let Some(saved) = schedule.in_doubt()
            && (this.write_slot(&mut schedule, Job::Restore(saved)).await.is_err()
                || this.settle(&mut schedule).await.is_err())
        {
            schedule = this.take_schedule().await?;
        }
        this.schedule = Some(schedule);
        Ok(this)
    }

    /// The flash, for its power and protection commands. Programs and erases made through it are
    /// not counted.
    pub fn flash_mut(&mut self) -> &mut F {
        &mut self.flash
    }

    /// Gives the flash back. There is nothing to save first.
    pub fn into_inner(self) -> F {
        self.flash
    }

    async fn take_schedule(&mut self) -> Result<Schedule, F> {
        if let Some(schedule) = self.schedule.take() {
            return Ok(schedule);
        }
        let mut schedule = Schedule::new(self.plan);
        let (mut newest_armed, mut newest) = (0, 0);
        let mut page = [0; journal::LEN];
        for slot in 0..self.plan.slots {
            self.flash.read(self.plan.journal_address(slot), &mut page).await?;
            let Some(header) = Header::parse(&self.plan, &page) else { continue };
            newest = header.sequence.max(newest);
            let armed = !journal::used(&page, journal::ARMED..journal::LEN).is_empty();
            if armed && header.sequence > newest_armed {
                newest_armed = header.sequence;
                schedule = Schedule::from_journal(self.plan, slot, header, &page);
            }
        }
        schedule.outrank(newest);
        Ok(schedule)
    }

    /// Does whatever must come before an operation on `pages`.
    async fn admit(&mut self, pages: &Range<u32>) -> Result<(), F> {
        let mut schedule = self.take_schedule().await?;
        loop {
            match schedule.next_step(pages) {
                Step::Proceed => break,
                Step::Tick(tick) => self.flash.write(schedule.tick(tick), &[tick.0]).await?,
                Step::Slot(job) => {
                    let outcome = self.write_slot(&mut schedule, job).await;
                    // A dead page is reported once, and must not stop all writes for good.
                    if let Ok(()) | Err(RefreshError::PageWorn(_)) = outcome {
                        self.settle(&mut schedule).await?;
                    }
                    outcome?;
                }
            }
        }
        self.schedule = Some(schedule);
        Ok(())
    }

    /// Writes the next slot, and then rewrites the page that it has a copy of.
    async fn write_slot(&mut self, schedule: &mut Schedule, job: Job) -> Result<(), F> {
        let size = self.plan.page_size;
        let mut buffer = [0; MAX_PAGE];
        let contents = buffer.get_mut(..size as usize).ok_or(RefreshError::Geometry)?;
        let saved = match job {
            Job::Renew => None,
            Job::Refresh(page) => {
                self.flash.read(page * size, contents).await?;
                Some(Saved { page, checksum: journal::checksum(contents) })
            }
            Job::Restore(saved) => {
                self.read_copy(schedule.slot, saved, contents).await?;
                Some(saved)
            }
        };

        if let Some(address) = schedule.attempt() {
            self.flash.write(address, &[0]).await?;
        }
        let header = schedule.next_slot(job, saved).emit(&self.plan);
        // The journal page goes first, so that no header outlives its copy.
        self.flash.erase(schedule.address(0), schedule.address(0) + size).await?;
        let copy = self.plan.copy_address(schedule.slot);
        self.flash.erase(copy, copy + size).await?;
        if saved.is_some() {
            self.flash.write(copy, contents).await?;
        }
        self.flash.write(schedule.address(0), &header).await?;
        self.flash.write(schedule.address(journal::ARMED), &[0]).await?;

        let Some(address) = saved.map(|saved| saved.page * size) else { return Ok(()) };
        let outcome = match job {
            Job::Restore(_) => self.replace(address, contents).await,
            _ => self.flash.rewrite_page(address, contents).await,
        };
        outcome.map_err(|error| match self.flash.is_wear(&error) {
            true => RefreshError::PageWorn(address),
            false => RefreshError::Flash(error),
        })
    }

    async fn replace(
        &mut self,
        address: u32,
        contents: &[u8],
    ) -> core::result::Result<(), F::Error> {
        self.flash.erase(address, address + self.plan.page_size).await?;
        // A blank tail is left alone, for the user to append to.
        self.flash.write(address, journal::trim_blank(contents)).await
    }

    async fn settle(&mut self, schedule: &mut Schedule) -> Result<(), F> {
        self.flash.write(schedule.address(journal::DONE.start), &journal::DONE_MARK).await?;
        self.flash.write(schedule.tick(Tick::START), &[Tick::START.0]).await?;
        schedule.note_settled();
        Ok(())
    }

    async fn read_copy(&mut self, slot: u32, saved: Saved, contents: &mut [u8]) -> Result<(), F> {
        self.flash.read(self.plan.copy_address(slot), contents).await?;
        if journal::checksum(contents) != saved.checksum {
            return Err(RefreshError::CopyDamaged(saved.page * self.plan.page_size));
        }
        Ok(())
    }

    fn span(&self, offset: u32, len: usize) -> Result<Range<u32>, F> {
        super::span::<()>(offset, len, self.plan.user_bytes())
            .map_err(|_| RefreshError::OutOfBounds)
    }
}

impl<F: Flash> ErrorType for Refreshed<F> {
    type Error = RefreshError<F::Error>;
}

#[twin(AFIT)]
impl<F: Flash> ReadNorFlash for Refreshed<F> {
    const READ_SIZE: usize = F::READ_SIZE;

    async fn read(&mut self, offset: u32, bytes: &mut [u8]) -> Result<(), F> {
        let range = self.span(offset, bytes.len())?;
        let schedule = self.take_schedule().await?;
        let (slot, in_doubt) = (schedule.slot, schedule.in_doubt());
        self.schedule = Some(schedule);
        self.flash.read(offset, bytes).await?;

        let Some(saved) = in_doubt else { return Ok(()) };
        let page = saved.page * self.plan.page_size;
        let (start, end) = (range.start.max(page), range.end.min(page + self.plan.page_size));
        if start < end {
            let mut buffer = [0; MAX_PAGE];
            let copy =
                buffer.get_mut(..self.plan.page_size as usize).ok_or(RefreshError::Geometry)?;
            self.read_copy(slot, saved, copy).await?;
            let wanted = bytes.iter_mut().skip((start - offset) as usize);
            wanted
                .zip(copy.iter().skip((start - page) as usize))
                .for_each(|(to, from)| *to = *from);
        }
        Ok(())
    }

    fn capacity(&self) -> usize {
        self.plan.user_bytes() as usize
    }
}

#[twin(AFIT)]
impl<F: Flash> NorFlash for Refreshed<F> {
    const WRITE_SIZE: usize = F::WRITE_SIZE;
    const ERASE_SIZE: usize = F::ERASE_SIZE;

    async fn erase(&mut self, from: u32, to: u32) -> Result<(), F> {
        let len = to.checked_sub(from).ok_or(RefreshError::OutOfBounds)?;
        let mut rest = self.span(from, len as usize)?;
        if !from.is_multiple_of(self.plan.page_size) || !to.is_multiple_of(self.plan.page_size) {
            return Err(RefreshError::NotAligned);
        }
        while !rest.is_empty() {
            let (piece, pages) = self.plan.first_piece(&rest);
            self.admit(&pages).await?;
            self.flash.erase(piece.start, piece.end).await?;
            if let Some(schedule) = &mut self.schedule {
                schedule.note_rewritten(&pages);
            }
            rest.start = piece.end;
        }
        Ok(())
    }

    async fn write(&mut self, offset: u32, mut bytes: &[u8]) -> Result<(), F> {
        let mut rest = self.span(offset, bytes.len())?;
        while !rest.is_empty() {
            let (piece, pages) = self.plan.first_piece(&rest);
            let (data, later) =
                bytes.split_at_checked(piece.len()).ok_or(RefreshError::OutOfBounds)?;
            self.admit(&pages).await?;
            self.flash.write(piece.start, data).await?;
            (rest.start, bytes) = (piece.end, later);
        }
        Ok(())
    }
}
