//! The supported chips, as data.

mod catalog;

pub use catalog::Chip;
