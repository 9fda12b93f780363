//! `norlog unpack`

use crate::{Outcome, options::InImage, summary};
use std::{io::Write, path::PathBuf, process::ExitCode};

/// Copy an image's files into a folder
#[derive(clap::Args)]
#[command(after_help = "Example:\n  norlog unpack dump.bin -o files")]
pub struct Args {
    #[command(flatten)]
    from: InImage,
    /// A new or empty folder
    #[arg(short, long, value_name = "DIR")]
    output: PathBuf,
    /// Copy every volume, each under its own name
    #[arg(long, conflicts_with = "volume")]
    all: bool,
}

pub fn run(args: Args, out: &mut dyn Write) -> Outcome {
    let store = args.from.open()?;
    let tree = args.from.read(|volume| {
        if args.all { store.export().sound() } else { store.files(volume)?.sound().cloned() }
    })?;
    tree.write_folder(&args.output)?;
    writeln!(out, "unpacked {}", summary::of_tree(&tree))?;
    Ok(ExitCode::SUCCESS)
}
