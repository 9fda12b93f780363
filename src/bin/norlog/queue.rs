//! `norlog queue`

use crate::{Outcome, options::InImage, output};
use norlog::host::text::hex;
use serde_json::json;
use std::io::Write;

/// Print a queue's entries, oldest first
#[derive(clap::Args)]
#[command(after_help = "Example:\n  norlog queue dump.bin --volume events --json")]
pub struct Args {
    #[command(flatten)]
    from: InImage,
    /// Print JSON
    #[arg(long)]
    json: bool,
}

pub fn run(args: Args, out: &mut dyn Write) -> Outcome {
    let store = args.from.open()?;
    let found = args.from.read(|volume| store.queue(volume))?;
    if args.json {
        let entry = |(sequence, bytes): (_, &Vec<u8>)| json!({ "sequence": sequence, "hex": hex(bytes), "text": str::from_utf8(bytes).ok() });
        output::json(&found.data.iter().map(entry).collect(), out)?;
    } else {
        for (sequence, bytes) in found.data {
            writeln!(out, "{sequence}\t{}", output::preview(bytes))?;
        }
    }
    Ok(output::status_after(&found.problems))
}
