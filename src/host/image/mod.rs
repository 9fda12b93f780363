//! Image files: raw binary and Intel HEX.

mod hex;

use super::{Result, read_file, write_file};
use std::prelude::rust_2024::*;
use std::{borrow::Cow, ops::Range, path::Path};

/// What erased NOR flash reads as.
pub(super) const BLANK: u8 = 0xFF;

pub(super) fn is_blank(bytes: &[u8]) -> bool {
    bytes.iter().all(|&byte| byte == BLANK)
}

/// How an image is written to a file.
#[derive(Debug, Clone, Copy, PartialEq, Eq)]
#[non_exhaustive]
pub enum Format {
    /// Every byte, blank ones included.
    Binary,
    /// Intel HEX, with blank areas left out.
    Hex,
}

impl Format {
    /// Intel HEX for the extensions `hex` and `ihex`, and otherwise binary.
    pub fn for_path(path: &Path) -> Self {
        let extension = path.extension().unwrap_or_default().to_ascii_lowercase();
        if extension == "hex" || extension == "ihex" { Self::Hex } else { Self::Binary }
    }
}

/// Bytes at consecutive addresses.
#[derive(Debug, Clone, PartialEq, Eq)]
pub(super) struct Region {
    pub address: u32,
    pub bytes: Vec<u8>,
}

/// The contents of a flash.
#[derive(Debug, Clone, PartialEq, Eq)]
pub struct Image {
    /// In address order. Only a HEX file that spans several memories has more than one.
    pub(super) regions: Vec<Region>,
    pub(super) format: Format,
    /// A HEX file's start address, which an edit must keep.
    entry_point: Option<ihex::Record>,
    /// The addresses that a HEX file gave data for, in order. They may be firmware or option bytes,
    /// where a blank byte and no byte are not the same.
    given: Vec<Range<u64>>,
    /// The addresses whose contents norlog made, and so may write as it likes.
    pub(super) own: Range<u64>,
}

impl Image {
    /// An image whose first byte is at `address`. Only Intel HEX records the address.
    pub fn new(address: u32, bytes: Vec<u8>) -> Self {
        let regions = std::vec![Region { address, bytes }];
        Self {
            regions,
            format: Format::Binary,
            entry_point: None,
            given: Vec::new(),
            own: 0..u64::MAX,
        }
    }

    /// Reads a binary or HEX file, telling which by its contents.
    pub fn load(path: impl AsRef<Path>) -> Result<Self> {
        Self::parse(path.as_ref(), read_file(path.as_ref())?)
    }

    /// Parses the contents of a binary or HEX file, without any I/O. Errors name `path`.
    pub fn parse(path: &Path, contents: Vec<u8>) -> Result<Self> {
        if hex::is_hex(path, &contents) {
            hex::parse(path, &contents)
        } else {
            Ok(Self::new(0, contents))
        }
    }

    /// The bytes of the image. If a HEX file spans several memories, those of the lowest.
    pub fn bytes(&self) -> &[u8] {
        self.regions.first().map_or(&[], |region| &region.bytes)
    }

    /// The format that the image was read from.
    pub fn format(&self) -> Format {
        self.format
    }

    /// Writes the image atomically, as Intel HEX if `path` ends in `.hex` and otherwise as binary.
    pub fn save(&self, path: impl AsRef<Path>) -> Result<()> {
        self.save_as(path.as_ref(), Format::for_path(path.as_ref()))
    }

    /// Writes the image atomically in the given format.
    pub fn save_as(&self, path: impl AsRef<Path>, format: Format) -> Result<()> {
        write_file(path.as_ref(), &self.encode(format)?)
    }

    /// The contents of a file that holds the image in the given format.
    pub fn encode(&self, format: Format) -> Result<Cow<'_, [u8]>> {
        match format {
            Format::Binary if self.regions.len() > 1 => {
                super::error::bail!(
                    Invalid,
                    "an image that spans several memories can only be saved as HEX"
                )
            }
            Format::Binary => Ok(self.bytes().into()),
            Format::Hex => Ok(hex::emit(self)?.into_bytes().into()),
        }
    }
}
