//! Findings of the `parsers` target.

use crc::{CRC_32_JAMCRC, Crc};
use norlog::host::{ErrorKind, Image, Store};

/// The type, the entry's number and the data of a littlefs tag.
type Tag<'a> = (u32, u32, &'a [u8]);

fn words<const N: usize>(values: [u32; N]) -> Vec<u8> {
    values.map(u32::to_le_bytes).concat()
}

/// A pair of 256-byte metadata blocks with one commit.
fn pair(tags: &[Tag<'_>]) -> Vec<u8> {
    let (mut bytes, mut previous) = (words([1]), u32::MAX);
    for &(kind, id, data) in tags {
        let tag = kind << 20 | id << 10 | data.len() as u32;
        bytes.extend([&(tag ^ previous).to_be_bytes(), data].concat());
        previous = tag;
    }
    bytes.extend((0x500F_FC04 ^ previous).to_be_bytes());
    bytes.extend(Crc::<u32>::new(&CRC_32_JAMCRC).checksum(&bytes).to_le_bytes());
    bytes.resize(512, 0xFF);
    bytes
}

/// A littlefs that holds `d/f`, and has `moving` as its record of an unfinished move.
fn littlefs(moving: [u32; 3]) -> Image {
    let root = pair(&[
        (0x0FF, 0, b"littlefs"),
        (0x201, 0, &words([0x2_0000, 256, 40, 255, 0, 0])),
        (0x002, 1, b"d"),
        (0x200, 1, &words([2, 3])),
        (0x600, 0x3FF, &words([2, 3])),
    ]);
    let folder = pair(&[(0x001, 0, b"f"), (0x201, 0, b"x"), (0x7FF, 0x3FF, &words(moving))]);
    Image::new(0, [root, folder, vec![0xFF; 36 * 256]].concat())
}

/// With a move of an entry that does not exist, `mkdir` succeeded and the folder was not there.
#[test]
fn an_edit_that_does_not_read_back_is_refused() {
    let mut sound = Store::new(littlefs([0; 3])).unwrap();
    sound.make_folder(None, b"d/new").unwrap();

    let image = littlefs([0x4FF << 20 | 2 << 10, 6, 0]);
    let mut store = Store::new(image.clone()).unwrap();
    let error = store.make_folder(None, b"d/new").unwrap_err();
    assert_eq!(error.kind(), ErrorKind::Damaged);
    assert!(error.to_string().contains("does not read back"), "{error}");
    assert_eq!(*store.image(), image);
}
