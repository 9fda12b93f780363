//! `norlog chips`

use crate::{Outcome, output};
use norlog::{chip::Chip, host::text::format_size};
use serde_json::json;
use std::{io::Write, process::ExitCode};

/// List the supported chips
#[derive(clap::Args)]
pub struct Args {
    /// Print JSON
    #[arg(long)]
    json: bool,
}

pub fn run(args: Args, out: &mut dyn Write) -> Outcome {
    let chips = Chip::ALL.iter().copied().chain([Chip::At25pe20Page264]);
    if args.json {
        output::json(&chips.map(to_json).collect(), out)?;
        return Ok(ExitCode::SUCCESS);
    }
    writeln!(out, "{:<12} {:>8} {:>6} {:>6} {:>8}", "CHIP", "SIZE", "PAGE", "ERASE", "CYCLES")?;
    for chip in chips {
        let profile = chip.profile();
        let [size, page, erase] =
            [chip.capacity(), chip.page_size(), profile.erase_size].map(format_size);
        writeln!(out, "{chip:<12} {size:>8} {page:>6} {erase:>6} {:>8}", profile.endurance)?;
    }
    Ok(ExitCode::SUCCESS)
}

fn to_json(chip: Chip) -> serde_json::Value {
    json!({
        "name": chip.name(),
        "capacity": chip.capacity(),
        "page_size": chip.page_size(),
        "erase_size": chip.profile().erase_size,
        "endurance": chip.profile().endurance,
    })
}
