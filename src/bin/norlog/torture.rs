//! `norlog torture`

use crate::options::{Model, one_of, parse_count, parse_number};
use crate::{Outcome, output};
use indicatif::{ProgressBar, ProgressStyle};
use norlog::chip::Chip;
use norlog::sim::torture::{Report, Scenario, Script, Workload};
use norlog::sim::{Faults, Rng};
use std::sync::atomic::{AtomicBool, AtomicU64, Ordering::Relaxed};
use std::time::{Duration, Instant};
use std::{io::Write, num::NonZero, process::ExitCode, str::FromStr, thread};

/// A campaign is split into batches of this many cuts, each on its own layout. Threads and shards
/// take whole batches, so neither changes what is run.
const BATCH_CUTS: u64 = 100;
/// These are reported even when no cut landed in them.
const ACTIVITIES: [&str; 6] =
    ["write", "collection", "checkpoint", "refresh", "recovery", "unmount"];

/// Cut the power to a modelled chip again and again, and verify the store after each cut
#[derive(clap::Args)]
#[command(after_help = "Examples:
  norlog torture --chip AT25PE20 --volume keys --cuts 100000
  norlog torture --chip AT25DF081 --seed 7 --shard 2/4 --json

Exit status: 0 no violation; 1 a violation; 2 wrong usage.")]
pub struct Args {
    #[command(flatten)]
    model: Model,
    /// The kind of volume [default: each in turn]
    #[arg(long, value_parser = one_of(Workload::ALL, Workload::name), ignore_case = true)]
    volume: Option<Workload>,
    /// The same seed gives the same campaign
    #[arg(long, value_name = "N", default_value_t = 0, value_parser = parse_number)]
    seed: u64,
    /// The power cuts in the campaign, over all its shards
    #[arg(long, value_name = "N", default_value = "10000", value_parser = parse_count)]
    cuts: NonZero<u64>,
    /// Run only part I of N, counted from 1
    #[arg(long, value_name = "I/N", default_value = "1/1")]
    shard: Shard,
    /// Fault classes, joined by `+`
    #[arg(long, value_name = "CLASSES", default_value_t = Faults::ALL)]
    faults: Faults,
    /// Run again what a violation printed
    #[arg(long, value_name = "LINE", requires = "volume", conflicts_with_all = ["seed", "cuts", "shard", "faults"])]
    replay: Option<Replay>,
    /// Print the result as JSON
    #[arg(long)]
    json: bool,
}

#[derive(Clone, Copy)]
struct Shard {
    /// Counted from 0.
    index: u64,
    count: u64,
}

impl FromStr for Shard {
    type Err = &'static str;

    fn from_str(text: &str) -> Result<Self, Self::Err> {
        let numbers =
            text.split_once('/').and_then(|(i, n)| Some((i.parse().ok()?, n.parse().ok()?)));
        match numbers {
            Some((part, count)) if (1..=count).contains(&part) => {
                Ok(Self { index: part - 1, count })
            }
            _ => Err("a shard is I/N with I from 1 to N, such as 2/4"),
        }
    }
}

#[derive(Clone)]
struct Replay {
    layout: u32,
    script: Script,
}

impl FromStr for Replay {
    type Err = Box<dyn std::error::Error + Send + Sync>;

    fn from_str(line: &str) -> Result<Self, Self::Err> {
        let parts =
            line.split_once(':').and_then(|(layout, script)| Some((layout.parse().ok()?, script)));
        let (layout, script) =
            parts.ok_or("a replay line starts with a layout number and a colon")?;
        Ok(Self { layout, script: script.parse()? })
    }
}

/// A violation, ready to print.
#[derive(PartialEq, Eq, PartialOrd, Ord)]
struct Finding {
    layout: u32,
    scenario: String,
    message: String,
    command: String,
}

#[derive(Default)]
struct Tally {
    report: Report,
    findings: Vec<Finding>,
}

impl Tally {
    fn of(
        chip: Chip,
        workload: Workload,
        layout: u32,
        run: impl FnOnce(&Scenario) -> Report,
    ) -> Self {
        let scenario = Scenario::new(chip, workload, layout);
        let mut report = run(&scenario);
        let findings = report.violation.take().map(|violation| Finding {
            layout,
            scenario: scenario.to_string(),
            message: violation.message,
            command: format!(
                "norlog torture --chip {chip} --volume {workload} --replay {layout}:{}",
                violation.script
            ),
        });
        Self { report, findings: findings.into_iter().collect() }
    }

    fn plus(mut self, other: Self) -> Self {
        self.report.merge(other.report);
        self.findings.extend(other.findings);
        self
    }
}

pub fn run(args: Args, out: &mut dyn Write) -> Outcome {
    let (chip, started) = (args.model.chip()?, Instant::now());
    let mut tally = match (&args.replay, args.volume) {
        (Some(Replay { layout, script }), Some(workload)) => {
            Tally::of(chip, workload, *layout, |on| on.campaign().replay(on.subject(), script))
        }
        _ => run_shard(&args, chip)?,
    };
    tally.findings.sort();
    for activity in ACTIVITIES {
        tally.report.cuts_during.entry(activity).or_default();
    }
    if args.json {
        print_json(&args, chip, &tally, started.elapsed(), out)?;
    } else {
        print_text(chip, &tally, started.elapsed(), out)?;
    }
    Ok(if tally.findings.is_empty() { ExitCode::SUCCESS } else { ExitCode::FAILURE })
}

