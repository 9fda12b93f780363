//! Makes small NOR flash safe to write for the life of a device.
#![no_std]

#[cfg(any(test, feature = "sim"))]
extern crate std;

pub mod asynch;
pub mod blocking;
mod bytes;
pub mod chip;
mod config;
mod error;
mod format;
#[cfg(feature = "host")]
pub mod host;
#[cfg(feature = "littlefs")]
pub mod littlefs;
mod profile;
mod report;
mod request;
#[cfg(feature = "sim")]
pub mod sim;
mod state;

pub use config::{Access, Config, Neighbours, Pacing};
pub use error::{ConfigError, Dimension, Error};
pub use format::geometry::Geometry;
pub use format::locate::{Located, locate};
pub use format::space::ram_words;
pub use format::volume::{LITTLEFS_BLOCK_SIZE, VolumeKind, VolumeSpec};
pub use profile::{Profile, RewriteRule};
#[cfg(feature = "sim")]
pub use report::Activity;
pub use report::{Damage, Health, Salvaged, Scrub, SegmentInfo, SegmentState};
pub use request::{
    Change, KeyChange, KeyCursor, MAX_KEY_CHANGES, MAX_KEY_LEN, QueueEntry, WhenFull, Words,
};
