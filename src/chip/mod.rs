//! The supported chips, as data.

mod catalog;
mod transfer;

pub use catalog::Chip;
pub use transfer::{Data, Lanes, Transfer};
