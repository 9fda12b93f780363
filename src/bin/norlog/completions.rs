//! `norlog completions`

use crate::{Cli, Outcome};
use clap::CommandFactory;
use std::{io::Write, process::ExitCode};

/// Print a completion script for a shell
#[derive(clap::Args)]
#[command(after_help = "Example:
  norlog completions bash > ~/.local/share/bash-completion/completions/norlog")]
pub struct Args {
    #[arg(ignore_case = true)]
    shell: clap_complete::Shell,
}

pub fn run(args: Args, out: &mut dyn Write) -> Outcome {
    // `generate` panics on a write error.
    let mut script = Vec::new();
    clap_complete::generate(args.shell, &mut Cli::command(), "norlog", &mut script);
    out.write_all(&script)?;
    Ok(ExitCode::SUCCESS)
}
