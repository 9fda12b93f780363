//! Makes small NOR flash safe to write for the life of a device.
#![no_std]

#[cfg(any(test, feature = "sim"))]
extern crate std;

pub mod asynch;
pub mod blocking;
pub mod chip;
#[cfg(feature = "host")]
pub mod host;
mod profile;
#[cfg(feature = "sim")]
pub mod sim;

pub use profile::{Profile, RewriteRule};
