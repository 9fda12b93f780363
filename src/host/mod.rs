//! Building, reading and editing flash images on a host.

mod error;
pub mod text;

pub use error::{Error, ErrorKind, Result};
