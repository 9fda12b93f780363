//! Changes to an image. All but `Rot` are followed by a repair of the segment's checksums.

use crate::base::Base;
use crate::format::{PATCH, Segment, overhead, uint};
use arbitrary::Arbitrary;
use norlog_fuzz::{UpTo, pick};

/// The volume table, its copy, and the progress of refreshing neighbours come before the volumes.
const FIRST_VOLUME_OBJECT: u32 = 3;

#[derive(Debug, Arbitrary)]
pub struct Edit {
    segment: Which,
    change: Change,
}

#[derive(Debug, Arbitrary)]
enum Which {
    Newest,
    NextNewest,
    Numbered(u8),
    All,
}

#[derive(Debug, Arbitrary)]
enum Change {
    Header {
        offset: u8,
        poke: Poke,
    },
    /// Sets a stamp to the segment's sequence number and `ahead`, or blanks it.
    Stamp {
        slot: u8,
        ahead: Option<i8>,
        sealed: bool,
    },
    /// Changes a record, counted from the segment's last.
    Record {
        index: u8,
        offset: u8,
        poke: Poke,
    },
    /// Changes every volume table in the image.
    Table {
        offset: u8,
        poke: Poke,
    },
    /// Changes the payload of every record of one of a checkpoint's chunks.
    Chunk {
        index: u8,
        offset: u8,
        poke: Poke,
    },
    Append(Forged),
    Marker {
        kind: u8,
        skip: u8,
    },
    Renumber(i8),
    /// Renumbers every segment, so that the newest is this far below the highest number.
    Age(u8),
    CopyFrom(u8),
    Fill {
        from: u16,
        byte: u8,
    },
    Bytes {
        offset: u16,
        bytes: UpTo<u8, 255>,
    },
    Rot {
        offset: u16,
        poke: Poke,
    },
}

#[derive(Debug, Clone, Copy, Arbitrary)]
enum Poke {
    Byte(u8),
    Add(i8),
    Flip(u8),
    Short(u16),
    Word(u32),
    /// Up to four bytes of all ones or all zeros.
    Extreme {
        len: u8,
        ones: bool,
    },
}

impl Poke {
    fn apply(self, bytes: &mut [u8], offset: impl Into<usize>) {
        let Some(offset) = offset.into().checked_rem(bytes.len()) else { return };
        let bytes = &mut bytes[offset..];
        match self {
            Self::Byte(byte) => bytes[0] = byte,
            Self::Add(step) => bytes[0] = bytes[0].wrapping_add_signed(step),
            Self::Flip(bit) => bytes[0] ^= 1 << (bit % 8),
            Self::Short(value) => overlay(bytes, &value.to_le_bytes()),
            Self::Word(value) => overlay(bytes, &value.to_le_bytes()),
            Self::Extreme { len, ones } => {
                overlay(bytes, &[if ones { 0xFF } else { 0 }; 4][usize::from(len % 4)..]);
            }
        }
    }
}

fn overlay(out: &mut [u8], bytes: &[u8]) {
    out.iter_mut().zip(bytes).for_each(|(to, from)| *to = *from);
}

/// A record to add after a segment's last.
#[derive(Debug, Arbitrary)]
struct Forged {
    kind: u8,
    more: bool,
    object: u8,
    tag: u8,
    /// The record of this segment that a patch goes over, which may be the patch itself.
    previous: u8,
    offset: u16,
    payload: UpTo<u8, 24>,
    /// Zeros to follow the payload, if this is a multiple of 8.
    padding: u8,
    copies: u8,
}

impl Forged {
    fn append_to(&self, segment: &mut Segment<'_>) {
        let kind = pick(&[1, 1, PATCH, PATCH, 3, 4], self.kind);
        let mut payload = self.payload.0.clone();
        if self.padding.is_multiple_of(8) {
            payload.resize(payload.len() + 3 * usize::from(self.padding), 0);
        }
        let [len_high, len] = (payload.len() as u16).to_be_bytes();
        let first = kind << 5 | u8::from(self.more) << 4 | len_high;
        for _ in 0..pick(&[1, 1, 2, 40], self.copies) {
            let (records, end) = segment.records();
            let starts: Vec<_> =
                records.iter().map(|record| record.start).chain([end]).rev().collect();
            let previous = segment.address + pick(&starts, self.previous) as u32;
            let mut record = vec![first, len, self.object, 0, self.tag, 0, 0, 0, 0, 0];
            if kind == PATCH {
                record.extend(
                    [&previous.to_le_bytes()[..3], &self.offset.to_le_bytes(), &[0]].concat(),
                );
            }
            overlay(&mut segment.bytes[end..], &[record, payload.clone()].concat());
        }
    }
}

