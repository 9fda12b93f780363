//! Slice helpers that cannot panic, so that the library pulls in no panic machinery.

/// The value of an erased byte.
pub(crate) const BLANK: u8 = 0xFF;

/// Up to `len` bytes from `start`.
pub(crate) fn part(bytes: &[u8], start: usize, len: usize) -> &[u8] {
    let rest = bytes.get(start..).unwrap_or_default();
    rest.get(..len).unwrap_or(rest)
}

/// Up to `len` bytes from `start`.
pub(crate) fn part_mut(bytes: &mut [u8], start: usize, len: usize) -> &mut [u8] {
    let rest = bytes.get_mut(start..).unwrap_or_default();
    let len = len.min(rest.len());
    rest.get_mut(..len).unwrap_or_default()
}

/// Copies as much as fits.
#[inline(never)]
pub(crate) fn copy(to: &mut [u8], from: &[u8]) {
    to.iter_mut().zip(from).for_each(|(to, from)| *to = *from);
}

/// Copies the overlap of two runs of bytes that start at `to_start` and `from_start` of one whole.
pub(crate) fn overlay(to: &mut [u8], to_start: usize, from: &[u8], from_start: usize) {
    let to = part_mut(to, from_start.saturating_sub(to_start), usize::MAX);
    copy(to, part(from, to_start.saturating_sub(from_start), usize::MAX));
}

#[inline(never)]
pub(crate) fn is_blank(bytes: &[u8]) -> bool {
    bytes.iter().all(|&byte| byte == BLANK)
}

/// Division by a size that is known not to be zero, though not to the compiler.
pub(crate) const fn div(value: u32, by: u32) -> u32 {
    match value.checked_div(by) {
        Some(quotient) => quotient,
        None => 0,
    }
}

/// The remainder that goes with [`div`].
pub(crate) const fn rem(value: u32, by: u32) -> u32 {
    value - div(value, by) * by
}

/// `Ord::max` for constant functions.
pub(crate) const fn max(a: u32, b: u32) -> u32 {
    if a > b { a } else { b }
}

/// `Ord::min` for constant functions.
pub(crate) const fn min(a: u32, b: u32) -> u32 {
    if a < b { a } else { b }
}

/// Every way to get one of `len` bytes wrong: its index, and the bits that differ.
pub(crate) fn single_byte_errors(len: usize) -> impl Iterator<Item = (usize, u8)> {
    (0..len << 8).map(|error| (error >> 8, error as u8))
}

pub(crate) fn flip(bytes: &mut [u8], index: usize, bits: u8) {
    if let Some(byte) = bytes.get_mut(index) {
        *byte ^= bits;
    }
}
