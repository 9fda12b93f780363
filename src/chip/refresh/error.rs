use core::fmt;
use embedded_storage::nor_flash::{NorFlashError, NorFlashErrorKind};

/// An error of [`Refreshed`](crate::blocking::driver::Refreshed). `E` is that of the flash.
#[derive(Debug, Clone, Copy, PartialEq, Eq)]
#[cfg_attr(feature = "defmt", derive(defmt::Format))]
#[non_exhaustive]
pub enum RefreshError<E> {
    /// The flash failed.
    Flash(E),
    /// The flash has no rewrite rule, and so needs no refreshing.
    NoRewriteRule,
    /// The flash is not one to eight whole sectors of byte-writable pages of 256 to 264 bytes.
    Geometry,
    /// This count of reserved pages is odd, under 6, or over half a sector.
    ReservedPages(u32),
    /// With this rewrite limit, the refreshing itself would use the limit up.
    LimitTooLow(u32),
    /// The range is not within the pages that are not reserved.
    OutOfBounds,
    /// An erase does not begin and end at page boundaries.
    NotAligned,
    /// The page at this address wore out as it was refreshed, and its data is in doubt. The call
    /// that met this can be repeated.
    PageWorn(u32),
    /// A cut destroyed the page at this address, and its copy is damaged too. Erasing the reserved
    /// pages accepts the loss.
    CopyDamaged(u32),
}

impl<E> From<E> for RefreshError<E> {
    fn from(error: E) -> Self {
        Self::Flash(error)
    }
}

impl<E: fmt::Debug> fmt::Display for RefreshError<E> {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        match self {
            Self::Flash(error) => write!(f, "the flash failed: {error:?}"),
            Self::NoRewriteRule => f.write_str("the flash has no rewrite rule"),
            Self::Geometry => f.write_str("the flash is not 1 to 8 sectors of DataFlash pages"),
            Self::ReservedPages(pages) => {
                write!(f, "{pages} reserved pages: need an even count from 6 to half a sector")
            }
            Self::LimitTooLow(limit) => write!(f, "a rewrite limit of {limit} is too low to keep"),
            Self::OutOfBounds => f.write_str("the range is out of bounds"),
            Self::NotAligned => f.write_str("the range is not whole pages"),
            Self::PageWorn(address) => write!(f, "the page at {address:#x} is worn out"),
            Self::CopyDamaged(address) => {
                write!(f, "the page at {address:#x} was cut, and its copy is damaged")
            }
        }
    }
}

impl<E: fmt::Debug> core::error::Error for RefreshError<E> {}

impl<E: NorFlashError> NorFlashError for RefreshError<E> {
    fn kind(&self) -> NorFlashErrorKind {
        match self {
            Self::Flash(error) => error.kind(),
            Self::OutOfBounds => NorFlashErrorKind::OutOfBounds,
            Self::NotAligned => NorFlashErrorKind::NotAligned,
            _ => NorFlashErrorKind::Other,
        }
    }
}
