//! Checkpoints: the object map, stored as objects called chunks.
//!
//! Two generations of chunks alternate, so the last finished checkpoint stays whole while the next
//! is written.

use super::{Addr, ObjectId, Reader, Seq, Tag, Writer};

const ENTRY_LEN: u32 = 5;
/// A chunk's record then fits in 288 bytes at any write size.
const CHUNK_ENTRIES: u32 = 49;
/// The first object's number, and then the entries.
pub(crate) const CHUNK_LEN: u32 = 2 + CHUNK_ENTRIES * ENTRY_LEN;

/// The most chunks that one checkpoint of `objects` objects takes.
pub(crate) const fn chunks_for(objects: u32) -> u32 {
    objects.div_ceil(CHUNK_ENTRIES)
}

/// The finished checkpoint and the one being written, as a segment header records them.
#[derive(Debug, Clone, Copy, Default, PartialEq, Eq)]
pub(crate) struct Checkpoint {
    /// Replay starts with this segment. Chunks give the objects that it doesn't meet.
    pub replay_from: Seq,
    pub generation: u8,
    pub chunks: u16,
    /// What `replay_from` becomes when the next checkpoint is finished, if one is begun.
    pub next_from: Seq,
    pub next_chunks: u16,
    /// The first object that the next checkpoint has yet to cover.
    pub next_object: ObjectId,
}

impl Checkpoint {
    pub const LEN: u32 = 15;

    pub fn parse(fields: &mut Reader<'_>) -> Self {
        Self {
            replay_from: Seq(fields.uint(4)),
            generation: fields.uint(1) as u8 & 1,
            chunks: fields.uint(2) as u16,
            next_from: Seq(fields.uint(4)),
            next_chunks: fields.uint(2) as u16,
            next_object: ObjectId(fields.uint(2) as u16),
        }
    }

    pub fn emit(&self, out: &mut Writer<'_>) {
        out.uint(4, self.replay_from.0);
        out.uint(1, self.generation.into());
        out.uint(2, self.chunks.into());
        out.uint(4, self.next_from.0);
        out.uint(2, self.next_chunks.into());
        out.uint(2, self.next_object.0.into());
    }

    pub fn is_in_progress(&self) -> bool {
        self.next_from != Seq::NONE
    }

    /// Chunks take the last object numbers, counting down, the generations interleaved.
    pub fn chunk_id(objects: u16, generation: u8, index: u16) -> Option<ObjectId> {
        let from_end = index.checked_mul(2)?.checked_add(1 + u16::from(generation))?;
        objects.checked_sub(from_end).map(ObjectId)
    }
}

/// Fills `out` with the objects that `lookup` knows in `first..end`, as far as they fit.
/// Returns the chunk's length and the first object left out.
pub(crate) fn emit_chunk(
    out: &mut [u8],
    first: ObjectId,
    end: ObjectId,
    lookup: impl Fn(ObjectId) -> (Addr, Tag),
) -> (usize, ObjectId) {
    let mut out = Writer::new(out);
    out.uint(2, first.0.into());
    let (mut id, mut skipped) = (first, 0);
    while id < end && out.position < CHUNK_LEN as usize {
        let (at, tag) = lookup(id);
        // An entry with address zero only carries a long gap.
        if at != Addr(0) || skipped == u8::MAX {
            out.uint(1, skipped.into());
            out.uint(4, at.0 | u32::from(tag.0) << 24);
            skipped = 0;
        } else {
            skipped += 1;
        }
        id.0 += 1;
    }
    (out.position, id)
}

pub(crate) fn parse_chunk(bytes: &[u8]) -> impl Iterator<Item = (ObjectId, Addr, Tag)> {
    let mut fields = Reader::new(bytes);
    let mut next = fields.uint(2);
    core::iter::from_fn(move || {
        if fields.is_finished() {
            return None;
        }
        next += fields.uint(1) + 1;
        let id = ObjectId(u16::try_from(next - 1).ok()?);
        Some((id, Addr(fields.uint(3)), Tag(fields.uint(1) as u8 & 0x7F)))
    })
}
