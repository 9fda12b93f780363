//! What kind of flash to model.

use super::cost::Costs;
use crate::Profile;
use crate::chip::Chip;

/// The geometry, endurance and speed of a modelled flash. A [`Chip`] converts into one.
///
/// Time is modelled for a 16 MHz single-lane bus (0.5 µs a byte) and the datasheet's typical times:
///
/// | Call | Bus bytes | Chip time |
/// |---|---|---|
/// | Read | 5 + data | none |
/// | Program, for each page touched | 7 + data | the lesser of page time and bytes × byte time |
/// | Erase, for each command of the cheapest exact cover | 7 | that command's time |
///
/// Energy is that time at the typical read, program and erase currents, at 1.8 V (3 V for the
/// AT25DN011).
///
/// ```
/// use norlog::{Profile, chip::Chip, sim::Spec};
///
/// let small = Spec::from(Chip::At25pe20).with_capacity(16 * 1024);
/// let internal = Spec::new(Profile::new(1, 8, 2048), 64 * 1024);
/// assert!(internal.profile().write_once && !small.profile().write_once);
/// ```
#[derive(Debug, Clone, Copy, PartialEq, Eq)]
pub struct Spec {
    profile: Profile,
    capacity: u32,
    chip: Option<Chip>,
    wear_limit: Option<u32>,
}

impl Spec {
    /// A flash of `capacity` bytes, with the AT25XE021A's currents and times per byte.
    pub const fn new(profile: Profile, capacity: u32) -> Self {
        Self { profile, capacity, chip: None, wear_limit: None }
    }

    /// Keeps only the first `capacity` bytes, or adds more.
    #[must_use]
    pub const fn with_capacity(self, capacity: u32) -> Self {
        Self { capacity, ..self }
    }

    /// Replaces the profile. A chip keeps its times unless the erase size changes.
    #[must_use]
    pub const fn with_profile(self, profile: Profile) -> Self {
        let chip = if profile.erase_size == self.profile.erase_size { self.chip } else { None };
        Self { profile, chip, ..self }
    }

    /// Makes a unit wear out after `erases` erases rather than at its rated endurance.
    #[must_use]
    pub const fn with_wear_limit(self, erases: u32) -> Self {
        Self { wear_limit: Some(erases), ..self }
    }

    /// What the flash tells a store about itself.
    pub const fn profile(&self) -> Profile {
        self.profile
    }

    /// The size in bytes.
    pub const fn capacity(&self) -> u32 {
        self.capacity
    }

    /// The typical power in standby, in watts. [`Stats::energy`](super::Stats::energy) of a
    /// [`RamFlash`](super::RamFlash) leaves it out.
    pub fn standby_power(&self) -> f64 {
        self.costs().standby_power()
    }

    pub(super) fn wear_limit(&self) -> u32 {
        self.wear_limit.unwrap_or(self.profile.endurance)
    }

    pub(super) fn costs(&self) -> Costs {
        self.chip.map_or(Costs::generic(self.profile.erase_size), Costs::of)
    }

    pub(super) fn assert_valid(&self) {
        let Profile { read_size, write_size, erase_size, rewrite_rule, .. } = self.profile;
        assert!(
            erase_size > 0
                && erase_size.is_multiple_of(read_size)
                && erase_size.is_multiple_of(write_size),
            "erase size {erase_size} is not a multiple of read size {read_size} and write size {write_size}"
        );
        assert!(
            self.capacity.is_multiple_of(erase_size),
            "capacity {} is not a multiple of erase size {erase_size}",
            self.capacity
        );
        assert!(rewrite_rule.is_none_or(|rule| rule.sector_pages > 0), "a sector has no pages");
    }
}

impl From<Chip> for Spec {
    fn from(chip: Chip) -> Self {
        Self { chip: Some(chip), ..Self::new(chip.profile(), chip.capacity()) }
    }
}
