//! Intel HEX.

use crate::accepted;
use arbitrary::Arbitrary;
use norlog::host::{Image, text::hex};
use norlog_fuzz::{Rest, UpTo};
use std::collections::BTreeMap;
use std::path::Path;

fn parse(bytes: Vec<u8>) -> Option<Image> {
    accepted(Image::parse(Path::new("image.hex"), bytes))
}

pub fn text(bytes: &[u8]) {
    parse(bytes.to_vec());
}

#[derive(Debug, Arbitrary)]
pub enum Record {
    Data { offset: u16, bytes: UpTo<u8, 40> },
    Segment(u16),
    Linear(u16),
    Start(u32),
    End,
}

/// Writes records with the right checksums, and holds the image against what they say.
pub fn records(Rest(records): Rest<Record>) {
    let (mut text, mut base) = (String::new(), 0);
    let (mut memory, mut end, mut conflict) = (BTreeMap::new(), 0, false);
    for record in records.into_iter().chain([Record::End]) {
        text += &match record {
            Record::Data { offset, bytes: UpTo(bytes) } => {
                for (address, &byte) in (base + u64::from(offset)..).zip(&bytes) {
                    conflict |= memory.insert(address, byte).is_some_and(|old| old != byte);
                }
                end = end.max(base + u64::from(offset) + bytes.len() as u64);
                line(0, offset, &bytes)
            }
            Record::End => {
                base = 0;
                line(1, 0, &[])
            }
            Record::Segment(segment) => {
                base = u64::from(segment) << 4;
                line(2, 0, &segment.to_be_bytes())
            }
            Record::Linear(upper) => {
                base = u64::from(upper) << 16;
                line(4, 0, &upper.to_be_bytes())
            }
            Record::Start(address) => line(5, 0, &address.to_be_bytes()),
        };
    }
    let image = parse(text.into_bytes());
    assert!(!conflict || image.is_none(), "conflicting records are accepted");
    // Higher addresses may belong to another memory.
    if !conflict && end <= 1 << 24 {
        let image = image.expect("sound records are accepted");
        for (address, byte) in memory {
            assert_eq!(image.bytes().get(address as usize), Some(&byte), "at {address:#x}");
        }
    }
}

fn line(kind: u8, offset: u16, data: &[u8]) -> String {
    let fields = [&[data.len() as u8][..], &offset.to_be_bytes(), &[kind], data].concat();
    let sum = fields.iter().fold(0_u8, |sum, byte| sum.wrapping_sub(*byte));
    format!(":{}{sum:02x}\n", hex(&fields))
}
