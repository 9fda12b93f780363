//! Key files: the settings that a factory gives a device, in TOML, JSON or CSV.

mod nested;
mod rows;
mod value;

pub use value::ValueType;
pub(super) use value::boolean;

use super::error::{bail, error};
use super::files::MAX_INPUT;
use super::source::Source;
use super::text::{escape, escape_path, format_size};
use super::{Result, document, read_file};
use std::collections::BTreeMap;
use std::path::{Path, PathBuf};
use std::prelude::rust_2024::*;
use std::{ffi::OsStr, format};

const MAX_KEY_LEN: usize = 64;

/// One key as a reader found it.
struct Setting<'a> {
    key: &'a str,
    value_type: ValueType,
    text: &'a str,
    offset: usize,
}

#[derive(Debug, Clone)]
struct Entry {
    value_type: ValueType,
    contents: Contents,
    offset: usize,
}

#[derive(Debug, Clone)]
enum Contents {
    Bytes(Vec<u8>),
    /// Read only when asked for, so that parsing does no I/O.
    File(PathBuf),
    Superseded,
}

/// The keys and values of a TOML, JSON or CSV file.
///
/// ```
/// use norlog::host::KeyFile;
///
/// let file = KeyFile::parse("keys.csv".as_ref(), b"key;type;value\r\nradio/channel;u8;0x0B\r\n")?;
/// assert_eq!(file.values()?["radio/channel"], [11]);
/// # Ok::<(), norlog::host::Error>(())
/// ```
#[derive(Debug, Clone)]
pub struct KeyFile {
    source: Source,
    entries: BTreeMap<String, Entry>,
}

impl KeyFile {
    /// Reads and parses a file.
    pub fn load(path: impl AsRef<Path>) -> Result<Self> {
        Self::parse(path.as_ref(), &read_file(path.as_ref())?)
    }

    /// Parses `bytes` without any I/O. `path` gives the format by its extension, the name for
    /// errors, and the folder that `file` values are relative to.
    pub fn parse(path: &Path, bytes: &[u8]) -> Result<Self> {
        // The containers of .xlsx and .ods, and of .xls.
        if bytes.starts_with(b"PK\x03\x04") || bytes.starts_with(b"\xD0\xCF\x11\xE0") {
            bail!(Invalid, "{}: this looks like a workbook; save it as CSV", escape_path(path));
        }
        let source = Source::decode(path, bytes)?;
        let folder = path.parent().unwrap_or(path);
        let mut entries = BTreeMap::new();
        let mut add = |setting: Setting<'_>| {
            let key = setting.key;
            add(&mut entries, &source, folder, setting).map_err(|error| error.at(name_key(key)))
        };
        let extension = path.extension().and_then(OsStr::to_str).map(str::to_ascii_lowercase);
        let is_json = source.text.trim_start().starts_with('{');
        match extension.as_deref() {
            Some("toml") => nested::read(&source, &document::parse_toml(&source)?, &mut add),
            Some("csv" | "tsv") => rows::read(&source, &mut add),
            Some("json") => nested::read(&source, &document::parse_json(&source)?, &mut add),
            _ if is_json => nested::read(&source, &document::parse_json(&source)?, &mut add),
            _ if rows::has_header(&source) => rows::read(&source, &mut add),
            _ => nested::read(&source, &document::parse_toml(&source)?, &mut add),
        }?;
        Ok(Self { source, entries })
    }

    /// The bytes of every key. This reads the files that `file` values name.
    pub fn values(&self) -> Result<BTreeMap<String, Vec<u8>>> {
        let (mut values, mut total) = (BTreeMap::new(), 0);
        for (key, entry) in &self.entries {
            let bytes = match &entry.contents {
                Contents::Bytes(bytes) => bytes.clone(),
                Contents::File(path) => read_file(path).map_err(|error| self.locate(key, error))?,
                Contents::Superseded => continue,
            };
            total += bytes.len() as u64;
            if total > MAX_INPUT {
                return Err(self
                    .locate(key, error!(Invalid, "the values exceed {}", format_size(MAX_INPUT))));
            }
            values.insert(key.clone(), bytes);
        }
        Ok(values)
    }

    pub(super) fn value_type(&self, key: &str) -> Option<ValueType> {
        self.entries.get(key).map(|entry| entry.value_type)
    }

    pub(super) fn keys(&self) -> impl Iterator<Item = &str> {
        self.entries.keys().map(String::as_str)
    }

    /// Forgets the value of a key that is overridden, so that its file need not exist.
    pub(super) fn supersede(&mut self, key: &str, value_type: ValueType) {
        self.entries
            .insert(key.into(), Entry { value_type, contents: Contents::Superseded, offset: 0 });
    }

    /// The files that `file` values name.
    pub(super) fn inputs(&self) -> impl Iterator<Item = PathBuf> {
        self.entries.values().filter_map(|entry| match &entry.contents {
            Contents::File(path) => Some(path.clone()),
            _ => None,
        })
    }

    /// Puts `key`, and the line that sets it if there is one, in front of `error`.
    pub(super) fn locate(&self, key: &str, error: super::Error) -> super::Error {
        let error = error.at(name_key(key));
        match self.entries.get(key) {
            None | Some(Entry { contents: Contents::Superseded, .. }) => error,
            Some(entry) => self.source.locate(entry.offset, error),
        }
    }
}

pub(super) fn name_key(key: impl AsRef<[u8]>) -> String {
    format!("key `{}`", escape(key))
}

pub(super) fn check_key(key: &[u8]) -> Result<()> {
    match key.len() {
        1..=MAX_KEY_LEN => Ok(()),
        len => bail!(Invalid, "a key has 1 to {MAX_KEY_LEN} bytes, and this has {len}"),
    }
}

fn add(
    entries: &mut BTreeMap<String, Entry>,
    source: &Source,
    folder: &Path,
    Setting { key, value_type, text, offset }: Setting<'_>,
) -> Result<()> {
    check_key(key.as_bytes())?;
    let contents = match value_type {
        ValueType::File => Contents::File(relative_path(folder, text)),
        _ => Contents::Bytes(value_type.encode(text)?),
    };
    match entries.insert(key.into(), Entry { value_type, contents, offset }) {
        Some(first) => Err(error!(Invalid, "duplicate of line {}", source.line(first.offset))),
        None => Ok(()),
    }
}

/// A path from a text file, which may have been written on Windows.
pub(super) fn relative_path(folder: &Path, text: &str) -> PathBuf {
    folder.join(text.replace('\\', "/"))
}
