//! The workloads on any littlefs.

use super::Store;
use crate::sim::torture::Outcome;
use littlefs2::fs::{Filesystem, OpenOptions};
use littlefs2::io::{self, Write};
use littlefs2::{driver::Storage, path::Path, path::PathBuf};
use std::{boxed::Box, format, vec, vec::Vec};

const COLD_FILE_LEN: usize = 16_000;
/// In the root, the unchanging files would slow every lookup and compaction there.
const COLD_DIRECTORY: &Path = littlefs2::path!("static");
const LOG_FILES: u64 = 4;

/// A [`Store`] with one file a key. Its log fills four files in turn, and truncates each as it
/// comes round.
pub struct Files<'a, S: Storage>(Filesystem<'a, S>);

impl<S: Storage> Files<'_, S> {
    /// Formats `storage`.
    pub fn format(storage: &mut S) -> Outcome {
        Filesystem::format(storage).map_err(describe)
    }

    /// Mounts `storage` and hands it to `work`.
    pub fn mount(storage: &mut S, work: &mut dyn FnMut(&mut dyn Store) -> Outcome) -> Outcome {
        let mut allocation = Filesystem::allocate();
        work(&mut Files(Filesystem::mount(&mut allocation, storage).map_err(describe)?))
    }

    fn read(&self, path: &Path) -> Outcome<Vec<u8>> {
        let contents = self.0.open_file_and_then(path, |file| {
            let mut bytes = vec![0; file.len()?];
            let len = file.read(&mut bytes)?;
            bytes.truncate(len);
            Ok(bytes)
        });
        contents.map_err(describe)
    }
}

impl<S: Storage> Store for Files<'_, S> {
    fn put(&mut self, key: u16, value: &[u8]) -> Outcome {
        self.0.write(&path(key)?, value).map_err(describe)
    }

    fn get(&mut self, key: u16) -> Outcome<Vec<u8>> {
        self.read(&path(key)?)
    }

    fn append(&mut self, index: u64, kept: u16, entry: &[u8]) -> Outcome {
        let (key, first) = log_file(index, kept);
        let mut options = OpenOptions::new();
        options.write(true).create(true).append(true).truncate(first);
        options.open_and_then(&self.0, &path(key)?, |file| file.write_all(entry)).map_err(describe)
    }

    fn newest(&mut self, index: u64, kept: u16) -> Outcome<Vec<u8>> {
        self.get(log_file(index, kept).0)
    }

    fn cold_len(&self) -> usize {
        COLD_FILE_LEN
    }

    fn put_cold(&mut self, key: u16, value: &[u8]) -> Outcome {
        self.0.create_dir_all(COLD_DIRECTORY).map_err(describe)?;
        self.0.write(&COLD_DIRECTORY.join(&path(key)?), value).map_err(describe)
    }

    fn get_cold(&mut self, key: u16) -> Outcome<Vec<u8>> {
        self.read(&COLD_DIRECTORY.join(&path(key)?))
    }
}

/// The file that takes an entry, and whether the entry is its first.
fn log_file(index: u64, kept: u16) -> (u16, bool) {
    let entries = u64::from(kept).div_ceil(LOG_FILES);
    let files = LOG_FILES.min(kept.into());
    ((index / entries % files) as u16, index.is_multiple_of(entries))
}

/// The 32 settings get names of two bytes, like their keys.
fn path(key: u16) -> Outcome<PathBuf> {
    let name = format!("{key:02x}");
    PathBuf::try_from(name.as_str()).map_err(|_| describe(io::Error::INVALID))
}

fn describe(error: io::Error) -> Box<dyn core::error::Error> {
    match error {
        io::Error::NO_SPACE => "littlefs is full".into(),
        _ => format!("littlefs error {}", error.code()).into(),
    }
}
