//! The chips by name, with the size and profile that a store sees.

use crate::{Profile, RewriteRule};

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

    /// The bytes in a program page.
    pub const fn page_size(self) -> u32 {
        match self {
            Self::At25pe20Page264 => 264,
            _ => 256,
        }
    }

    /// The size in bytes.
    pub const fn capacity(self) -> u32 {
        let pages = match self {
            Self::At25df081 => 4096,
            Self::At25dn011 => 512,
            _ => 1024,
        };
        pages * self.page_size()
    }

    /// The profile that the chip's driver gives a store. The AT25EU0021A has no failure flag, but
    /// its driver reads back.
    pub const fn profile(self) -> Profile {
        let erase_size = match self {
            Self::At25df081 => 4096,
            _ => self.page_size(),
        };
        let profile =
            Profile::new(1, 1, erase_size).with_endurance(100_000).with_reported_failures(true);
        match self {
            Self::At25eu0021a => profile.with_endurance(10_000),
            Self::At25pe20 | Self::At25pe20Page264 => {
                profile.with_rewrite_rule(Some(RewriteRule::new(128, 50_000)))
            }
            _ => profile,
        }
    }
}

impl core::fmt::Display for Chip {
    fn fmt(&self, f: &mut core::fmt::Formatter<'_>) -> core::fmt::Result {
        f.pad(self.name())
    }
}