impl Edit {
    pub fn apply(&self, base: &Base, image: &mut [u8]) {
        let (geometry, count) = (&base.geometry, base.geometry.segments());
        let mut by_age: Vec<_> = (0..count)
            .map(|index| (Segment::of(geometry, image, index).sequence(), index))
            .collect();
        by_age.sort_by(|a, b| b.cmp(a));
        let indexes = match (&self.change, &self.segment) {
            (Change::Table { .. } | Change::Chunk { .. } | Change::Age(_), _) | (_, Which::All) => {
                0..count
            }
            (_, Which::Newest) => by_age[0].1..by_age[0].1 + 1,
            (_, Which::NextNewest) => by_age[1].1..by_age[1].1 + 1,
            (_, &Which::Numbered(index)) => index.into()..u32::from(index) + 1,
        };
        let source = match self.change {
            Change::CopyFrom(index) => Segment::of(geometry, image, index.into()).bytes.to_vec(),
            _ => Vec::new(),
        };
        for index in indexes {
            let mut segment = Segment::of(geometry, image, index);
            overlay(segment.bytes, &source);
            self.change.apply(base, &mut segment, by_age[0].0.unwrap_or(0));
            if !matches!(self.change, Change::Rot { .. }) {
                segment.repair();
            }
        }
    }
}

impl Change {
    fn apply(&self, base: &Base, segment: &mut Segment<'_>, newest: u32) {
        let len = segment.bytes.len();
        match *self {
            Self::Header { offset, poke } => {
                let header = ..segment.header_len();
                poke.apply(&mut segment.bytes[header], offset);
            }
            Self::Stamp { slot, ahead, sealed } => {
                let (at, sequence) =
                    (segment.stamp(slot % 4), segment.sequence().unwrap_or(newest));
                segment.bytes[at.clone()].fill(0xFF);
                if let Some(ahead) = ahead {
                    let [a, b, c, d] =
                        sequence.wrapping_add_signed((ahead / 32).into()).to_le_bytes();
                    overlay(&mut segment.bytes[at], &[a, b, c, d, 1]);
                }
                segment.repair_stamps(sealed);
            }
            Self::Record { index, offset, poke } => {
                let (records, _) = segment.records();
                if let Some(record) = records.iter().rev().cycle().nth(index.into()) {
                    poke.apply(&mut segment.bytes[record.clone()], offset);
                }
            }
            Self::Table { offset, poke } => poke_payloads(segment, &[0, 1], offset, poke),
            Self::Chunk { index, offset, poke } => {
                let listed: u32 = base.volumes.iter().map(|volume| volume.count()).sum();
                // The two generations of a chunk have neighbouring numbers.
                let first = FIRST_VOLUME_OBJECT + listed + u32::from(index % 3 * 2);
                poke_payloads(segment, &[first, first + 1], offset, poke);
            }
            Self::Append(ref forged) => forged.append_to(segment),
            Self::Marker { kind, skip } => {
                let at = (segment.records().1 + pick(&[0, 0, 4, 8, 1], skip)).min(len);
                let [low, high, ..] = (segment.address + at as u32).to_le_bytes();
                let code = pick(&[0x3C, 0xA5, 0x5A], kind);
                overlay(&mut segment.bytes[at..], &[0, low ^ code, high ^ code, code]);
            }
            Self::Renumber(step) => segment.renumber(i32::from(step).cast_unsigned()),
            Self::Age(left) => {
                segment.renumber((u32::MAX - u32::from(left % 16)).wrapping_sub(newest))
            }
            Self::CopyFrom(_) => {}
            Self::Fill { from, byte } => {
                segment.bytes[usize::from(from) % len..].fill(pick(&[0xFF, 0xFF, 0, byte], byte));
            }
            Self::Bytes { offset, ref bytes } => {
                overlay(&mut segment.bytes[usize::from(offset) % len..], &bytes.0);
            }
            Self::Rot { offset, poke } => poke.apply(segment.bytes, offset),
        }
    }
}

fn poke_payloads(segment: &mut Segment<'_>, objects: &[u32], offset: u8, poke: Poke) {
    for record in segment.records().0 {
        let record = &mut segment.bytes[record];
        if objects.contains(&uint(&record[2..4])) {
            let payload = overhead(record[0])..;
            poke.apply(&mut record[payload], offset);
        }
    }
}
