//! Little-endian fields of one to four bytes, in sequence.

use crate::bytes::{copy, part, part_mut};

/// Reads zeros past the end, so that callers check lengths or checksums once.
pub(crate) struct Reader<'a> {
    bytes: &'a [u8],
    pub position: usize,
}

impl<'a> Reader<'a> {
    pub fn new(bytes: &'a [u8]) -> Self {
        Self { bytes, position: 0 }
    }

    #[inline(never)]
    pub fn bytes(&mut self, len: usize) -> &'a [u8] {
        self.position += len;
        part(self.bytes, self.position - len, len)
    }

    #[inline(never)]
    pub fn uint(&mut self, width: usize) -> u32 {
        self.bytes(width).iter().rev().fold(0, |value, &byte| value << 8 | u32::from(byte))
    }

    pub fn is_finished(&self) -> bool {
        self.position >= self.bytes.len()
    }
}

/// Drops what doesn't fit. Every buffer is sized for the largest form of its contents.
pub(crate) struct Writer<'a> {
    bytes: &'a mut [u8],
    pub position: usize,
}

impl<'a> Writer<'a> {
    pub fn new(bytes: &'a mut [u8]) -> Self {
        Self { bytes, position: 0 }
    }

    #[inline(never)]
    pub fn bytes(&mut self, bytes: &[u8]) {
        copy(part_mut(self.bytes, self.position, bytes.len()), bytes);
        self.position += bytes.len();
    }

    #[inline(never)]
    pub fn uint(&mut self, width: usize, value: u32) {
        self.bytes(part(&value.to_le_bytes(), 0, width));
    }

    pub fn written(&self) -> &[u8] {
        part(self.bytes, 0, self.position)
    }
}
