//! Standard output and standard error, for a command whose reader may go away.

use std::fmt::Display;
use std::io::{self, ErrorKind, Write};

/// Standard output that discards what a closed pipe refuses, so that `norlog check IMAGE | head`
/// still ends with the image's status.
pub struct Stdout;

impl Write for Stdout {
    fn write(&mut self, bytes: &[u8]) -> io::Result<usize> {
        unless_closed(io::stdout().write(bytes), bytes.len())
    }

    fn flush(&mut self) -> io::Result<()> {
        unless_closed(io::stdout().flush(), ())
    }
}

fn unless_closed<T>(result: io::Result<T>, discarded: T) -> io::Result<T> {
    match result {
        Err(error) if error.kind() == ErrorKind::BrokenPipe => Ok(discarded),
        result => result,
    }
}

/// Prints `label: message` on standard error. Unlike `eprintln!`, it cannot panic.
pub fn report(label: &str, message: impl Display) {
    let _ = writeln!(io::stderr(), "{label}: {message}");
}
