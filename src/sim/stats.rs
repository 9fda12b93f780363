//! The meters of a model.

use core::ops::Sub;
use core::time::Duration;

/// What a model has done so far. Subtract two readings to meter what lies between them.
#[derive(Debug, Clone, Copy, Default, PartialEq)]
#[non_exhaustive]
pub struct Stats {
    /// Read calls.
    pub reads: u64,
    /// Program calls.
    pub programs: u64,
    /// Erase calls.
    pub erases: u64,
    /// Bytes read.
    pub bytes_read: u64,
    /// Bytes programmed.
    pub bytes_programmed: u64,
    /// Bytes erased.
    pub bytes_erased: u64,
    /// Modelled time on the bus and in the chip; see [`Spec`](super::Spec).
    pub time: Duration,
    /// Modelled energy over that time, in joules.
    pub energy: f64,
}

impl Stats {
    /// Programs and erases: the points at which power can be cut.
    pub const fn operations(&self) -> u64 {
        self.programs + self.erases
    }

    /// Reads, programs and erases: the calls that can be made to fail.
    pub const fn calls(&self) -> u64 {
        self.reads + self.operations()
    }
}

impl Sub for Stats {
    type Output = Self;

    fn sub(self, earlier: Self) -> Self {
        Self {
            reads: self.reads - earlier.reads,
            programs: self.programs - earlier.programs,
            erases: self.erases - earlier.erases,
            bytes_read: self.bytes_read - earlier.bytes_read,
            bytes_programmed: self.bytes_programmed - earlier.bytes_programmed,
            bytes_erased: self.bytes_erased - earlier.bytes_erased,
            time: self.time - earlier.time,
            energy: self.energy - earlier.energy,
        }
    }
}
