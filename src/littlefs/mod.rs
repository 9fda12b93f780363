//! [`littlefs2`] storage: on a volume of a store, or straight on a flash.
//!
//! littlefs2 is blocking, so these adapters are too.

mod raw;
mod volume;

pub use littlefs2;
pub use raw::RawStorage;
pub use volume::{SharedStore, VolumeStorage};
