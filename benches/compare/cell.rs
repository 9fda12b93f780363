//! One store on one workload and chip.

use crate::peers;
use crate::results::Row;
use norlog::Config;
use norlog::blocking::driver::Driver;
use norlog::chip::{At25xe021a, Chip};
use norlog::sim::torture::Outcome;
use norlog::sim::workload::{Kind, Length, Norlog, Report, Volume, Workload};
use norlog::sim::{RamFlash, Spec, SpiChip};
use std::fmt;

#[derive(Debug, Clone, Copy, PartialEq, Eq, clap::ValueEnum)]
pub enum Store {
    NorlogKeys,
    NorlogQueue,
    NorlogLittlefs,
    Littlefs,
    SequentialStorage,
    Ekv,
}

impl Store {
    pub fn volume(self) -> Option<Volume> {
        match self {
            Self::NorlogKeys => Some(Volume::Keys),
            Self::NorlogQueue => Some(Volume::Queue),
            Self::NorlogLittlefs => Some(Volume::Littlefs),
            Self::Littlefs | Self::SequentialStorage | Self::Ekv => None,
        }
    }

    pub fn is_peer(self) -> bool {
        self.volume().is_none()
    }

    fn suits(self, kind: Kind) -> bool {
        match self {
            Self::SequentialStorage => kind != Kind::Bulk,
            Self::Ekv => Volume::Keys.suits(kind),
            _ => self.volume().is_none_or(|volume| volume.suits(kind)),
        }
    }
}

impl fmt::Display for Store {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.pad(clap::ValueEnum::to_possible_value(self).ok_or(fmt::Error)?.get_name())
    }
}

#[derive(Debug, Clone, Copy, PartialEq, Eq)]
pub struct Cell {
    pub kind: Kind,
    pub chip: Chip,
    pub store: Store,
}

impl Cell {
    /// Every cell, in the order of the output.
    pub fn all() -> impl Iterator<Item = Self> {
        let stores = <Store as clap::ValueEnum>::value_variants();
        let cells = Kind::ALL.iter().flat_map(move |&kind| {
            Chip::ALL
                .iter()
                .flat_map(move |&chip| stores.iter().map(move |&store| Self { kind, chip, store }))
        });
        cells.filter(|cell| cell.store.suits(cell.kind))
    }

    /// The erases of the most worn page that end a full run. Beside unchanging data, littlefs
    /// spreads wear so slowly that the usual count would understate its life by up to a third.
    pub fn full_erases(self) -> u32 {
        let slow = self.store == Store::Littlefs && Workload::new(self.kind).cold_share > 0.0;
        if slow { 2000 } else { 500 }
    }

    pub fn measure(self, seed: u64, length: Length) -> Outcome<Row> {
        let mut workload = Workload::new(self.kind);
        workload.seed = seed;
        let unit = self.best_unit(&workload)?;
        Ok(Row::new(self, unit, &self.run(&workload, unit, length)?))
    }

    /// The block, page or segment size. For a peer it is the one with the least mean in a short run.
    fn best_unit(self, workload: &Workload) -> Outcome<u32> {
        let (profile, capacity) = (self.chip.profile(), self.chip.capacity());
        // Each is long enough that the warm-up reaches the store's steady state.
        let trial = match (self.store, self.kind) {
            (Store::SequentialStorage, _) => u64::from(capacity) / 8,
            (Store::Littlefs, Kind::Bulk) => 32,
            (Store::Littlefs, _) => 2048,
            (Store::Ekv, _) => return Ok(ekv::config::PAGE_SIZE as u32),
            _ => return Ok(Config::new().geometry(&profile, capacity)?.segment_size()),
        };
        let units: Vec<_> =
            peers::UNITS.into_iter().filter(|&unit| unit >= profile.erase_size).collect();
        if let [only] = units[..] {
            return Ok(only);
        }
        // A size at which the data does not fit is no candidate.
        let means = units.into_iter().filter_map(|unit| {
            Some((self.run(workload, unit, Length::Operations(trial)).ok()?.mean(), unit))
        });
        Ok(means.min().ok_or("the run fails at every size")?.1)
    }

    fn run(self, workload: &Workload, unit: u32, length: Length) -> Outcome<Report> {
        let mut profile = self.chip.profile();
        if self.store.is_peer() {
            // No peer keeps the DataFlash rewrite rule, so the model must not enforce it.
            profile.rewrite_rule = None;
        }
        let flash = RamFlash::new(Spec::from(self.chip).with_profile(profile));
        let mut subject = match (self.store, self.store.volume()) {
            (_, Some(volume)) => {
                Box::new(Norlog::new(flash.clone(), Config::new(), volume, workload)?)
            }
            (Store::Littlefs, _) => peers::littlefs(&flash, unit),
            (Store::SequentialStorage, _) => peers::sequential(&flash, unit, workload),
            _ => peers::ekv(&flash, workload),
        };
        workload.run(&mut *subject, &flash, length, &mut |_| {})
    }
}

impl fmt::Display for Cell {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        write!(f, "{}\t{}\t{}", self.kind, self.chip, self.store)
    }
}

/// `settings` on norlog's keys on the AT25XE021A: on the meter, and through the driver on the SPI
/// model, which keeps its own time from the bytes on the bus and the driver's delays.
pub fn cross_check() -> Outcome<[Report; 2]> {
    let cell = Cell { kind: Kind::Settings, chip: Chip::At25xe021a, store: Store::NorlogKeys };
    let (workload, length) = (Workload::new(cell.kind), Length::Operations(40_000));
    let spi = SpiChip::new(cell.chip);
    let mut driver = Driver::new(At25xe021a, spi.clone(), spi.delay());
    driver.unprotect_all()?;
    let mut subject = Norlog::new(driver, Config::new(), Volume::Keys, &workload)?;
    let driven = workload.run(&mut subject, &spi, length, &mut |_| {})?;
    if let Some(misuse) = spi.misuse().first() {
        return Err(format!("the driver misused the chip: {misuse}").into());
    }
    Ok([cell.run(&workload, 0, length)?, driven])
}
