//! The blocking API. [`asynch`](crate::asynch) is compiled from the same source.

use embedded_hal::delay::DelayNs;
use embedded_hal::spi::SpiDevice;
use embedded_storage::nor_flash::{NorFlash, ReadNorFlash};
use maybe_async::must_be_sync as twin;

#[path = "bus.rs"]
mod bus;
#[path = "driver/mod.rs"]
pub mod driver;
#[path = "flash.rs"]
mod flash;

pub use bus::Bus;
pub use flash::{Flash, Plain};
