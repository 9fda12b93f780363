//! Time and memory of packing and unpacking, from 1 to 16 MiB: `cargo bench --features host --bench host`.
//!
//! Each figure is the best of a few runs, from files on disk to files on disk. Every run is a
//! process of its own, so that the peak memory is that run's.

use norlog::VolumeKind;
use norlog::host::{Manifest, Store, Target, Volume};
use std::error::Error;
use std::{env, fs, path::Path, process::Command, time::Instant};

type Result<T> = std::result::Result<T, Box<dyn Error>>;

const RUNS: usize = 5;
const MIB: usize = 1 << 20;
/// A name, the size of a file, the files in a folder, and the percentage of the flash that they
/// hold. With its metadata, each nearly fills the volume.
const WORKLOADS: [(&str, usize, usize, usize); 2] = [
    ("16 KiB files, 8 a folder", 16 << 10, 8, 72),
    ("1 KiB files, one folder", 1000, usize::MAX, 60),
];

fn main() -> Result<()> {
    if let [_, step, mib] = &*env::args().collect::<Vec<_>>()
        && let Ok(mib) = mib.parse()
    {
        return run_step(step, mib);
    }
    println!(
        "| Files | Flash | Count | Pack | CPU | Memory | Unpack | CPU | Memory |\n|---|--:|--:|--:|--:|--:|--:|--:|--:|"
    );
    for (name, file_size, per_folder, percent) in WORKLOADS {
        for mib in [1, 2, 4, 8, 16] {
            let scratch = tempfile::tempdir()?;
            let count = mib * MIB * percent / 100 / file_size;
            for index in 0..count {
                let folder = scratch.path().join(format!("in/{}", index / per_folder));
                fs::create_dir_all(&folder)?;
                let bytes: Vec<_> = (index..index + file_size).map(|n| (n % 251) as u8).collect();
                fs::write(folder.join(format!("{index}.dat")), bytes)?;
            }
            let (pack, unpack) =
                (best(scratch.path(), "pack", mib)?, best(scratch.path(), "unpack", mib)?);
            println!("| {name} | {mib} MiB | {count} | {pack} | {unpack} |");
        }
    }
    Ok(())
}

/// The elapsed time, the CPU time and the peak memory of the fastest run, as table cells.
fn best(folder: &Path, step: &str, mib: usize) -> Result<String> {
    let mut runs = Vec::new();
    for _ in 0..RUNS {
        let _ = fs::remove_dir_all(folder.join("out"));
        let output = Command::new(env::current_exe()?)
            .args([step, &mib.to_string()])
            .current_dir(folder)
            .output()?;
        let report = String::from_utf8(output.stdout)?;
        let (millis, usage) =
            report.trim().split_once(' ').ok_or(String::from_utf8(output.stderr)?)?;
        runs.push((millis.parse::<u64>()?, usage.to_owned()));
    }
    let (millis, usage) = runs.into_iter().min().ok_or("no runs")?;
    Ok(format!("{millis} ms | {usage}"))
}

fn run_step(step: &str, mib: usize) -> Result<()> {
    let start = Instant::now();
    if step == "pack" {
        let mut target = Target::default();
        (target.erase_size, target.capacity) = (Some(4096), Some((mib * MIB) as u32));
        let manifest =
            Manifest::new(target).with_volume(Volume::new(VolumeKind::Littlefs).with_source("in"));
        manifest.build()?.image.save("flash.bin")?;
    } else {
        Store::open("flash.bin")?.files(None)?.sound()?.write_folder("out")?;
    }
    let millis = start.elapsed().as_millis();
    println!("{millis} {}", usage().unwrap_or("unknown | unknown".into()));
    Ok(())
}

/// The CPU time and the peak resident memory, where Linux reports them.
fn usage() -> Option<String> {
    let number = |file, after| {
        let text = fs::read_to_string(file).ok()?;
        text.split_once(after)?.1.split_whitespace().next()?.parse::<u64>().ok()
    };
    let (nanos, kib) =
        (number("/proc/self/schedstat", "")?, number("/proc/self/status", "VmHWM:")?);
    Some(format!("{} ms | {} MiB", nanos / 1_000_000, kib.div_ceil(1024)))
}
