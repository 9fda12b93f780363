//! An object as it lies on flash: a whole record, and patches over it.

use crate::format::Addr;
use crate::format::record::{HEADER_LEN, LINK_LEN, Record};

/// Longer chains are folded into one record, which bounds the cost of a read.
const MAX_PIECES: usize = 8;

/// The payload of one record.
#[derive(Debug, Clone, Copy, Default)]
pub(crate) struct Piece {
    pub data: Addr,
    pub crc: u32,
    /// Where it goes in the object.
    pub offset: u16,
    pub len: u16,
}

impl Piece {
    pub fn of(at: Addr, record: &Record) -> Self {
        Self {
            data: at + record.head.overhead(),
            crc: record.payload_crc,
            offset: record.link.offset,
            len: record.head.len,
        }
    }

    pub fn end(&self) -> u32 {
        u32::from(self.offset) + u32::from(self.len)
    }
}

#[derive(Debug, Clone, Copy, Default, PartialEq, Eq)]
pub(crate) enum Condition {
    /// The headers are sound. Payloads are verified as they are read.
    #[default]
    Linked,
    /// Its record says that the data was lost.
    Lost,
    /// A header is damaged, so only the newest record's place is known.
    Broken,
}

#[derive(Debug, Default)]
pub(crate) struct Chain {
    /// Newest first.
    pub pieces: heapless::Vec<Piece, MAX_PIECES, u8>,
    pub condition: Condition,
}

impl Chain {
    /// Makes this one empty record at `at`.
    pub fn set_empty(&mut self, at: Addr, condition: Condition) {
        self.pieces.clear();
        self.condition = condition;
        self.pieces.push(Piece { data: at + HEADER_LEN, ..Piece::default() }).ok();
    }

    pub fn push_newest(&mut self, mut piece: Piece) {
        self.pieces.iter_mut().for_each(|place| core::mem::swap(place, &mut piece));
        self.pieces.push(piece).ok();
    }

    /// The object's length.
    #[inline(never)]
    pub fn len(&self) -> u32 {
        self.pieces.iter().map(Piece::end).max().unwrap_or(0)
    }

    /// The address of the record that holds piece `index`.
    pub fn record(&self, index: usize) -> Addr {
        let link = if index + 1 < self.pieces.len() { LINK_LEN } else { 0 };
        Addr(self.pieces.get(index).map_or(0, |piece| piece.data.0 - HEADER_LEN - link))
    }
}

/// The payload of a new record: the bytes of an object from `start`, with `parts` laid over `base`.
#[derive(Debug, Clone, Copy, Default)]
pub(crate) struct Content<'a> {
    pub start: u16,
    pub base: &'a [Piece],
    pub parts: [&'a [u8]; 3],
    pub parts_offset: u16,
}