/// Runs the shard's batches on every core, and starts no more after a violation.
fn run_shard(args: &Args, chip: Chip) -> Result<Tally, Box<dyn std::error::Error>> {
    let Shard { index, count } = args.shard;
    if index >= args.cuts.get().div_ceil(BATCH_CUTS) {
        let advice = format!("shards take {BATCH_CUTS} cuts at a time, so raise --cuts");
        output::report("warning", format!("this shard has nothing to run; {advice}"));
    }
    let progress = ProgressBar::new(args.cuts.get().div_ceil(count)).with_style(
        ProgressStyle::with_template("{wide_bar} {human_pos}/{human_len} cuts, {eta} left")?,
    );
    let (taken, failed) = (AtomicU64::new(0), AtomicBool::new(false));
    let next_batch = || {
        let batch = taken.fetch_add(1, Relaxed).checked_mul(count)?.checked_add(index)?;
        (batch < args.cuts.get().div_ceil(BATCH_CUTS) && !failed.load(Relaxed)).then_some(batch)
    };
    let work = || {
        let tallies = std::iter::from_fn(next_batch).map(|batch| {
            let tally = run_batch(args, chip, batch);
            progress.inc(tally.report.cuts);
            failed.fetch_or(!tally.findings.is_empty(), Relaxed);
            tally
        });
        tallies.fold(Tally::default(), Tally::plus)
    };
    let tally = thread::scope(|scope| {
        let cores = thread::available_parallelism().map_or(1, NonZero::get);
        let workers: Vec<_> = (0..cores).map(|_| scope.spawn(work)).collect();
        workers
            .into_iter()
            .try_fold(Tally::default(), |sum, worker| worker.join().map(|tally| sum.plus(tally)))
    });
    progress.finish_and_clear();
    Ok(tally.map_err(|_| "the harness panicked")?)
}

fn run_batch(args: &Args, chip: Chip, batch: u64) -> Tally {
    let workloads = args.volume.as_ref().map_or(Workload::ALL, std::slice::from_ref);
    let (round, turn) = (batch / workloads.len() as u64, batch as usize % workloads.len());
    // Every campaign starts at a multiple of 256, so with the whole chip.
    let layout = ((Rng::new(args.seed).below(1 << 16) as u64 * 256).wrapping_add(round)) as u32;
    let cuts = BATCH_CUTS.min(args.cuts.get() - batch * BATCH_CUTS);
    Tally::of(chip, workloads[turn], layout, |scenario| {
        let seed = Rng::stream(args.seed, batch).next_u64();
        scenario
            .campaign()
            .with_seed(seed)
            .with_faults(args.faults)
            .random(scenario.subject(), cuts)
    })
}

fn print_text(
    chip: Chip,
    tally: &Tally,
    time: Duration,
    out: &mut dyn Write,
) -> std::io::Result<()> {
    let Report { cuts, erase_cuts, other_faults, operations, cuts_during, .. } = &tally.report;
    let (violations, seconds) = (tally.findings.len(), time.as_secs_f64());
    let noun = if violations == 1 { "violation" } else { "violations" };
    writeln!(out, "{chip}: {cuts} cuts, {violations} {noun}, {seconds:.1} s")?;
    for (activity, cuts) in cuts_during {
        writeln!(out, "  {cuts:>9} cuts in {activity}")?;
    }
    writeln!(out, "  {erase_cuts:>9} of the cuts tore an erase")?;
    writeln!(out, "  {other_faults:>9} failed calls, stuck buses and flipped bits")?;
    writeln!(out, "  {operations:>9} operations acknowledged")?;
    for Finding { scenario, message, command, .. } in &tally.findings {
        writeln!(out, "\nviolation: {scenario}\n{message}\n{command}")?;
    }
    Ok(())
}

fn print_json(
    args: &Args,
    chip: Chip,
    tally: &Tally,
    time: Duration,
    out: &mut dyn Write,
) -> std::io::Result<()> {
    let findings = tally.findings.iter().map(|Finding { scenario, message, command, .. }| {
        serde_json::json!({ "scenario": scenario, "message": message, "replay": command })
    });
    let result = serde_json::json!({
        "chip": chip.name(),
        "volume": args.volume.map(Workload::name),
        "seed": args.seed,
        "cuts": tally.report.cuts,
        "violations": tally.findings.len(),
        "cuts_during": tally.report.cuts_during,
        "erase_cuts": tally.report.erase_cuts,
        "other_faults": tally.report.other_faults,
        "operations": tally.report.operations,
        "seconds": time.as_secs_f64(),
        "findings": findings.collect::<Vec<_>>(),
    });
    writeln!(out, "{result:#}")
}
