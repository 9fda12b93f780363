//! Markers: four data-free bytes among the records.
//!
//! A marker starts with a zero byte. Bytes 0 and 4 of a record are never zero, and a tear only
//! leaves bits set, so no part of a torn record reads as a marker.

use super::Addr;

pub(crate) const LEN: u32 = 4;
/// A pause is a `Resume` slot and then a `Park` slot, programmed in the opposite order.
pub(crate) const PAUSE_LEN: u32 = 2 * LEN;

#[derive(Debug, Clone, Copy, PartialEq, Eq)]
pub(crate) enum Marker {
    /// Writing went on after this pause.
    Resume = 0x3C,
    /// Writing stopped cleanly before this pause.
    Park = 0xA5,
    /// The segment takes no more records.
    End = 0x5A,
}

impl Marker {
    /// A marker depends on its address, so that a stored copy of one is not mistaken for it.
    pub fn bytes(self, at: Addr) -> [u8; LEN as usize] {
        let code = self as u8;
        [0, at.0 as u8 ^ code, (at.0 >> 8) as u8 ^ code, code]
    }

    /// How many of the marker's bytes `bytes` has wrong.
    pub fn distance(self, at: Addr, bytes: &[u8]) -> usize {
        let matching = self.bytes(at).iter().zip(bytes).filter(|(want, got)| want == got).count();
        LEN as usize - matching
    }
}
