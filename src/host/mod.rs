//! Building, reading and editing flash images on a host. The `norlog` command is a thin layer over
//! this module, and `docs/cli.md` describes the file formats.
//!
//! In `build.rs`, with `norlog` as a build dependency that has the `host` feature:
//!
//! ```no_run
//! use norlog::host::Manifest;
//!
//! let built = Manifest::load("flash.toml")?.build()?;
//! built.image.save(format!("{}/flash.bin", std::env::var("OUT_DIR")?))?;
//! for input in &built.inputs {
//!     println!("cargo::rerun-if-changed={}", input.display());
//! }
//! for warning in &built.warnings {
//!     println!("cargo::warning={warning}");
//! }
//! # Ok::<(), Box<dyn std::error::Error>>(())
//! ```

mod document;
mod error;
mod files;
mod image;
mod keys;
mod littlefs;
mod manifest;
mod map;
mod partition;
mod problem;
mod source;
mod store;
mod summary;
mod target;
pub mod text;
mod tree;

pub use error::{Error, ErrorKind, Result};
pub use files::{read_file, write_file};
pub use image::{Format, Image};
pub use keys::{KeyFile, ValueType};
pub use manifest::{Built, Manifest, Volume};
pub use map::segment_map;
pub use problem::{Found, Problem, Severity};
pub use store::Store;
pub use summary::{Summary, VolumeSummary};
pub use target::Target;
pub use tree::{Entry, Tree};

#[cfg(doctest)]
#[doc = include_str!("../../docs/cli.md")]
struct Manual;
