//! `norlog put`

use crate::{Outcome, options::InImage, output};
use std::{ffi::OsString, path::PathBuf};

/// Copy a file or a folder into an image, replacing files of the same name
#[derive(clap::Args)]
#[command(after_help = "Example:\n  norlog put flash.bin logo.png /www/")]
pub struct Args {
    #[command(flatten)]
    to: InImage,
    /// The file or folder to copy
    source: PathBuf,
    /// Its path in the image, or a folder to put it in. Missing folders are made
    #[arg(default_value = "/")]
    path: OsString,
}

pub fn run(args: Args) -> Outcome {
    args.to.edit(|store, volume| {
        output::warn_all(&store.put(volume, &args.source, args.path.as_encoded_bytes())?);
        Ok(())
    })
}
