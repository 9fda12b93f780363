//! What the benchmarks share: Markdown tables, and their places in docs/performance.md.

use norlog::sim::torture::Outcome;
use std::path::{Path, PathBuf};
use std::time::Duration;

pub fn project_file(name: &str) -> PathBuf {
    Path::new(env!("CARGO_MANIFEST_DIR")).join(name)
}

pub fn ms(time: Duration) -> f64 {
    time.as_secs_f64() * 1e3
}

/// About four significant digits, with thousands separated.
pub fn figure(value: f64) -> String {
    match value {
        ..10.0 => format!("{value:.3}"),
        ..100.0 => format!("{value:.2}"),
        ..1000.0 => format!("{value:.1}"),
        _ => whole(value.round() as u64),
    }
}

pub fn whole(value: u64) -> String {
    match value {
        ..1000 => value.to_string(),
        _ => format!("{},{:03}", whole(value / 1000), value % 1000),
    }
}

pub struct Table {
    /// The name in the comments around the table in the document.
    name: &'static str,
    text: String,
}

impl Table {
    /// `labels` head the columns of text, and `figures` the columns of numbers after them.
    pub fn new(name: &'static str, labels: &[&str], figures: &[&str]) -> Self {
        let head = [labels, figures].concat().join(" | ");
        let rule = "---|".repeat(labels.len()) + &"--:|".repeat(figures.len());
        Self { name, text: format!("| {head} |\n|{rule}\n") }
    }

    pub fn row(&mut self, cells: impl IntoIterator<Item = String>) {
        self.text += &format!("| {} |\n", Vec::from_iter(cells).join(" | "));
    }

    pub fn print(&self) {
        println!("{}\n\n{}", self.name, self.text);
    }

    /// Replaces what lies between `<!-- name -->` and `<!-- /name -->` in the document.
    pub fn publish(&self) -> Outcome {
        let path = project_file("docs/performance.md");
        let old = std::fs::read_to_string(&path)?;
        let (open, close) =
            (format!("<!-- {} -->\n", self.name), format!("<!-- /{} -->", self.name));
        let missing = || format!("{} has no place for the table `{}`", path.display(), self.name);
        let (before, rest) = old.split_once(&open).ok_or_else(missing)?;
        let (_, after) = rest.split_once(&close).ok_or_else(missing)?;
        let new = format!("{before}{open}\n{}\n{close}{after}", self.text);
        Ok(std::fs::write(&path, new)?)
    }
}
