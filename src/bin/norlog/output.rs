//! Standard output and standard error, for a command whose reader may go away.

use norlog::host::Problem;
use norlog::host::text::{escape, hex};
use std::fmt::Display;
use std::io::{self, ErrorKind, Write};
use std::{path::Path, process::ExitCode};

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

/// Whether an output's name stands for standard output.
pub fn is_stdout(path: &Path) -> bool {
    path.as_os_str() == "-"
}

/// Prints `label: message` on standard error. Unlike `eprintln!`, it cannot panic.
pub fn report(label: &str, message: impl Display) {
    let _ = writeln!(io::stderr(), "{label}: {message}");
}

pub fn warn_all(warnings: &[impl Display]) {
    warnings.iter().for_each(|warning| report("warning", warning));
}

/// Warns of each problem, and gives the status of a command that met them.
pub fn status_after(problems: &[Problem]) -> ExitCode {
    warn_all(problems);
    if problems.is_empty() { ExitCode::SUCCESS } else { ExitCode::FAILURE }
}

/// Prints JSON as plain ASCII, so that no string in it can control a terminal.
pub fn json(value: &serde_json::Value, out: &mut dyn Write) -> io::Result<()> {
    let mut ascii = String::new();
    for unit in format!("{value:#}").encode_utf16() {
        match u8::try_from(unit) {
            Ok(byte @ ..0x7F) => ascii.push(byte.into()),
            _ => ascii += &format!("\\u{unit:04x}"),
        }
    }
    writeln!(out, "{ascii}")
}

/// `bytes` as a string, if they look like one. A lone line break is more likely the number 10.
pub fn as_text(bytes: &[u8]) -> Option<&str> {
    let is_text =
        |text: &&str| *text != "\n" && !text.contains(|c: char| c.is_control() && c != '\n');
    str::from_utf8(bytes).ok().filter(is_text)
}

/// Bytes for people: quoted if they are printable text, and otherwise in hexadecimal.
pub fn preview(bytes: &[u8]) -> String {
    as_text(bytes).map_or_else(|| hex(bytes), |text| format!("\"{}\"", escape(text)))
}
