//! A flash that takes any program over any contents, and panics at what a store must never do.

use embedded_storage::nor_flash::{ErrorType, NorFlash, NorFlashErrorKind, ReadNorFlash};
use norlog::Profile;
use norlog::blocking::Flash;
use std::ops::Range;

/// No one action on a store as small as these needs this many calls.
const MAX_CALLS: u32 = 5_000_000;

pub struct Fenced {
    pub bytes: Vec<u8>,
    pub writable: Range<u32>,
    profile: Profile,
    calls: u32,
}

impl Fenced {
    pub fn new(bytes: Vec<u8>, profile: Profile, writable: Range<u32>) -> Self {
        Self { bytes, writable, profile, calls: 0 }
    }

    pub fn renew_call_limit(&mut self) {
        self.calls = 0;
    }

    fn span(&mut self, start: u32, len: usize, unit: u32) -> Result<&mut [u8], NorFlashErrorKind> {
        self.calls += 1;
        assert!(self.calls < MAX_CALLS, "the store does not stop");
        let aligned = start.is_multiple_of(unit) && len.is_multiple_of(unit as usize);
        assert!(aligned, "{len} bytes at {start:#x} are not aligned to {unit}");
        let span = self.bytes.get_mut(start as usize..start as usize + len);
        span.ok_or(NorFlashErrorKind::OutOfBounds)
    }

    fn change(
        &mut self,
        start: u32,
        len: usize,
        unit: u32,
    ) -> Result<&mut [u8], NorFlashErrorKind> {
        let inside =
            self.writable.start <= start && start as usize + len <= self.writable.end as usize;
        assert!(inside, "{len} bytes at {start:#x} are outside {:#x?}", self.writable);
        self.span(start, len, unit)
    }
}

impl ErrorType for Fenced {
    type Error = NorFlashErrorKind;
}

impl ReadNorFlash for Fenced {
    const READ_SIZE: usize = 1;

    fn read(&mut self, offset: u32, out: &mut [u8]) -> Result<(), Self::Error> {
        self.span(offset, out.len(), self.profile.read_size).map(|cells| out.copy_from_slice(cells))
    }

    fn capacity(&self) -> usize {
        self.bytes.len()
    }
}

impl NorFlash for Fenced {
    const WRITE_SIZE: usize = 1;
    const ERASE_SIZE: usize = 1;

    fn erase(&mut self, from: u32, to: u32) -> Result<(), Self::Error> {
        self.change(from, (to - from) as usize, self.profile.erase_size)
            .map(|cells| cells.fill(0xFF))
    }

    fn write(&mut self, offset: u32, bytes: &[u8]) -> Result<(), Self::Error> {
        let cells = self.change(offset, bytes.len(), self.profile.write_size)?;
        cells.iter_mut().zip(bytes).for_each(|(cell, byte)| *cell &= byte);
        Ok(())
    }
}

impl Flash for Fenced {
    fn profile(&self) -> Profile {
        self.profile
    }
}
