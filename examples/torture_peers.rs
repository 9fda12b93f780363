//! Runs the torture harness on two other stores and on norlog, one fault class at a time.
//!
//! `cargo run --release --features sim,littlefs --example torture_peers [-- --verbose]`
//!
//! A cell counts the runs that ended in a violation. docs/power-loss.md says which classes each
//! project claims to survive.

use embassy_futures::block_on;
use embedded_storage_async::nor_flash::NorFlash;
use norlog::littlefs::RawStorage;
use norlog::sim::torture::{
    Campaign, Contents, Files, Fill, Norlog, Oracle, Outcome, Session, Store, Subject, Workload,
};
use norlog::sim::{Array, Faults, RamFlash, Rng, Spec};
use norlog::{Config, Profile};
use sequential_storage::cache::{Cache, CacheImpl};
use sequential_storage::map::{MapConfig, MapStorage};

const RUNS: u64 = 100;
const CUTS_A_RUN: u64 = 100;
const UNIT: usize = 512;
const UNITS: usize = 32;
const CAPACITY: u32 = (UNITS * UNIT) as u32;
const KEYS: u8 = 16;

type Flash<const WORD: usize> = RamFlash<1, WORD, UNIT>;

fn on_cells<const WORD: usize>(cells: &Array) -> Flash<WORD> {
    RamFlash::from(cells.clone()).with_sizes()
}

struct SequentialStorage<const WORD: usize>;

impl<const WORD: usize> Subject for SequentialStorage<WORD> {
    fn format(&self, flash: &Array) -> Outcome {
        Ok(block_on(on_cells::<WORD>(flash).erase(0, CAPACITY))?)
    }

    fn mount(&self, flash: &Array, session: &mut Session) -> Outcome {
        let config = MapConfig::new(0..CAPACITY);
        session.run(&mut Map(MapStorage::new(
            on_cells::<WORD>(flash),
            config,
            Cache::new_uncached(),
        )))
    }
}

struct Map<F: NorFlash, C: CacheImpl<u8>>(MapStorage<u8, F, C>);

impl<F: NorFlash, C: CacheImpl<u8>> Store for Map<F, C> {
    fn operate(&mut self, rng: &mut Rng, oracle: &mut Oracle) -> Outcome {
        let (key, len) = (rng.below(KEYS.into()) as u8, 1 + rng.below(48));
        let value = rng.bytes(len);
        oracle.set(key.to_string(), value.clone());
        block_on(self.0.store_item(&mut [0; UNIT], &key, &value.as_slice())).map_err(describe)
    }

    fn contents(&mut self) -> Outcome<Contents> {
        let (mut contents, mut buffer) = (Contents::new(), [0; UNIT]);
        for key in 0..KEYS {
            let value =
                block_on(self.0.fetch_item::<&[u8]>(&mut buffer, &key)).map_err(describe)?;
            contents.extend(value.map(|value| (key.to_string(), value.to_vec())));
        }
        Ok(contents)
    }
}

fn describe(error: impl std::fmt::Debug) -> Box<dyn std::error::Error> {
    format!("{error:?}").into()
}

struct Littlefs<const WORD: usize>;

impl<const WORD: usize> Littlefs<WORD> {
    fn storage(cells: &Array) -> RawStorage<Flash<WORD>, UNIT, UNITS> {
        RawStorage::new(on_cells(cells), 0)
    }
}

impl<const WORD: usize> Subject for Littlefs<WORD> {
    fn format(&self, flash: &Array) -> Outcome {
        Files::format(&mut Self::storage(flash))
    }

    fn mount(&self, flash: &Array, session: &mut Session) -> Outcome {
        Files::mount(&mut Self::storage(flash), |files| session.run(files))
    }
}

fn spec(word: u32) -> Spec {
    Spec::new(Profile::new(1, word, UNIT as u32), CAPACITY)
}

/// How many runs broke a rule.
fn failed_runs(name: &str, subject: &dyn Subject, word: u32, faults: Faults) -> usize {
    // Only data counts here: a peer is free to program a word twice.
    let campaign = Campaign::new(spec(word)).with_faults(faults).allowing_misuse();
    let run = |seed| campaign.clone().with_seed(seed);
    let fails =
        |&seed: &u64| run(seed).without_shrinking().random(subject, CUTS_A_RUN).violation.is_some();
    let failed: Vec<_> = (0..RUNS).filter(fails).collect();
    if std::env::args().any(|argument| argument == "--verbose")
        && let Some(&seed) = failed.first()
        && let Some(violation) = run(seed).random(subject, CUTS_A_RUN).violation
    {
        eprintln!("{name}, {faults}: {violation}");
    }
    failed.len()
}

fn row<const WORD: usize>(faults: Faults) {
    let map = failed_runs("sequential-storage", &SequentialStorage::<WORD>, WORD as u32, faults);
    let files = failed_runs("littlefs2", &Littlefs::<WORD>, WORD as u32, faults);
    let own = Norlog::new(Workload::Keys, spec(WORD as u32), Config::new(), Fill::Light);
    let own = failed_runs("norlog", &own.expect("the volumes fit"), WORD as u32, faults);
    println!("| {faults:<14} | {map:>18} | {files:>9} | {own:>6} |");
}

fn main() {
    println!("Runs with a violation, of {RUNS} runs of {CUTS_A_RUN} cuts\n");
    println!("| Fault class    | sequential-storage | littlefs2 | norlog |");
    println!("|----------------|-------------------:|----------:|-------:|");
    for faults in [Faults::CLEAN].into_iter().chain(Faults::ALL.classes()) {
        // Only write-once flash has check bits.
        if faults == Faults::ECC { row::<8>(faults) } else { row::<1>(faults) }
    }
}
