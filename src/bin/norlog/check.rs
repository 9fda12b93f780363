//! `norlog check`

use crate::{Outcome, output, summary};
use norlog::host::{Image, Store, text::escape_path};
use serde_json::json;
use std::{io::Write, path::PathBuf, process::ExitCode};

/// Verify every live record and file of an image
#[derive(clap::Args)]
#[command(after_help = "Example:
  norlog check dump.bin --json

Exit status: 0 sound (a write cut by power loss is no damage); 1 damaged;
2 wrong usage, or input that is unreadable, truncated or not an image.")]
pub struct Args {
    /// A binary or Intel HEX image, or a dump of a whole chip
    image: PathBuf,
    /// Print JSON
    #[arg(long)]
    json: bool,
}

pub fn run(args: Args, out: &mut dyn Write) -> Outcome {
    let name = escape_path(&args.image);
    let problems = Store::check(Image::load(&args.image)?).map_err(|error| error.at(&name))?;
    if args.json {
        output::json(
            &json!({ "sound": problems.is_empty(), "problems": summary::problems_json(&problems) }),
            out,
        )?;
    } else if problems.is_empty() {
        writeln!(out, "{name}: sound")?;
    } else {
        for problem in &problems {
            writeln!(out, "{problem}")?;
        }
        writeln!(out, "{name}: damaged, with {}", summary::count(problems.len(), "problem"))?;
    }
    Ok(if problems.is_empty() { ExitCode::SUCCESS } else { ExitCode::FAILURE })
}
