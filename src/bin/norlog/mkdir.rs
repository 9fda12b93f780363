//! `norlog mkdir`

use crate::{Outcome, options::InImage, output};
use std::ffi::OsString;

/// Make a folder in an image, and any missing parents
#[derive(clap::Args)]
#[command(after_help = "Example:\n  norlog mkdir flash.bin /logs/old")]
pub struct Args {
    #[command(flatten)]
    to: InImage,
    /// The folder in the image
    path: OsString,
}

pub fn run(args: Args) -> Outcome {
    args.to.edit(|store, volume| {
        output::warn_all(&store.make_folder(volume, args.path.as_encoded_bytes())?);
        Ok(())
    })
}
