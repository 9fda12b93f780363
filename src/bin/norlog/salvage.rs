//! `norlog salvage`

use crate::{Outcome, summary};
use norlog::host::{Image, Store, text::escape_path};
use std::{io::Write, path::PathBuf, process::ExitCode};

/// Recover what a damaged image still holds, and list what is lost or doubtful
#[derive(clap::Args)]
#[command(after_help = "Example:\n  norlog salvage dump.bin -o rescued")]
pub struct Args {
    /// A binary or Intel HEX image, which may be truncated
    image: PathBuf,
    /// A new or empty folder
    #[arg(short, long, value_name = "DIR")]
    output: PathBuf,
}

pub fn run(args: Args, out: &mut dyn Write) -> Outcome {
    let found = Store::salvage(Image::load(&args.image)?)
        .map_err(|error| error.at(escape_path(&args.image)))?;
    found.data.write_folder(&args.output)?;
    for problem in &found.problems {
        writeln!(out, "{problem}")?;
    }
    let problems = summary::count(found.problems.len(), "problem");
    writeln!(out, "recovered {}, with {problems}", summary::of_tree(&found.data))?;
    Ok(ExitCode::SUCCESS)
}
