//! `norlog build`

use crate::Outcome;
use crate::options::{NewImage, Overrides};
use norlog::host::Manifest;
use std::{io::Write, path::PathBuf};

/// Make an image with the volumes that a manifest describes
#[derive(clap::Args)]
#[command(after_help = r#"Example:
  norlog build flash.toml -o unit42.hex --set serial=A0042

where flash.toml is:
  chip = "AT25XE021A"

  [[volume]]
  kind = "keys"
  source = "settings.csv"

  [[volume]]
  kind = "queue"
  size = "16K"

  [[volume]]
  kind = "littlefs"
  source = "assets"
"#)]
pub struct Args {
    /// A TOML file. Its paths are relative to its own folder
    manifest: PathBuf,
    #[command(flatten)]
    image: NewImage,
    #[command(flatten)]
    overrides: Overrides,
}

pub fn run(args: Args, out: &mut dyn Write) -> Outcome {
    args.image.build(&args.overrides.apply(Manifest::load(args.manifest)?), out)
}
