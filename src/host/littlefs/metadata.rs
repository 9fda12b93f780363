//! The little that must be known about a littlefs before the C code can be given it.

use super::disk::{Disk, Shape};
use crc::{CRC_32_JAMCRC, Crc};
use std::prelude::rust_2024::*;

const CRC: Crc<u32> = Crc::<u32>::new(&CRC_32_JAMCRC);
/// Where the first tag's data, the magic name, stands in a superblock.
const MAGIC_AT: usize = 8;
const MAGIC: &[u8] = b"littlefs";
const INLINE_STRUCT: u32 = 0x201;

struct Tag<'a> {
    kind: u32,
    id: u32,
    data: &'a [u8],
}

fn word(bytes: &[u8], at: usize) -> Option<[u8; 4]> {
    bytes.get(at..)?.first_chunk().copied()
}

/// The tags of a metadata block's intact commits.
fn tags(block: &[u8]) -> Vec<Tag<'_>> {
    let (mut tags, mut committed) = (Vec::new(), 0);
    let (mut commit_start, mut at, mut previous) = (0, 4, u32::MAX);
    while let Some(stored) = word(block, at) {
        let tag = u32::from_be_bytes(stored) ^ previous;
        let len = Some(tag as usize & 0x3FF).filter(|&len| len != 0x3FF).unwrap_or(0);
        let Some(data) = block.get(at + 4..at + 4 + len).filter(|_| tag >> 31 == 0) else { break };
        let kind = tag >> 20;
        previous = tag;
        if kind & 0x780 == 0x500 {
            if word(block, at + 4) != Some(CRC.checksum(&block[commit_start..at + 4]).to_le_bytes())
            {
                break;
            }
            previous ^= (kind & 1) << 31;
            (committed, commit_start) = (tags.len(), at + 4 + len);
        } else {
            tags.push(Tag { kind, id: tag >> 10 & 0x3FF, data });
        }
        at += 4 + len;
    }
    tags.truncate(committed);
    tags
}

/// Whether a block has a tag of a type that littlefs uses only in RAM. Reading ignores one, but
/// compaction would follow its data as a pointer.
pub(super) fn has_internal_tags(disk: &Disk) -> bool {
    disk.blocks().any(|block| tags(block).iter().any(|tag| tag.kind & 0x700 == 0x100))
}

fn has_magic(bytes: &[u8], at: usize) -> bool {
    bytes.get(at + MAGIC_AT..).is_some_and(|rest| rest.starts_with(MAGIC))
}

/// The revision and the geometry in the superblock that `bytes` start with.
fn superblock(bytes: &[u8]) -> Option<(u32, Shape)> {
    let block = &bytes[..bytes.len().min(*Shape::BLOCK_SIZES.end() as usize)];
    let tags = has_magic(block, 0).then(|| tags(block))?;
    let fields = tags.iter().rfind(|tag| tag.kind == INLINE_STRUCT && tag.id == 0)?.data;
    let field = |index: usize| word(fields, 4 * index).map(u32::from_le_bytes);
    let shape = Shape { version: field(0)?, ..Shape::new(field(1)?, field(2)?) };
    let plausible = Shape::BLOCK_SIZES.contains(&shape.block_size) && shape.block_count >= 2;
    plausible.then_some((u32::from_le_bytes(word(block, 0)?), shape))
}

/// Whether `bytes` start as a littlefs does, intact or not.
pub(in crate::host) fn has_traces(bytes: &[u8]) -> bool {
    has_magic(bytes, 0)
}

/// Finds a plain littlefs in a dump: its offset and its geometry.
pub(in crate::host) fn find(bytes: &[u8]) -> Option<(usize, Shape)> {
    // Each candidate may cost a pass over a large block.
    let candidates = (0..bytes.len()).step_by(8).filter(|&at| has_magic(bytes, at)).take(64);
    let mut found = candidates.filter_map(|at| Some((at, superblock(&bytes[at..])?)));
    let (at, (revision, first)) = found.find(|(at, (_, shape))| {
        at.is_multiple_of(shape.block_size as usize) || at.is_multiple_of(4096)
    })?;
    let block_size = first.block_size as usize;
    let (offset, shape) = match bytes.get(at + block_size..).and_then(superblock) {
        Some((next, second)) if (next.wrapping_sub(revision) as i32) > 0 => (at, second),
        Some(_) => (at, first),
        // Power failed while one of the two was erased, and this may be the second.
        None if at == block_size => (0, first),
        None if at > block_size
            && (bytes.len() - at) as u64 + block_size as u64 == first.bytes() =>
        {
            (at - block_size, first)
        }
        None => (at, first),
    };
    Some((offset, shape))
}
