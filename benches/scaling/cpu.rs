//! CPU instructions per operation, counted by valgrind in a second copy of this program.

use crate::operation::CASES;
use crate::spec;
use embedded_storage::nor_flash::{ErrorType, NorFlash, NorFlashErrorKind, ReadNorFlash};
use norlog::sim::torture::Outcome;
use norlog::sim::workload::{Norlog, Store, Subject, Workload};
use norlog::{Config, blocking::Plain};
use std::{fs, ops::Range, path::Path, process::Command};

/// Enough to fill several segments, whose size grows with the flash from 1 MiB up.
fn operations(case: usize, size: usize) -> u64 {
    (size / 16).max(512 << 10) as u64 / u64::from(CASES[case].footprint)
}

/// Carries on from `image`, which has had `done` operations.
pub fn instructions(case: usize, image: &[u8], done: u64) -> Outcome<u64> {
    let folder = tempfile::tempdir()?;
    let (input, output) = (folder.path().join("image"), folder.path().join("counts"));
    fs::write(&input, image)?;
    let status = Command::new("valgrind")
        .args(["--quiet", "--tool=callgrind", "--toggle-collect=*counted_operations"])
        .arg(format!("--callgrind-out-file={}", output.display()))
        .arg(std::env::current_exe()?)
        .args(["--count", &case.to_string(), &input.to_string_lossy(), &done.to_string()])
        .status()
        .map_err(|error| format!("valgrind: {error}"))?;
    if !status.success() {
        return Err(format!("valgrind: {status}").into());
    }
    let counts = fs::read_to_string(output)?;
    let total = counts.lines().find_map(|line| line.strip_prefix("totals: ")?.parse::<u64>().ok());
    let total = total.filter(|&total| total > 0).ok_or("valgrind counted nothing")?;
    Ok(total / operations(case, image.len()))
}

/// What runs under valgrind.
pub fn replay(case: usize, image: &Path, done: u64) -> Outcome {
    let (image, workload) = (fs::read(image)?, Workload::new(CASES[case].kind));
    let count = operations(case, image.len());
    let profile = spec(image.len() as u32).profile();
    let flash = Plain::new(Bare(image)).with_profile(profile);
    // The first operations after a mount survey the store, which is not a cost of each.
    let start = done + count / 4;
    Norlog::new(flash, Config::new(), CASES[case].volume, &workload)?.mount(&mut |store| {
        (done..start).try_for_each(|index| workload.operate(store, index))?;
        counted_operations(&workload, store, start..start + count)
    })
}

#[inline(never)]
fn counted_operations(
    workload: &Workload,
    store: &mut dyn Store,
    mut indices: Range<u64>,
) -> Outcome {
    indices.try_for_each(|index| workload.operate(store, index))
}

/// A flash with no meters, whose own instructions would otherwise be counted.
struct Bare(Vec<u8>);

impl ErrorType for Bare {
    type Error = NorFlashErrorKind;
}

impl ReadNorFlash for Bare {
    const READ_SIZE: usize = 1;

    fn read(&mut self, offset: u32, bytes: &mut [u8]) -> Result<(), Self::Error> {
        bytes.copy_from_slice(&self.0[offset as usize..][..bytes.len()]);
        Ok(())
    }

    fn capacity(&self) -> usize {
        self.0.len()
    }
}

impl NorFlash for Bare {
    const WRITE_SIZE: usize = 1;
    const ERASE_SIZE: usize = 1;

    fn erase(&mut self, from: u32, to: u32) -> Result<(), Self::Error> {
        self.0[from as usize..to as usize].fill(0xFF);
        Ok(())
    }

    fn write(&mut self, offset: u32, bytes: &[u8]) -> Result<(), Self::Error> {
        self.0[offset as usize..][..bytes.len()].copy_from_slice(bytes);
        Ok(())
    }
}
