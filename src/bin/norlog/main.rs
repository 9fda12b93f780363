//! The `norlog` command. Each subcommand is a module with an `Args` and a `run`.

mod chips;
mod completions;
mod output;
mod torture;

use clap::{Parser, Subcommand};
use norlog::host::{self, ErrorKind};
use std::{io::Write, process::ExitCode};

/// What a subcommand ends with. An error is printed, and [`exit_status`] judges it.
type Outcome = Result<ExitCode, Box<dyn std::error::Error>>;

const EXAMPLES: &str = "\
Examples:
  norlog chips

Sizes read as 262144, 256K, 256KiB or 0x40000.
Exit status: 0 success; 1 damaged, not found or no space; 2 wrong usage or unreadable input.";

/// Builds, inspects, edits and rescues images of NOR flash.
#[derive(Parser)]
#[command(name = "norlog", version, after_help = EXAMPLES)]
struct Cli {
    #[command(subcommand)]
    command: Command,
}

#[derive(Subcommand)]
enum Command {
    Chips(chips::Args),
    Torture(torture::Args),
    Completions(completions::Args),
}

impl Command {
    fn run(self, out: &mut dyn Write) -> Outcome {
        match self {
            Self::Chips(args) => chips::run(args, out),
            Self::Torture(args) => torture::run(args, out),
            Self::Completions(args) => completions::run(args, out),
        }
    }
}

fn exit_status(error: &(dyn std::error::Error + 'static)) -> ExitCode {
    match error.downcast_ref().map(host::Error::kind) {
        Some(ErrorKind::Damaged | ErrorKind::NoSpace | ErrorKind::NotFound) => ExitCode::FAILURE,
        _ => ExitCode::from(2),
    }
}

fn main() -> ExitCode {
    let mut out = output::Stdout;
    let outcome = Cli::parse().command.run(&mut out);
    let outcome = outcome.and_then(|status| Ok(out.flush().map(|()| status)?));
    outcome.unwrap_or_else(|error| {
        output::report("error", &error);
        exit_status(&*error)
    })
}
