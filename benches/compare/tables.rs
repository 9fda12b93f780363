//! The tables made from the results.

use crate::cell::{Cell, Store};
use crate::report::{Table, figure, ms, whole};
use crate::results::{Results, Row};
use norlog::chip::Chip;
use norlog::sim::workload::{Kind, Report};

type Measure = fn(&Row) -> f64;

const MEAN: Measure = |row| row.mean_ms;
const LIFE: Measure = |row| row.life;

/// What a row is divided by.
#[derive(Clone, Copy)]
enum Against {
    BestPeer,
    Littlefs,
    OwnSettings,
}

/// A bound on the ratio of mean times, which one chip may have its own of, and one on that of lives.
struct Target {
    store: Store,
    kind: Kind,
    mean: (Against, f64, Option<(Chip, f64)>),
    life: (Against, f64),
}

const TARGETS: [Target; 7] = {
    use Against::{BestPeer, Littlefs, OwnSettings};
    use Chip::{At25df081, At25eu0021a};
    use Kind::{Bulk, Log, Settings, SettingsCold, Wake};
    use Store::{NorlogKeys as Keys, NorlogLittlefs as Files, NorlogQueue as Queue};
    [
        Target {
            store: Keys,
            kind: Settings,
            mean: (BestPeer, 1.15, Some((At25eu0021a, 0.65))),
            life: (BestPeer, 0.85),
        },
        Target {
            store: Keys,
            kind: SettingsCold,
            mean: (BestPeer, 0.7, None),
            life: (BestPeer, 1.6),
        },
        Target { store: Keys, kind: Wake, mean: (Littlefs, 1.0, None), life: (OwnSettings, 0.5) },
        Target { store: Queue, kind: Log, mean: (Littlefs, 0.2, None), life: (Littlefs, 8.0) },
        Target {
            store: Files,
            kind: Log,
            mean: (Littlefs, 0.9, Some((At25df081, 0.2))),
            life: (Littlefs, 1.5),
        },
        Target {
            store: Files,
            kind: SettingsCold,
            mean: (Littlefs, 1.1, None),
            life: (Littlefs, 1.5),
        },
        Target {
            store: Files,
            kind: Bulk,
            mean: (Littlefs, 1.35, Some((At25eu0021a, 1.9))),
            life: (Littlefs, 1.0),
        },
    ]
};

impl Against {
    fn name(self) -> &'static str {
        match self {
            Self::BestPeer => "the best peer",
            Self::Littlefs => "littlefs",
            Self::OwnSettings => "its own `settings`",
        }
    }

    fn covers(self, own: Cell, other: Cell) -> bool {
        match self {
            Self::BestPeer => other.store.is_peer() && Cell { store: own.store, ..other } == own,
            Self::Littlefs => other == Cell { store: Store::Littlefs, ..own },
            Self::OwnSettings => other == Cell { kind: Kind::Settings, ..own },
        }
    }
}

fn by_chip(name: &'static str, labels: &[&str]) -> Table {
    Table::new(name, labels, &Vec::from_iter(Chip::ALL.iter().map(|chip| chip.name())))
}

fn targets(results: &Results) -> Table {
    let mut table = by_chip("targets", &["Store, workload", "Target"]);
    for Target { store, kind, mean, life } in TARGETS {
        let (mean_against, most, exception) = mean;
        let (life_against, least) = life;
        let ratio = |chip, against: Against, measure: Measure, best: fn(f64, f64) -> f64| {
            let own = results.get(kind, chip, store)?;
            let others = results.rows().filter(|row| against.covers(own.cell, row.cell));
            Some(measure(own) / others.map(measure).reduce(best)?)
        };
        let means = Chip::ALL.iter().map(|&chip| {
            let most = exception.filter(|own| own.0 == chip).map_or(most, |own| own.1);
            verdict(ratio(chip, mean_against, MEAN, f64::min), |ratio| ratio <= most)
        });
        let lives = Chip::ALL.iter().map(|&chip| {
            verdict(ratio(chip, life_against, LIFE, f64::max), |ratio| ratio >= least)
        });
        let exception =
            exception.map_or(String::new(), |(chip, most)| format!(" ({chip}: {most})"));
        let time_target = format!("time ≤ {most}{exception} × {}", mean_against.name());
        let life_target = format!("life ≥ {least} × {}", life_against.name());
        table.row([format!("{store}, `{kind}`"), time_target].into_iter().chain(means));
        table.row([String::new(), life_target].into_iter().chain(lives));
    }
    table
}

fn verdict(ratio: Option<f64>, is_met: impl Fn(f64) -> bool) -> String {
    match ratio.filter(|ratio| ratio.is_finite()) {
        Some(ratio) if is_met(ratio) => format!("{ratio:.2} met"),
        Some(ratio) => format!("**{ratio:.3} missed**"),
        None => "–".into(),
    }
}

/// One figure for every cell of `kinds`, with the `best` on each workload and chip in bold. A dagger
/// marks a life from a shortened run.
fn figures(
    name: &'static str,
    results: &Results,
    kinds: &[Kind],
    measure: Measure,
    best: fn(f64, f64) -> f64,
) -> Table {
    let mut table = by_chip(name, &["Workload", "Store"]);
    let first_chip =
        Cell::all().filter(|cell| cell.chip == Chip::ALL[0] && kinds.contains(&cell.kind));
    for Cell { kind, store, .. } in first_chip {
        let values = Chip::ALL.iter().map(|&chip| {
            let row = results.get(kind, chip, store).filter(|row| !measure(row).is_nan())?;
            let value = measure(row);
            let short =
                if name == "life" && row.erase_max < row.cell.full_erases() { " †" } else { "" };
            let rivals =
                results.rows().filter(|row| (row.cell.kind, row.cell.chip) == (kind, chip));
            let mark = if rivals.map(measure).reduce(best) == Some(value) { "**" } else { "" };
            Some(format!("{mark}{}{mark}{short}", figure(value)))
        });
        let values: Vec<_> = values.collect();
        if values.iter().any(Option::is_some) {
            let values = values.into_iter().map(|value| value.unwrap_or_else(|| "–".into()));
            table.row([format!("`{kind}`"), store.to_string()].into_iter().chain(values));
        }
    }
    table
}

pub fn all(results: &Results) -> Vec<Table> {
    let (every, stored) = (Kind::ALL, &[Kind::Settings, Kind::SettingsCold, Kind::Bulk]);
    vec![
        figures("mean", results, every, MEAN, f64::min),
        figures("worst", results, every, |row| row.worst_ms, f64::min),
        figures("life", results, every, LIFE, f64::max),
        figures("energy", results, every, |row| row.energy_uj, f64::min),
        figures("read", results, stored, |row| row.read_ms, f64::min),
        targets(results),
    ]
}

pub fn cross_check([metered, driven]: [Report; 2]) -> Table {
    let columns = ["Mean, ms", "Worst, ms", "Programs", "Erases"];
    let mut table = Table::new("cross-check", &["Path"], &columns);
    for (path, report) in [("`RamFlash`", metered), ("Driver on `SpiChip`", driven)] {
        let times = [report.mean(), report.worst].map(|time| figure(ms(time)));
        let counts = [report.stats.programs, report.stats.erases].map(whole);
        table.row([path.into()].into_iter().chain(times).chain(counts));
    }
    table
}
