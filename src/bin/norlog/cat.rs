//! `norlog cat`

use crate::{Outcome, options::InImage};
use std::{ffi::OsString, io::Write, process::ExitCode};

/// Write a file from an image, or a whole blocks or bytes volume, to standard output
#[derive(clap::Args)]
#[command(after_help = "Examples:
  norlog cat flash.bin /www/index.html
  norlog cat flash.bin --volume fat > fat.img")]
pub struct Args {
    #[command(flatten)]
    from: InImage,
    /// The file in the image
    #[arg(required_unless_present = "volume")]
    path: Option<OsString>,
}

pub fn run(args: Args, out: &mut dyn Write) -> Outcome {
    let store = args.from.open()?;
    out.write_all(args.from.read(|volume| match &args.path {
        Some(path) => store.file(volume, path.as_encoded_bytes()),
        None => store.bytes(volume)?.sound(),
    })?)?;
    Ok(ExitCode::SUCCESS)
}
