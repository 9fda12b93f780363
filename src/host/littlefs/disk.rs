//! The blocks under littlefs, in memory, with a limit on how much it may read.

use crate::host::error::bail;
use crate::host::image::BLANK;
use std::collections::BTreeSet;
use std::prelude::rust_2024::*;
use std::{fmt, ops::Range, vec};

/// The only disk version that `littlefs2` accepts.
const VERSION_2_0: u32 = 0x0002_0000;
pub(super) const VERSION_2_1: u32 = 0x0002_0001;

/// What one read costs beyond its bytes. It covers the work that littlefs can do within its cache.
const READ_COST: u64 = 64;
/// What all reads of a foreign disk may cost. Large blocks full of tiny files come closest.
const BUDGET_PER_BYTE: u64 = 16 << 10;
const MAX_BUDGET: u64 = 16 << 30;

/// The geometry of a littlefs.
#[derive(Debug, Clone, Copy, PartialEq, Eq)]
pub(in crate::host) struct Shape {
    pub block_size: u32,
    pub block_count: u32,
    pub program_size: u32,
    pub version: u32,
}

impl Shape {
    pub const BLOCK_SIZES: std::ops::RangeInclusive<u32> = 128..=1 << 20;

    pub fn new(block_size: u32, block_count: u32) -> Self {
        Self { block_size, block_count, program_size: 1, version: VERSION_2_0 }
    }

    pub fn supported(self) -> crate::host::Result<Self> {
        if !(VERSION_2_0..=VERSION_2_1).contains(&self.version) {
            let (major, minor) = (self.version >> 16, self.version & 0xFFFF);
            bail!(Invalid, "littlefs disk version {major}.{minor}; only 2.0 and 2.1 can be read");
        }
        Ok(self)
    }

    pub fn bytes(self) -> u64 {
        u64::from(self.block_size) * u64::from(self.block_count)
    }

    /// The longest name that fits in a block with the least that littlefs keeps beside it.
    pub fn max_name(self) -> usize {
        self.block_size.saturating_sub(28).min(255) as usize
    }

    /// The longest name that also leaves room for a small file's contents, the link to the next
    /// block and the record of a rename.
    pub fn safe_name(self) -> usize {
        self.block_size.saturating_sub(48 + self.block_size / 8).min(255) as usize
    }

    /// littlefs needs a multiple of the program size that divides the block size.
    pub(super) fn cache_size(self) -> u32 {
        let fits = |size: &u32| {
            self.block_size.is_multiple_of(*size) && size.is_multiple_of(self.program_size)
        };
        (1..=512).rev().find(fits).unwrap_or(self.block_size)
    }
}

/// Why littlefs failed.
#[derive(Debug, Clone, Copy, PartialEq, Eq)]
pub(super) enum Fault {
    Corrupt,
    /// The read budget ran out.
    Endless,
    NoSpace,
    Missing,
    NameTooLong,
    /// The superblock names another version, geometry or limit.
    Mismatch,
    Other(i32),
}

const CODES: [(Fault, i32); 6] = [
    (Fault::Corrupt, littlefs2_sys::lfs_error_LFS_ERR_CORRUPT),
    (Fault::Endless, littlefs2_sys::lfs_error_LFS_ERR_IO),
    (Fault::NoSpace, littlefs2_sys::lfs_error_LFS_ERR_NOSPC),
    (Fault::Missing, littlefs2_sys::lfs_error_LFS_ERR_NOENT),
    (Fault::NameTooLong, littlefs2_sys::lfs_error_LFS_ERR_NAMETOOLONG),
    (Fault::Mismatch, littlefs2_sys::lfs_error_LFS_ERR_INVAL),
];

impl Fault {
    pub fn from_code(code: i32) -> Self {
        CODES.iter().find(|known| known.1 == code).map_or(Self::Other(code), |known| known.0)
    }

    pub fn code(self) -> i32 {
        CODES.iter().find(|known| known.0 == self).unwrap_or(&CODES[0]).1
    }
}

impl fmt::Display for Fault {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.write_str(match self {
            Self::Corrupt => "a littlefs block is damaged",
            Self::Endless => "the littlefs blocks form a loop",
            Self::NoSpace => "no space is left",
            Self::Missing => "littlefs cannot find it",
            Self::NameTooLong => "the name is longer than this littlefs allows; shorten it",
            Self::Mismatch => "the littlefs superblock has another geometry, version or name limit",
            Self::Other(code) => return write!(f, "littlefs error {code}"),
        })
    }
}

/// A copy of a volume. Working on a copy lets a store take each block once, in its final state.
#[derive(Debug, Clone)]
pub(in crate::host) struct Disk {
    pub shape: Shape,
    pub bytes: Vec<u8>,
    /// Blocks that the store could not give.
    pub lost: BTreeSet<u32>,
    /// Whether a lost block was read since this was last cleared.
    pub(super) touched_damage: bool,
    call_budget: u64,
    total_budget: u64,
}

impl Disk {
    /// A disk that holds `bytes`, which may be hostile, and is blank after them.
    pub fn new(shape: Shape, mut bytes: Vec<u8>) -> Self {
        bytes.resize(shape.bytes() as usize, BLANK);
        Self {
            shape,
            bytes,
            lost: BTreeSet::new(),
            touched_damage: false,
            call_budget: 0,
            total_budget: MAX_BUDGET.min(BUDGET_PER_BYTE * shape.bytes()),
        }
    }

    /// A disk that only littlefs itself will have written.
    pub(super) fn blank(shape: Shape) -> Self {
        Self { total_budget: u64::MAX, ..Self::new(shape, vec![]) }
    }

    pub fn blocks(&self) -> impl Iterator<Item = &[u8]> {
        self.bytes.chunks(self.shape.block_size as usize)
    }

    /// No call needs more than a few passes over the disk and the compaction of a few blocks,
    /// which is quadratic in their tags.
    pub(super) fn start_call(&mut self) {
        self.call_budget = 64 * self.shape.bytes() + 64 * u64::from(self.shape.block_size).pow(2);
    }

    pub(super) fn is_exhausted(&self) -> bool {
        self.total_budget == 0
    }

    fn range(&self, block: u32, offset: u32, len: u32) -> Result<Range<usize>, Fault> {
        let Shape { block_size, block_count, .. } = self.shape;
        if block >= block_count || offset > block_size || len > block_size - offset {
            return Err(Fault::Corrupt);
        }
        let start = block as usize * block_size as usize + offset as usize;
        Ok(start..start + len as usize)
    }

    pub(super) fn read(&mut self, block: u32, offset: u32, len: u32) -> Result<&[u8], Fault> {
        for budget in [&mut self.call_budget, &mut self.total_budget] {
            *budget = budget.saturating_sub(READ_COST + u64::from(len));
            if *budget == 0 {
                return Err(Fault::Endless);
            }
        }
        let lost = self.lost.contains(&block);
        self.touched_damage |= lost;
        if lost { Err(Fault::Corrupt) } else { Ok(&self.bytes[self.range(block, offset, len)?]) }
    }

    pub(super) fn program(&mut self, block: u32, offset: u32, bytes: &[u8]) -> Result<(), Fault> {
        let range = self.range(block, offset, bytes.len() as u32)?;
        self.bytes[range].copy_from_slice(bytes);
        Ok(())
    }

    pub(super) fn erase(&mut self, block: u32) -> Result<(), Fault> {
        let range = self.range(block, 0, self.shape.block_size)?;
        self.bytes[range].fill(BLANK);
        Ok(())
    }
}
