//! `norlog chips`

use crate::Outcome;
use norlog::{chip::Chip, host::text::format_size};
use std::{io::Write, process::ExitCode};

/// List the supported chips
#[derive(clap::Args)]
pub struct Args {}

pub fn run(_: Args, out: &mut dyn Write) -> Outcome {
    writeln!(out, "{:<12} {:>8} {:>6} {:>6} {:>8}", "CHIP", "SIZE", "PAGE", "ERASE", "CYCLES")?;
    for &chip in Chip::ALL.iter().chain(&[Chip::At25pe20Page264]) {
        let profile = chip.profile();
        let [size, page, erase] =
            [chip.capacity(), chip.page_size(), profile.erase_size].map(format_size);
        writeln!(out, "{chip:<12} {size:>8} {page:>6} {erase:>6} {:>8}", profile.endurance)?;
    }
    Ok(ExitCode::SUCCESS)
}
