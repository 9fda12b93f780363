//! What the protection registers mean.

use super::status::eu;
use super::{At25eu0021a, DataFlash, Part};
use core::ops::Range;

const CAPACITY: u32 = At25eu0021a::SPEC.capacity;

pub(crate) fn overlaps(a: &Range<u32>, b: &Range<u32>) -> bool {
    a.start.max(b.start) < a.end.min(b.end)
}

pub(crate) fn covers(outer: &Range<u32>, inner: &Range<u32>) -> bool {
    inner.is_empty() || (outer.start <= inner.start && inner.end <= outer.end)
}

/// A setting of the AT25EU0021A's bits BP0 to BP4 (bits 0 to 4 here) and CMP (bit 5).
#[derive(Debug, Clone, Copy, PartialEq, Eq)]
pub(crate) struct BlockProtect(u8);

impl BlockProtect {
    pub fn from_status([first, second]: [u8; 2]) -> Self {
        Self((first & eu::BLOCK_PROTECT) >> 2 | (second & eu::COMPLEMENT) >> 1)
    }

    pub fn into_status(self, [first, second]: [u8; 2]) -> [u8; 2] {
        [
            first & !eu::BLOCK_PROTECT | (self.0 << 2) & eu::BLOCK_PROTECT,
            second & !eu::COMPLEMENT | (self.0 << 1) & eu::COMPLEMENT,
        ]
    }

    /// Tables 6 and 7, by their "protected portion" column.
    pub fn range(self) -> Range<u32> {
        let (from_bottom, fine, complement) = (self.0 & 8 != 0, self.0 & 16 != 0, self.0 & 32 != 0);
        let size = match (fine, self.0 & if fine { 7 } else { 3 }) {
            (_, 0) => 0,
            (true, 7) => CAPACITY,
            (true, step) => 0x800 << step.min(4),
            (false, step) => 0x8000 << step,
        };
        let edge = if from_bottom { size } else { CAPACITY - size };
        if from_bottom != complement { 0..edge } else { edge..CAPACITY }
    }

    /// The setting that protects `wanted` and the least else, or that opens it and the least else.
    pub fn changed(self, wanted: &Range<u32>, protect: bool) -> Self {
        let now = self.range();
        let (mut best, mut least_cost) = (self, u32::MAX);
        // The present setting comes first, so that an equivalent one does not replace it.
        for setting in (0..64).map(|bits| Self(self.0 ^ bits)) {
            let range = setting.range();
            let serves = if protect {
                covers(&range, &now) && covers(&range, wanted)
            } else {
                covers(&now, &range) && !overlaps(&range, wanted)
            };
            let size = range.end - range.start;
            let cost = if protect { size } else { CAPACITY - size };
            if serves && cost < least_cost {
                (best, least_cost) = (setting, cost);
            }
        }
        best
    }

    pub fn exactly(wanted: &Range<u32>) -> Option<Self> {
        (0..64).map(Self).find(|setting| {
            let range = setting.range();
            covers(&range, wanted) && covers(wanted, &range)
        })
    }
}

/// A set of the DataFlash's nine sectors: 0a, 0b and 1 to 7.
///
/// ```
/// use norlog::chip::{At25pe20, Sectors};
///
/// let boot_loader = Sectors::covering(At25pe20, 0..40_000);
/// assert_eq!(boot_loader, Sectors::covering(At25pe20, 0..65_536));
/// assert!(Sectors::ALL.contains(boot_loader));
/// ```
#[derive(Debug, Clone, Copy, PartialEq, Eq, Default)]
#[cfg_attr(feature = "defmt", derive(defmt::Format))]
pub struct Sectors(u16);

impl Sectors {
    /// No sector.
    pub const NONE: Self = Self(0);
    /// Every sector.
    pub const ALL: Self = Self(0x1FF);

    /// The sectors of `part` that hold any byte of `range`.
    pub fn covering<P: DataFlash>(part: P, range: Range<u32>) -> Self {
        let _ = part;
        Self::touched::<P>(&range)
    }

    pub(crate) fn touched<P: Part>(range: &Range<u32>) -> Self {
        let index = |address: u32| match address / P::SPEC.page_size {
            0..8 => 0,
            page => (page / 128 + 1).min(9),
        };
        if range.is_empty() {
            return Self::NONE;
        }
        Self(((2 << index(range.end - 1)) - (1 << index(range.start))) & Self::ALL.0)
    }

    /// Whether every sector of `other` is in this set.
    pub const fn contains(self, other: Self) -> bool {
        self.0 & other.0 == other.0
    }

    pub(crate) const fn intersects(self, other: Self) -> bool {
        self.0 & other.0 != 0
    }

    /// Table 7-4. A value that the table lacks may protect, so it counts as marked.
    pub(crate) fn from_register(register: &[u8; 8]) -> Self {
        let [first, rest @ ..] = register;
        let rest = rest.iter().rev().fold(0, |set, &byte| set << 1 | u16::from(byte != 0));
        Self(rest << 2 | u16::from(first & 0x30 != 0) << 1 | u16::from(first & 0xC0 != 0))
    }

    pub(crate) fn to_register(self) -> [u8; 8] {
        let marked = |index: usize, bits: u8| if self.0 >> index & 1 == 1 { bits } else { 0 };
        core::array::from_fn(|byte| match byte {
            0 => marked(0, 0xC0) | marked(1, 0x30),
            _ => marked(byte + 1, 0xFF),
        })
    }
}

impl core::ops::BitOr for Sectors {
    type Output = Self;

    fn bitor(self, other: Self) -> Self {
        Self(self.0 | other.0)
    }
}

impl core::ops::Not for Sectors {
    type Output = Self;

    fn not(self) -> Self {
        Self(!self.0 & Self::ALL.0)
    }
}
