//! Keys from CSV, as people and spreadsheets save it.

use super::{Setting, ValueType, name_key};
use crate::host::Result;
use crate::host::error::{bail, error};
use crate::host::source::Source;
use crate::host::text::escape;
use csv::StringRecord;
use std::prelude::rust_2024::*;

const DELIMITERS: [u8; 4] = *b",;\t|";
const COLUMNS: [&str; 3] = ["key", "type", "value"];

struct Header {
    delimiter: u8,
    cells: StringRecord,
    /// Where the rows start.
    end: usize,
}

struct Row<'a> {
    cells: StringRecord,
    raw: &'a str,
    offset: usize,
}

pub(super) fn has_header(source: &Source) -> bool {
    find_header(&source.text).is_some()
}

pub(super) fn read(source: &Source, add: &mut dyn FnMut(Setting<'_>) -> Result<()>) -> Result<()> {
    let Some((offset, header)) = find_header(&source.text) else {
        let error = error!(Invalid, "no header; the first row should be `key,type,value`");
        return Err(source.locate(0, error));
    };
    let columns = header.columns().map_err(|error| source.locate(offset, error))?;
    // Whatever is above the header is a title, unless it would have been a key.
    for row in rows(&source.text[..offset], 0, header.delimiter) {
        if row.cells.get(columns[1]).is_some_and(|cell| cell.parse::<ValueType>().is_ok()) {
            return Err(source.locate(row.offset, error!(Invalid, "a key above the header")));
        }
    }
    for row in rows(&source.text, header.end, header.delimiter) {
        let blank = row.cells.iter().all(|cell| cell.trim().is_empty());
        if !blank && !row.raw.trim_start().starts_with('#') {
            let added = row.setting(&header, columns).and_then(&mut *add);
            added.map_err(|error| source.locate(row.offset, error))?;
        }
    }
    Ok(())
}

/// The first line that names all the columns. Lines are tried one by one, since a quote in a title
/// need not be closed.
fn find_header(text: &str) -> Option<(usize, Header)> {
    let mut end = 0;
    text.split_inclusive('\n').find_map(|line| {
        let start = end;
        end += line.len();
        let lowercase = line.to_ascii_lowercase();
        if !COLUMNS.iter().all(|name| lowercase.contains(name)) {
            return None;
        }
        DELIMITERS.into_iter().find_map(|delimiter| {
            let header = Header { delimiter, cells: rows(line, 0, delimiter).next()?.cells, end };
            let complete = COLUMNS.iter().all(|name| header.positions(name).next().is_some());
            complete.then_some((start, header))
        })
    })
}

fn rows(text: &str, start: usize, delimiter: u8) -> impl Iterator<Item = Row<'_>> {
    let mut builder = csv::ReaderBuilder::new();
    builder.delimiter(delimiter).has_headers(false).flexible(true);
    let mut reader = builder.from_reader(&text.as_bytes()[start..]);
    let mut end = start;
    std::iter::from_fn(move || {
        let mut cells = StringRecord::new();
        // A flexible reader of valid UTF-8 in memory has no errors to give.
        reader.read_record(&mut cells).ok()?.then_some(())?;
        let from = std::mem::replace(&mut end, start + reader.position().byte() as usize);
        let raw = text.get(from..end)?.trim_start_matches('\n');
        Some(Row { cells, raw, offset: end - raw.len() })
    })
}

impl Header {
    fn positions(&self, name: &str) -> impl Iterator<Item = usize> {
        (0..self.cells.len()).filter(move |&at| self.cells[at].trim().eq_ignore_ascii_case(name))
    }

    /// The position of each of [`COLUMNS`].
    fn columns(&self) -> Result<[usize; 3]> {
        match COLUMNS.iter().find(|name| self.positions(name).count() > 1) {
            Some(name) => bail!(Invalid, "the header has two `{name}` columns"),
            None => Ok(COLUMNS.map(|name| self.positions(name).next().unwrap_or_default())),
        }
    }
}

impl Row<'_> {
    fn setting(&self, header: &Header, columns: [usize; 3]) -> Result<Setting<'_>> {
        if self.raw.matches('"').count() % 2 == 1
            && self.cells.iter().any(|cell| self.opens_quote(cell))
        {
            bail!(Invalid, "a quote is opened and not closed");
        }
        let unnamed = |at| header.cells.get(at).is_none_or(|name| name.trim().is_empty());
        let mut beyond = self.cells.iter().enumerate().skip(columns[2] + 1);
        if let Some((_, cell)) = beyond.find(|&(at, cell)| unnamed(at) && !cell.trim().is_empty()) {
            let (cell, delimiter) = (escape(cell), escape([header.delimiter]));
            bail!(
                Invalid,
                "`{cell}` is under no column; quote a value that has `{delimiter}` in it"
            );
        }
        let [Some(key), Some(type_name), Some(text)] = columns.map(|at| self.cells.get(at)) else {
            bail!(
                Invalid,
                "expected a key, a type and a value, found `{}`",
                escape(self.raw.trim())
            )
        };
        let aligned = [key, type_name].iter().any(|cell| cell.trim() != *cell);
        let key = key.trim();
        let at_key = |error: crate::host::Error| error.at(name_key(key));
        let value_type = type_name.parse().map_err(at_key)?;
        let text = match value_type {
            ValueType::String => self.string(text, aligned).map_err(at_key)?,
            _ => text.trim(),
        };
        Ok(Setting { key, value_type, text, offset: self.offset })
    }

    /// Spaces around a string count if it is quoted, and do not if the row's other cells are
    /// `aligned` with spaces too.
    fn string<'a>(&self, text: &'a str, aligned: bool) -> Result<&'a str> {
        let trimmed = text.trim();
        if trimmed == text || self.opens_quote(text) {
            Ok(text)
        } else if trimmed.starts_with('"') {
            bail!(Invalid, "remove the space before the opening quote")
        } else if aligned {
            Ok(trimmed)
        } else {
            bail!(
                Invalid,
                "spaces around `{}` are ambiguous; remove them or quote the value",
                escape(trimmed)
            )
        }
    }

    fn opens_quote(&self, cell: &str) -> bool {
        !cell.is_empty() && self.raw.contains(&std::format!("\"{}", cell.replace('"', "\"\"")))
    }
}
