//! The segment header. The newest one describes the whole store.

use super::checkpoint::Checkpoint;
use super::geometry::{Geometry, MAX_SEGMENTS};
use super::stamp::{self, Slot, Stamp};
use super::{Addr, Reader, Segment, Seq, VERSION, Writer, crc32};
use crate::bytes::{copy, flip, part, single_byte_errors};

/// The stamp and the geometry, from which the rest of the length follows.
pub(crate) const INTRO_LEN: usize = stamp::LEN as usize + Geometry::LEN;
const FIELDS_LEN: u32 = 20;
const ERASES_AT: usize = INTRO_LEN + 5;
pub(crate) const MAX_ERASES: u32 = 0xFF_FFFF;
/// Operation counters are stored, and compared, modulo 2^24.
pub(crate) const CLOCK_MASK: u32 = 0xFF_FFFF;

#[inline(never)]
pub(crate) const fn len(geometry: &Geometry) -> u32 {
    let checkpoint = if geometry.has_checkpoints() { Checkpoint::LEN } else { 0 };
    INTRO_LEN as u32 + FIELDS_LEN + checkpoint + 2 * set_len(geometry) + 3 * geometry.clocks() + 4
}

const fn set_len(geometry: &Geometry) -> u32 {
    geometry.segments().div_ceil(8)
}

#[derive(Debug, Clone, Default, PartialEq, Eq)]
pub(crate) struct Header {
    pub seq: Seq,
    /// The head when this one was opened.
    pub parent: Seq,
    pub segment: Segment,
    pub erases: u32,
    /// The segment to erase next. Its count is kept here, since the erase destroys its own header.
    pub spare: Segment,
    pub spare_erases: u32,
    /// No segment after this one has ever been opened.
    pub highest_opened: Segment,
    /// The end of the records that were written before the header.
    pub prefix_end: Addr,
    pub objects: u16,
    pub largest_record: u16,
    pub checkpoint: Checkpoint,
    /// The segments that make up the log. No other is read, and only others are erased.
    pub in_use: SegmentSet,
    pub retired: SegmentSet,
}

impl Header {
    /// The geometry that the first [`INTRO_LEN`] bytes claim, before any checksum has covered it.
    pub fn claimed_geometry(bytes: &[u8]) -> Option<Geometry> {
        Geometry::parse(&mut Reader::new(part(bytes, stamp::LEN as usize, Geometry::LEN)))
    }

    /// Whether `bytes` are exactly one header with the right checksum.
    pub fn is_intact(bytes: &[u8]) -> bool {
        bytes
            .split_last_chunk()
            .is_some_and(|(fields, crc)| crc32(fields) == u32::from_le_bytes(*crc))
    }

    /// Corrects one wrong byte, if that makes the header intact.
    pub fn repair(bytes: &mut [u8]) -> bool {
        single_byte_errors(bytes.len()).any(|(index, error)| {
            flip(bytes, index, error);
            Self::is_intact(bytes) || {
                flip(bytes, index, error);
                false
            }
        })
    }

    /// The erase count in an intact header.
    pub fn erases(bytes: &[u8]) -> u32 {
        Reader::new(part(bytes, ERASES_AT, 3)).uint(3)
    }

    /// The program and erase operations so far in one group of DataFlash sectors.
    pub fn clock(bytes: &[u8], geometry: &Geometry, index: usize) -> u32 {
        let first = (len(geometry) - 4 - 3 * geometry.clocks()) as usize;
        Reader::new(part(bytes, first + 3 * index, 3)).uint(3)
    }

    /// Parses an intact header of `geometry` in place, since a header is large for a small stack.
    pub fn parse(&mut self, bytes: &[u8], geometry: &Geometry) -> Option<()> {
        self.seq = Stamp::parse(bytes, Slot::Header).filter(|stamp| stamp.version == VERSION)?.seq;
        let mut fields = Reader::new(bytes);
        fields.position = INTRO_LEN;
        self.parent = Seq(fields.uint(4));
        self.segment = Segment(fields.uint(1) as u8);
        self.erases = fields.uint(3);
        self.spare = Segment(fields.uint(1) as u8);
        self.spare_erases = fields.uint(3);
        self.highest_opened = Segment(fields.uint(1) as u8);
        self.prefix_end = Addr(fields.uint(3));
        self.objects = fields.uint(2) as u16;
        self.largest_record = fields.uint(2) as u16;
        if geometry.has_checkpoints() {
            self.checkpoint = Checkpoint::parse(&mut fields);
        }
        copy(&mut self.in_use.0, fields.bytes(set_len(geometry) as usize));
        copy(&mut self.retired.0, fields.bytes(set_len(geometry) as usize));

        let inside = u32::from(self.segment.max(self.spare).0) < geometry.segments();
        (inside && self.in_use.contains(self.segment) && !self.in_use.contains(self.spare))
            .then_some(())
    }

    pub fn emit(&self, geometry: &Geometry, clocks: &[u32], out: &mut Writer<'_>) {
        Stamp::emit(self.seq, Slot::Header, out);
        geometry.emit(out);
        out.uint(4, self.parent.0);
        out.uint(1, self.segment.0.into());
        out.uint(3, self.erases);
        out.uint(1, self.spare.0.into());
        out.uint(3, self.spare_erases);
        out.uint(1, self.highest_opened.0.into());
        out.uint(3, self.prefix_end.0);
        out.uint(2, self.objects.into());
        out.uint(2, self.largest_record.into());
        if geometry.has_checkpoints() {
            self.checkpoint.emit(out);
        }
        out.bytes(part(&self.in_use.0, 0, set_len(geometry) as usize));
        out.bytes(part(&self.retired.0, 0, set_len(geometry) as usize));
        for &clock in clocks.iter().take(geometry.clocks() as usize) {
            out.uint(3, clock);
        }
        out.uint(4, crc32(out.written()));
    }
}

/// One bit a segment.
#[derive(Debug, Clone, Default, PartialEq, Eq)]
pub(crate) struct SegmentSet([u8; MAX_SEGMENTS as usize / 8]);

impl SegmentSet {
    #[inline(never)]
    pub fn contains(&self, segment: Segment) -> bool {
        self.0[usize::from(segment.0 / 8)] >> (segment.0 % 8) & 1 == 1
    }

    pub fn insert(&mut self, segment: Segment) {
        self.0[usize::from(segment.0 / 8)] |= 1 << (segment.0 % 8);
    }

    pub fn remove(&mut self, segment: Segment) {
        self.0[usize::from(segment.0 / 8)] &= !(1 << (segment.0 % 8));
    }

    pub fn len(&self) -> u32 {
        self.0.iter().map(|bits| bits.count_ones()).sum()
    }

    pub fn extend(&mut self, other: &Self) {
        self.0.iter_mut().zip(&other.0).for_each(|(mine, theirs)| *mine |= theirs);
    }
}
