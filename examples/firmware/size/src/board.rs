//! Hardware that the optimiser cannot see through.

use embedded_hal::delay::DelayNs;
use embedded_hal::spi::{self, Operation, SpiDevice};
use embedded_storage::nor_flash::{ErrorType, NorFlash, NorFlashErrorKind, ReadNorFlash};
use embedded_storage_async::nor_flash as asynch;
use norlog::Profile;
use norlog::blocking::Flash;

type FlashResult = Result<(), NorFlashErrorKind>;

/// Declares functions whose bodies are assembly, in a section that is not counted.
macro_rules! opaque {
    ($(fn $name:ident($($argument:ident: $type:ty),*) -> $result:ty;)*) => {
        unsafe extern "Rust" {
            $(pub(crate) safe fn $name($($argument: $type),*) -> $result;)*
        }
        core::arch::global_asm!(
            ".section .board, \"ax\"",
            $(
                concat!(".global ", stringify!($name)),
                ".thumb_func",
                concat!(stringify!($name), ": udf #0"),
                concat!(".size ", stringify!($name), ", 2"),
            )*
        );
    };
}

opaque! {
    fn board_panic() -> !;
    fn board_capacity() -> usize;
    fn board_profile() -> Profile;
    fn board_is_wear(error: &NorFlashErrorKind) -> bool;
    fn board_read(offset: u32, bytes: &mut [u8]) -> FlashResult;
    fn board_write(offset: u32, bytes: &[u8]) -> FlashResult;
    fn board_erase(from: u32, to: u32) -> FlashResult;
    fn board_transaction(operations: &mut [Operation<'_, u8>]) -> Result<(), spi::ErrorKind>;
    fn board_delay(ns: u32) -> ();
}

/// A flash whose profile is unknown too, so that all code stays in but the rewrite rule's.
pub struct AnyFlash;

impl ErrorType for AnyFlash {
    type Error = NorFlashErrorKind;
}

impl ReadNorFlash for AnyFlash {
    const READ_SIZE: usize = 1;

    fn read(&mut self, offset: u32, bytes: &mut [u8]) -> FlashResult {
        board_read(offset, bytes)
    }

    fn capacity(&self) -> usize {
        board_capacity()
    }
}

impl NorFlash for AnyFlash {
    const WRITE_SIZE: usize = 1;
    const ERASE_SIZE: usize = 256;

    fn erase(&mut self, from: u32, to: u32) -> FlashResult {
        board_erase(from, to)
    }

    fn write(&mut self, offset: u32, bytes: &[u8]) -> FlashResult {
        board_write(offset, bytes)
    }
}

impl Flash for AnyFlash {
    const MAY_HAVE_REWRITE_RULE: bool = false;

    fn profile(&self) -> Profile {
        board_profile()
    }

    fn is_wear(&self, error: &NorFlashErrorKind) -> bool {
        board_is_wear(error)
    }
}

// sequential-storage is async only. These futures are always ready.
impl asynch::ReadNorFlash for AnyFlash {
    const READ_SIZE: usize = <Self as ReadNorFlash>::READ_SIZE;

    async fn read(&mut self, offset: u32, bytes: &mut [u8]) -> FlashResult {
        board_read(offset, bytes)
    }

    fn capacity(&self) -> usize {
        board_capacity()
    }
}

impl asynch::NorFlash for AnyFlash {
    const WRITE_SIZE: usize = <Self as NorFlash>::WRITE_SIZE;
    const ERASE_SIZE: usize = <Self as NorFlash>::ERASE_SIZE;

    async fn erase(&mut self, from: u32, to: u32) -> FlashResult {
        board_erase(from, to)
    }

    async fn write(&mut self, offset: u32, bytes: &[u8]) -> FlashResult {
        board_write(offset, bytes)
    }
}

impl asynch::MultiwriteNorFlash for AnyFlash {}

pub struct AnySpi;

impl spi::ErrorType for AnySpi {
    type Error = spi::ErrorKind;
}

impl SpiDevice for AnySpi {
    fn transaction(&mut self, operations: &mut [Operation<'_, u8>]) -> Result<(), Self::Error> {
        board_transaction(operations)
    }
}

pub struct AnyDelay;

impl DelayNs for AnyDelay {
    fn delay_ns(&mut self, ns: u32) {
        board_delay(ns);
    }
}
