//! `norlog rm`

use crate::{Outcome, options::InImage};
use std::ffi::OsString;

/// Remove a file or a folder from an image
#[derive(clap::Args)]
#[command(after_help = "Example:\n  norlog rm flash.bin -r /logs")]
pub struct Args {
    #[command(flatten)]
    from: InImage,
    /// The file or folder in the image
    path: OsString,
    /// Remove a folder with everything in it
    #[arg(short, long)]
    recursive: bool,
}

pub fn run(args: Args) -> Outcome {
    let path = args.path.as_encoded_bytes();
    args.from.edit(|store, volume| {
        if args.recursive { store.remove_all(volume, path) } else { store.remove(volume, path) }
    })
}
