//! Damage found in an image.

use super::{Result, error::bail};
use std::fmt;
use std::prelude::rust_2024::*;

/// What damage means for the data that it touches.
#[derive(Debug, Clone, Copy, PartialEq, Eq)]
#[non_exhaustive]
pub enum Severity {
    /// The data is gone.
    Lost,
    /// The data was read, but may be incomplete or out of date.
    Doubtful,
    /// The store's own records are damaged, and no data is known to be affected.
    Structure,
}

/// One piece of damage.
#[derive(Debug, Clone, PartialEq, Eq)]
#[non_exhaustive]
pub struct Problem {
    /// What it means for the data.
    pub severity: Severity,
    /// The path, key or place that it affects, escaped for printing.
    pub subject: String,
    /// What is wrong.
    pub cause: String,
}

impl Problem {
    pub(super) fn new(
        severity: Severity,
        subject: impl Into<String>,
        cause: impl ToString,
    ) -> Self {
        Self { severity, subject: subject.into(), cause: cause.to_string() }
    }
}

impl fmt::Display for Severity {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.pad(match self {
            Self::Lost => "lost",
            Self::Doubtful => "doubtful",
            Self::Structure => "damaged",
        })
    }
}

impl fmt::Display for Problem {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        write!(f, "{}: {}: {}", self.severity, self.subject, self.cause)
    }
}

/// What could be read, and the damage that affects it.
#[derive(Debug, Clone, Default, PartialEq, Eq)]
pub struct Found<T> {
    /// What could be read.
    pub data: T,
    /// What is missing from it or doubtful in it.
    pub problems: Vec<Problem>,
}

impl<T> Found<T> {
    /// The data, unless there are problems.
    pub fn sound(self) -> Result<T> {
        refuse(&self.problems).map(|()| self.data)
    }
}

/// Fails with the first of `problems`, if there is one.
pub(super) fn refuse<'a>(problems: impl IntoIterator<Item = &'a Problem>) -> Result<()> {
    match problems.into_iter().next() {
        Some(Problem { subject, cause, .. }) => {
            bail!(
                Damaged,
                "the image is damaged: {subject}: {cause}; `norlog salvage` recovers what is left"
            )
        }
        None => Ok(()),
    }
}
