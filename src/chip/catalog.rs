//! The chips by name, with the size and profile that a store sees.

use super::{JedecId, Part, Spec, parts};
use crate::Profile;

/// A supported chip.
///
/// ```
/// use norlog::chip::Chip;
///
/// assert_eq!(Chip::from_name("at25df081").map(Chip::capacity), Some(1 << 20));
/// ```
#[derive(Debug, Clone, Copy, PartialEq, Eq, Hash)]
#[cfg_attr(feature = "defmt", derive(defmt::Format))]
#[non_exhaustive]
pub enum Chip {
    /// AT25XE021A: 256 KiB with page erase.
    At25xe021a,
    /// AT25DF081: 1 MiB with 4 KiB erase.
    At25df081,
    /// AT25PE20 DataFlash-L with 256-byte pages, as shipped.
    At25pe20,
    /// AT25PE20 DataFlash-L set to 264-byte pages.
    At25pe20Page264,
    /// AT25DN011: 128 KiB with page erase.
    At25dn011,
    /// AT25EU0021A: 256 KiB with page erase, rated for 10,000 cycles.
    At25eu0021a,
}

impl Chip {
    /// The five chips, as shipped.
    pub const ALL: &[Self] =
        &[Self::At25xe021a, Self::At25df081, Self::At25pe20, Self::At25dn011, Self::At25eu0021a];

    /// Finds a chip by its [`name`](Self::name), ignoring case.
    pub fn from_name(name: &str) -> Option<Self> {
        let mut chips = Self::ALL.iter().copied().chain([Self::At25pe20Page264]);
        chips.find(|chip| chip.name().eq_ignore_ascii_case(name))
    }

    /// The part number, with `-264` added for the DataFlash's optional page size.
    pub const fn name(self) -> &'static str {
        match self {
            Self::At25xe021a => "AT25XE021A",
            Self::At25df081 => "AT25DF081",
            Self::At25pe20 => "AT25PE20",
            Self::At25pe20Page264 => "AT25PE20-264",
            Self::At25dn011 => "AT25DN011",
            Self::At25eu0021a => "AT25EU0021A",
        }
    }

    /// Finds a chip, as shipped, by its JEDEC ID.
    pub(crate) fn from_id(id: JedecId) -> Option<Self> {
        Self::ALL.iter().copied().find(|chip| chip.spec().id == id)
    }

    /// The description that the chip's driver works from.
    pub const fn spec(self) -> &'static Spec {
        match self {
            Self::At25xe021a => &parts::At25xe021a::SPEC,
            Self::At25df081 => &parts::At25df081::SPEC,
            Self::At25pe20 => &parts::At25pe20::SPEC,
            Self::At25pe20Page264 => &parts::At25pe20Page264::SPEC,
            Self::At25dn011 => &parts::At25dn011::SPEC,
            Self::At25eu0021a => &parts::At25eu0021a::SPEC,
        }
    }

    /// The bytes in a program page.
    pub const fn page_size(self) -> u32 {
        self.spec().page_size
    }

    /// The size in bytes.
    pub const fn capacity(self) -> u32 {
        self.spec().capacity
    }

    /// The profile that the chip's driver gives a store. The AT25EU0021A has no failure flag, but
    /// its driver reads back.
    pub const fn profile(self) -> Profile {
        self.spec().profile()
    }
}

impl core::fmt::Display for Chip {
    fn fmt(&self, f: &mut core::fmt::Formatter<'_>) -> core::fmt::Result {
        f.pad(self.name())
    }
}
