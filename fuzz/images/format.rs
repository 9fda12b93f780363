//! As much of the format as it takes to find the parts of a segment and give them right checksums.
//!
//! It shares no code with the store. `Base` checks that repairing a sound image changes nothing.

use crc::{CRC_8_AUTOSAR, CRC_32_ISCSI, Crc};
use norlog::Geometry;
use std::ops::Range;

pub const STAMP_LEN: usize = 9;
pub const HEAD_LEN: usize = 6;
pub const PATCH: u8 = 2;
const PAUSE_LEN: usize = 8;
/// In place of the last stamp, `Continued`.
const SEALED: u8 = 4;
/// The header's own sequence number, its parent's, and the two of its checkpoint.
const SEQUENCE_FIELDS: [usize; 4] = [0, 24, 44, 51];

static CRC32: Crc<u32> = Crc::<u32>::new(&CRC_32_ISCSI);
static CRC8: Crc<u8> = Crc::<u8>::new(&CRC_8_AUTOSAR);

pub fn uint(bytes: &[u8]) -> u32 {
    bytes.iter().rev().fold(0, |value, &byte| value << 8 | u32::from(byte))
}

fn is_blank(bytes: &[u8]) -> bool {
    bytes.iter().all(|&byte| byte == 0xFF)
}

fn has_checkpoints(size: u32, segment_size: u32) -> bool {
    segment_size >= 1024 && size / segment_size >= 8
}

fn header_len(size: u32, erase_size: u32, segment_size: u32) -> usize {
    let checkpoint = if has_checkpoints(size, segment_size) { 15 } else { 0 };
    let sets = 2 * (size / segment_size.max(1)).min(256).div_ceil(8);
    let clocks = if erase_size > 528 { 0 } else { 3 * (size >> 15).clamp(1, 8) };
    (48 + checkpoint + sets + clocks) as usize
}

fn stamp_sum(stamp: &[u8], slot: u8) -> [u8; 4] {
    CRC32.checksum(&[&[b'n', b'l', slot, stamp[4]], &stamp[..4]].concat()).to_le_bytes()
}

/// The bytes before the payload of a record that starts with `first`.
pub fn overhead(first: u8) -> usize {
    if first >> 5 == PATCH { 16 } else { 10 }
}

pub struct Segment<'a> {
    geometry: &'a Geometry,
    pub bytes: &'a mut [u8],
    /// Where it starts in the partition.
    pub address: u32,
}

impl<'a> Segment<'a> {
    pub fn of(geometry: &'a Geometry, image: &'a mut [u8], index: u32) -> Self {
        let address = index % geometry.segments() * geometry.segment_size();
        let bytes = &mut image[(geometry.offset() + address) as usize..];
        Self { geometry, bytes: &mut bytes[..geometry.segment_size() as usize], address }
    }

    fn pad(&self, len: usize) -> usize {
        len.next_multiple_of(self.geometry.write_size() as usize)
    }

    pub fn header_len(&self) -> usize {
        header_len(self.geometry.size(), self.geometry.erase_size(), self.geometry.segment_size())
    }

    /// Stamp 0 begins the header, and 1 to 3 follow it.
    pub fn stamp(&self, slot: u8) -> Range<usize> {
        let after_header =
            |index| self.pad(self.header_len()) + usize::from(index) * self.pad(STAMP_LEN);
        let start = slot.checked_sub(1).map_or(0, after_header);
        start..start + STAMP_LEN
    }

    /// The segment's place in the log, if it has one.
    pub fn sequence(&self) -> Option<u32> {
        (!is_blank(&self.bytes[..STAMP_LEN])).then(|| uint(&self.bytes[..4]))
    }

    /// Adds to every sequence number in the segment.
    pub fn renumber(&mut self, step: u32) {
        let checkpoints = has_checkpoints(self.geometry.size(), self.geometry.segment_size());
        let fields = &SEQUENCE_FIELDS[..if checkpoints { 4 } else { 2 }];
        let is_sealed = self.is_sealed();
        for at in fields.iter().copied().chain([1, 2, 3].map(|slot| self.stamp(slot).start)) {
            let field = &mut self.bytes[at..at + 4];
            if !matches!(uint(field), 0 | u32::MAX) {
                field.copy_from_slice(&uint(field).wrapping_add(step).to_le_bytes());
            }
        }
        self.repair_stamps(is_sealed);
        self.repair_header();
    }

    /// The records, whatever their checksums, and where the next would go.
    pub fn records(&self) -> (Vec<Range<usize>>, usize) {
        let (mut records, mut at) = (Vec::new(), self.stamp(4).start);
        while let Some(&[first, len, _, _, fifth, _, _, eighth]) = self.bytes[at..].first_chunk() {
            let size = overhead(first) + usize::from(u16::from_be_bytes([first & 0x0F, len]));
            if matches!(first, 0 | 0xFF) && (fifth, eighth) == (0, 0xA5) {
                at += PAUSE_LEN;
            } else if (1..=6).contains(&(first >> 5)) && at + self.pad(size) <= self.bytes.len() {
                records.push(at..at + size);
                at += self.pad(size);
            } else {
                break;
            }
        }
        (records, at)
    }

    /// Gives the stamps, the header and the records the checksums that go with their contents.
    pub fn repair(&mut self) {
        self.repair_stamps(self.is_sealed());
        self.repair_header();
        for record in self.records().0 {
            repair_record(&mut self.bytes[record]);
        }
    }

    fn is_sealed(&self) -> bool {
        let stamp = &self.bytes[self.stamp(3)];
        stamp[5..] == stamp_sum(stamp, SEALED)
    }

    pub fn repair_stamps(&mut self, is_sealed: bool) {
        for slot in 0..4 {
            let stamp = self.stamp(slot);
            let stamp = &mut self.bytes[stamp];
            if !is_blank(stamp) {
                let sum = stamp_sum(stamp, if slot == 3 && is_sealed { SEALED } else { slot });
                stamp[5..].copy_from_slice(&sum);
            }
        }
    }

    /// The header's length follows from the geometry that it claims.
    fn repair_header(&mut self) {
        if self.sequence().is_some() {
            let [size, erase_size, segment_size] =
                [13..17, 17..20, 21..24].map(|at| uint(&self.bytes[at]));
            let (fields, rest) =
                self.bytes.split_at_mut(header_len(size, erase_size, segment_size) - 4);
            rest[..4].copy_from_slice(&CRC32.checksum(fields).to_le_bytes());
        }
    }
}

/// A checkpoint's chunks and the volume table are records too.
fn repair_record(record: &mut [u8]) {
    record[4] |= 0x80;
    record[5] = CRC8.checksum(&record[..5]);
    let mut sum =
        CRC32.checksum(&record[..HEAD_LEN]) ^ CRC32.checksum(&record[overhead(record[0])..]);
    if record[0] >> 5 == PATCH {
        record[15] = CRC8.checksum(&record[10..15]);
        sum ^= CRC32.checksum(&record[10..15]);
    }
    record[HEAD_LEN..10].copy_from_slice(&sum.to_le_bytes());
}
