//! The bytes of a journal page.
//!
//! Its fields are programmed in order. A cut one may read either way at each later boot, so a field
//! is trusted only where a later one is not blank, or where both readings are safe.

use super::{MAX_SECTORS, Plan};
use core::ops::Range;
use crc::{CRC_32_ISO_HDLC, Crc, NoTable};

/// The start of a page that is used, whatever its size.
pub const LEN: usize = 256;
/// Sequence (4), page (2), its checksum (4), cursors (3 each), checksum (4), all little-endian.
pub const HEADER_LEN: usize = 10 + 3 * MAX_SECTORS + 4;
/// Zero, once the copy and the header are whole. The page is not touched before.
pub const ARMED: usize = HEADER_LEN;
/// [`DONE_MARK`], once the page is whole again. A cut erase does not leave that by chance.
pub const DONE: Range<usize> = ARMED + 1..ARMED + 5;
pub const DONE_MARK: [u8; 4] = *b"done";
/// A zero for each attempt to write the next slot.
pub const ATTEMPTS: Range<usize> = DONE.end..DONE.end + 16;
/// A [`Tick`] for each grant of operations.
pub const TALLY: Range<usize> = ATTEMPTS.end..LEN;

const NO_PAGE: u16 = u16::MAX;
static CRC: Crc<u32, NoTable> = Crc::<u32, NoTable>::new(&CRC_32_ISO_HDLC);

pub fn checksum(bytes: &[u8]) -> u32 {
    CRC.checksum(bytes)
}

/// The page that a slot has a copy of.
#[derive(Debug, Clone, Copy)]
pub struct Saved {
    pub page: u32,
    pub checksum: u32,
}

#[derive(Debug, Clone, Copy, Default)]
pub struct Cursor {
    /// The page to rewrite next, counted from the start of the sector.
    pub next: u8,
    /// The operations that rewrites have yet to make up for.
    pub debt: u16,
}

#[derive(Debug, Clone, Copy, Default)]
pub struct Header {
    /// It cannot wrap: each step erases two reserved pages.
    pub sequence: u32,
    pub saved: Option<Saved>,
    pub cursors: [Cursor; MAX_SECTORS],
}

impl Header {
    pub fn emit(&self, plan: &Plan) -> [u8; HEADER_LEN] {
        let (page, sum) =
            self.saved.map_or((NO_PAGE, 0), |saved| (saved.page as u16, saved.checksum));
        let cursors = self.cursors.iter().flat_map(|cursor| {
            let [low, high] = cursor.debt.to_le_bytes();
            [cursor.next, low, high]
        });
        let fields = self.sequence.to_le_bytes().into_iter().chain(page.to_le_bytes());
        let mut bytes = [0; HEADER_LEN];
        for (byte, value) in bytes.iter_mut().zip(fields.chain(sum.to_le_bytes()).chain(cursors)) {
            *byte = value;
        }
        let [body @ .., a, b, c, d] = &mut bytes;
        [*a, *b, *c, *d] = seal(plan, body).to_le_bytes();
        bytes
    }

    pub fn parse(plan: &Plan, page: &[u8; LEN]) -> Option<Self> {
        let (body, sum) = page.first_chunk::<HEADER_LEN>()?.split_last_chunk()?;
        if seal(plan, body) != u32::from_le_bytes(*sum) {
            return None;
        }
        let (sequence, rest) = body.split_first_chunk()?;
        let (saved_page, rest) = rest.split_first_chunk()?;
        let (saved_sum, rest) = rest.split_first_chunk()?;
        let saved = Saved {
            page: u16::from_le_bytes(*saved_page).into(),
            checksum: u32::from_le_bytes(*saved_sum),
        };
        let mut cursors = [Cursor::default(); MAX_SECTORS];
        for (cursor, &[next, low, high]) in cursors.iter_mut().zip(rest.as_chunks().0) {
            *cursor = Cursor { next, debt: u16::from_le_bytes([low, high]) };
        }
        let saved = (saved.page < plan.user_pages).then_some(saved);
        Some(Self { sequence: u32::from_le_bytes(*sequence), saved, cursors })
    }
}

/// The layout is part of the checksum, so that a header of another layout is not taken for one.
fn seal(plan: &Plan, body: &[u8]) -> u32 {
    let mut digest = CRC.digest();
    digest.update(&plan.user_bytes().to_le_bytes());
    digest.update(body);
    digest.finalize()
}

/// The part of `field` up to its last byte that is not blank.
pub fn used(page: &[u8; LEN], field: Range<usize>) -> &[u8] {
    trim_blank(page.get(field).unwrap_or_default())
}

pub fn trim_blank(mut bytes: &[u8]) -> &[u8] {
    while let [rest @ .., 0xFF] = bytes {
        bytes = rest;
    }
    bytes
}

/// Announces `1 << size` operations in a sector. None of them happens if the tick is cut, so it does
/// not matter what a cut tick reads as.
#[derive(Debug, Clone, Copy)]
pub struct Tick(pub u8);

impl Tick {
    /// The first tick of a boot. It announces nothing, as it may land on a cut one that reads blank.
    pub const START: Self = Self(0);
    pub const LARGEST: u8 = 6;

    pub fn new(sector: usize, size: u8) -> Self {
        Self((sector as u8) << 3 | size)
    }

    pub fn sector(self) -> usize {
        usize::from(self.0 >> 3) % MAX_SECTORS
    }

    pub fn size(self) -> u8 {
        self.0 & 7
    }

    pub fn operations(self) -> u16 {
        match self.size() {
            size @ 1..=Self::LARGEST => 1 << size,
            _ => 0,
        }
    }
}
