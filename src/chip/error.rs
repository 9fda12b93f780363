//! What a driver can report.

use super::JedecId;
use core::fmt;
use embedded_storage::nor_flash::{NorFlashError, NorFlashErrorKind};

/// A driver's error. `E` is that of the bus. The driver stays usable after any of them.
#[derive(Debug, Clone, Copy, PartialEq, Eq)]
#[cfg_attr(feature = "defmt", derive(defmt::Format))]
#[non_exhaustive]
pub enum Error<E> {
    /// The bus failed.
    Bus(E),
    /// No chip answers: the bus reads all 00h or all FFh.
    NoChip,
    /// The chip has this ID, which is not that of the driver's part.
    WrongChip(JedecId),
    /// `probe` found this ID, which is not that of a built-in part.
    UnknownChip(JedecId),
    /// The DataFlash is set to pages of this size, and the driver is for the other.
    WrongPageSize(u16),
    /// The range ends before it starts, or lies outside the chip, page or register.
    OutOfBounds,
    /// The range does not begin and end where the command requires.
    NotAligned,
    /// Part of the range is write-protected. After a brown-out, protection may have come back.
    Protected,
    /// A lock or the WP pin prevents the change, or the OTP register is already programmed.
    Locked,
    /// The DataFlash's protection register marks other sectors than the call needs.
    ProtectionRegister,
    /// The chip was still busy after the datasheet's maximum time.
    Timeout,
    /// The chip did not carry out a command, as happens just after a brown-out.
    Ignored,
    /// The cells did not take the data: the chip set EPE, or they read back wrong.
    ProgramFailed,
    /// The cells were not erased: the chip set EPE, or they read back wrong.
    EraseFailed,
    /// The chip or the bus does not have this mode.
    Unsupported,
    /// A quad transfer needs the chip's Quad Enable bit.
    QuadDisabled,
    /// The suspended operation rules out this access.
    Suspended,
}

impl<E> Error<E> {
    /// Whether the cells failed, rather than the bus, the supply or a setting.
    pub const fn is_wear(&self) -> bool {
        matches!(self, Self::ProgramFailed | Self::EraseFailed)
    }
}

impl<E: fmt::Debug> fmt::Display for Error<E> {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.write_str(match self {
            Self::Bus(error) => return write!(f, "the SPI bus failed: {error:?}"),
            Self::WrongChip(id) => return write!(f, "the chip's ID is {id}, not this driver's"),
            Self::UnknownChip(id) => return write!(f, "unknown chip with JEDEC ID {id}"),
            Self::WrongPageSize(size) => {
                return write!(f, "the chip is set to {size}-byte pages, unlike this driver");
            }
            Self::NoChip => "no chip answers: the bus reads all 00h or all FFh",
            Self::OutOfBounds => "the range is out of bounds",
            Self::NotAligned => "the range is not aligned for this command",
            Self::Protected => "the range is write-protected",
            Self::Locked => "the setting or register is locked",
            Self::ProtectionRegister => "the protection register marks other sectors than these",
            Self::Timeout => "the chip stayed busy for longer than its datasheet allows",
            Self::Ignored => "the chip ignored the command",
            Self::ProgramFailed => "the cells failed to program",
            Self::EraseFailed => "the cells failed to erase",
            Self::Unsupported => "the chip or the bus does not have this mode",
            Self::QuadDisabled => "the chip's Quad Enable bit is clear",
            Self::Suspended => "the suspended operation rules out this access",
        })
    }
}

impl<E: fmt::Debug> core::error::Error for Error<E> {}

impl<E: fmt::Debug> NorFlashError for Error<E> {
    fn kind(&self) -> NorFlashErrorKind {
        match self {
            Self::OutOfBounds => NorFlashErrorKind::OutOfBounds,
            Self::NotAligned => NorFlashErrorKind::NotAligned,
            _ => NorFlashErrorKind::Other,
        }
    }
}
