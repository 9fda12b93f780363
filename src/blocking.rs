//! The blocking API. [`asynch`](crate::asynch) is compiled from the same source.

use embedded_storage::nor_flash::{NorFlash, ReadNorFlash};
use maybe_async::must_be_sync as twin;

#[path = "flash.rs"]
mod flash;

pub use flash::{Flash, Plain};
