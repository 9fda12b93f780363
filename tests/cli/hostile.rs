//! littlefs images with valid checksums and harmful contents.

use crate::support::{Scratch, noise};
use norlog::host::{Entry, Image, Store};

const BLOCK: usize = 256;
const BLOCKS: u32 = 64;
const FILE: u32 = 0x001;
const FOLDER: u32 = 0x002;
const FOLDER_AT: u32 = 0x200;
const INLINE: u32 = 0x201;
const BLOCK_LIST: u32 = 0x202;
const CONTINUES_AT: u32 = 0x601;
const NO_ID: u32 = 0x3FF;

/// A type, an entry's number, and data.
type Tag = (u32, u32, Vec<u8>);

fn words(values: &[u32]) -> Vec<u8> {
    values.iter().flat_map(|value| value.to_le_bytes()).collect()
}

fn entry(id: u32, kind: u32, name: &[u8], place: u32, data: &[u8]) -> Vec<Tag> {
    vec![(kind, id, name.into()), (place, id, data.into())]
}

/// An image whose root has `root`, and in which block `2 * n` has `others[n - 1]`.
fn image(root: &[Vec<Tag>], others: &[Vec<Tag>]) -> Vec<u8> {
    let superblock =
        entry(0, 0x0FF, b"littlefs", INLINE, &words(&[0x2_0000, BLOCK as u32, BLOCKS, 255, 0, 0]));
    let mut image = Vec::new();
    for tags in [&[superblock, root.concat()].concat()].into_iter().chain(others) {
        let (mut block, mut previous) = (words(&[1]), u32::MAX);
        for (kind, id, data) in tags.iter().chain([&(0x500, NO_ID, vec![0; 4])]) {
            let tag = kind << 20 | id << 10 | data.len() as u32;
            block.extend((tag ^ previous).to_be_bytes().iter().chain(data));
            previous = tag;
        }
        block.truncate(block.len() - 4);
        block.extend(crc::Crc::<u32>::new(&crc::CRC_32_JAMCRC).checksum(&block).to_le_bytes());
        block.resize(2 * BLOCK, 0xFF);
        image.extend(block);
    }
    image.resize(BLOCKS as usize * BLOCK, 0xFF);
    image
}

/// `unpack` refuses the image, and `salvage` writes `salvaged` entries and nothing outside.
#[track_caller]
fn is_contained(bytes: Vec<u8>, cause: &str, salvaged: usize) {
    let s = Scratch::new();
    s.write("a.bin", bytes);
    s.refuses("unpack a.bin -o deep/out", 1, &[]);
    s.refuses("mkdir a.bin x", 1, &[]);
    s.ends("check a.bin", 1, &[cause]);
    s.ends("salvage a.bin -o deep/out", 0, &[cause]);
    assert_eq!((s.tree("deep/out").len() - 1, s.tree("").len() - 4), (salvaged, salvaged));
}

#[test]
fn the_builder_of_these_images_is_right() {
    let s = Scratch::new();
    let root = [entry(1, FOLDER, b"d", FOLDER_AT, &words(&[2, 3]))];
    s.write("a.bin", image(&root, &[entry(0, FILE, b"f", INLINE, b"text")]));
    assert_eq!(s.bytes("cat a.bin d/f"), b"text");
}

#[test]
fn names_cannot_leave_the_folder() {
    for name in [&b"../../escaped"[..], b"/tmp/norlog-escaped", b"..", b".", b"", b"a/b"] {
        is_contained(image(&[entry(1, FILE, name, INLINE, b"x")], &[]), "outside its folder", 0);
        let root = [entry(1, FOLDER, name, FOLDER_AT, &words(&[2, 3]))];
        is_contained(image(&root, &[vec![]]), "outside its folder", 0);
    }
}

#[test]
fn loops_end() {
    is_contained(image(&[entry(1, FOLDER, b"self", FOLDER_AT, &words(&[0, 1]))], &[]), "loop", 1);
    let root = [entry(1, FOLDER, b"d", FOLDER_AT, &words(&[2, 3]))];
    for pair in [[2, 3], [2, 2]] {
        let again = vec![(CONTINUES_AT, NO_ID, words(&pair))];
        is_contained(image(&root, std::slice::from_ref(&again)), "loop", 1);
        is_contained(
            image(&root, &[[entry(0, FILE, b"f", INLINE, b"x"), again].concat()]),
            "loop",
            2,
        );
    }
}

#[test]
fn output_is_no_larger_than_the_image() {
    let file = |id: u32, size| entry(id, FILE, &[b'a' + id as u8], BLOCK_LIST, &words(&[9, size]));
    is_contained(image(&[file(1, 0x7FFF_FFFF)], &[]), "more bytes than the volume", 0);
    let mut shared = image(&(1..8).map(|id| file(id, 7000)).collect::<Vec<_>>(), &[]);
    shared[9 * BLOCK..10 * BLOCK].copy_from_slice(&words(&[9; BLOCK / 4]));
    is_contained(shared, "more bytes than the volume", 2);
}

#[test]
fn tags_that_would_crash_littlefs_prevent_an_edit() {
    let s = Scratch::new();
    s.write(
        "a.bin",
        image(&[entry(1, FILE, b"f", INLINE, b"x"), vec![(0x102, 1, vec![0x41; 130])]], &[]),
    );
    s.refuses("mkdir a.bin some/new/folders", 1, &["unsafe"]);
}

#[test]
fn random_tags_crash_nothing() {
    let kinds = [
        FILE,
        FOLDER,
        FOLDER_AT,
        INLINE,
        BLOCK_LIST,
        CONTINUES_AT,
        0x600,
        0x401,
        0x4FF,
        0x7FF,
        0x300,
        0x0FF,
        0x101,
    ];
    let mut edited = 0;
    for seed in 0..600 {
        let random = noise(seed, 400);
        let tag = |bytes: &[u8]| {
            let [kind, id, a, b, c] = <[u8; 5]>::try_from(bytes).unwrap().map(u32::from);
            let data = match c % 4 {
                0 => vec![b'a' + (a % 3) as u8],
                1 => words(&[a % 8, b * 9]),
                _ => words(&[a % 4 * 2, a % 4 * 2 + b % 2, 0][..2 + (c as usize >> 7)]),
            };
            (kinds[kind as usize % kinds.len()], [0, 1, 1, 2, NO_ID][id as usize % 5], data)
        };
        let blocks = random.chunks(5 * (1 + seed as usize % 10)).take(4);
        let blocks: Vec<Vec<_>> = blocks.map(|block| block.chunks(5).map(tag).collect()).collect();
        let image = Image::new(0, image(&blocks[..1], &blocks[1..]));
        if let Ok(found) = Store::salvage(image.clone()) {
            let size = |(_, entry): (_, &Entry)| {
                if let Entry::File(bytes) = entry { bytes.len() } else { 0 }
            };
            assert!(found.data.iter().map(size).sum::<usize>() <= 3 * image.bytes().len());
        }
        let edit = |mut store: Store| {
            store.make_folder(None, "long-enough-to-compact-a-block".repeat(6).as_bytes())
        };
        edited += usize::from(Store::new(image).and_then(edit).is_ok());
    }
    assert!(edited > 20, "{edited}");
}
