//! `norlog unpack`

use crate::{Outcome, options::InImage, summary};
use norlog::host::Error;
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
        if args.all {
            return store.export().sound();
        }
        let files = store.files(volume).map_err(|error| match volume {
            None => Error::new(error.kind(), format!("{error}; --all copies every volume")),
            Some(_) => error,
        });
        files?.sound().cloned()
    })?;
    tree.write_folder(&args.output)?;
    writeln!(out, "unpacked {}", summary::of_tree(&tree))?;
    Ok(ExitCode::SUCCESS)
}
