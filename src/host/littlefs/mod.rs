//! littlefs on the host, in a volume of a store or on its own.

mod disk;
mod metadata;
mod read;
mod sys;
mod write;

pub(super) use disk::{Disk, Shape};
pub(super) use metadata::{find, has_traces};
pub(super) use read::{Contents, read};
pub(super) use write::{Change, build, check_names, edit};
