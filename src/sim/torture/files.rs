//! A workload for any littlefs.

use super::{Contents, Oracle, Outcome, Store};
use crate::sim::Rng;
use littlefs2::fs::{Filesystem, OpenOptions};
use littlefs2::io::{self, SeekFrom, Write};
use littlefs2::{driver::Storage, path::PathBuf};
use std::{format, string::String, vec::Vec};

const DIRECTORY: &str = "/dir";
const PATHS: [&str; 5] = ["/a", "/b", "/c", "/dir/d", "/dir/e"];
const LARGEST_FILE: usize = 600;

/// A [`Store`] that rewrites, appends to, patches, renames and removes five small files in two
/// directories, and reads back the whole tree. It needs 32 free blocks.
///
/// littlefs promises nothing about a handle that has seen an I/O error, so after one this asks for
/// a remount.
pub struct Files<'a, S: Storage> {
    fs: &'a Filesystem<'a, S>,
    failed: bool,
}

impl<'a, S: Storage> Files<'a, S> {
    /// Formats `storage` for the workload.
    pub fn format(storage: &mut S) -> Outcome {
        Filesystem::format(storage).map_err(describe)?;
        let made = Filesystem::mount_and_then(storage, |fs| fs.create_dir(&path(DIRECTORY)?));
        Ok(made.map_err(describe)?)
    }

    /// Mounts `storage` and hands the workload to `run`.
    pub fn mount(storage: &mut S, run: impl FnOnce(&mut dyn Store) -> Outcome) -> Outcome {
        let mut allocation = Filesystem::allocate();
        let fs = Filesystem::mount(&mut allocation, storage).map_err(describe)?;
        // After a cut rename between directories, littlefs 2.9 cannot open the entry that follows the
        // old name until some write finishes the rename. Removing a missing file is enough.
        match fs.remove(&path("/missing").map_err(describe)?) {
            Err(error) if error != io::Error::NO_SUCH_ENTRY => return Err(describe(error).into()),
            _ => {}
        }
        run(&mut Files { fs: &fs, failed: false })
    }

    fn guarded<T>(&mut self, call: impl FnOnce(&Self) -> io::Result<T>) -> Outcome<T> {
        if self.failed {
            return Err("littlefs needs a remount".into());
        }
        let outcome = call(self);
        self.failed = outcome.is_err();
        Ok(outcome.map_err(describe)?)
    }

    fn change(&self, rng: &mut Rng, oracle: &mut Oracle) -> io::Result<()> {
        let (name, other) = (rng.pick(&PATHS), rng.pick(&PATHS));
        let len = rng.pick(&[24, 100, LARGEST_FILE]);
        let len = rng.below(len + 1);
        let data = rng.bytes(len);
        let Some(mut file) = oracle.contents().get(name).cloned() else {
            // littlefs commits a new file, empty, when it is opened.
            oracle.set(name, Vec::new());
            oracle.allow_stop();
            oracle.set(name, data.clone());
            return self.fs.write(&path(name)?, &data);
        };
        match rng.below(8) {
            0 => {
                oracle.remove(name);
                self.fs.remove(&path(name)?)
            }
            1 if other != name => {
                oracle.remove(name);
                oracle.set(other, file);
                self.fs.rename(&path(name)?, &path(other)?)
            }
            2..6 if file.len() + len <= LARGEST_FILE => {
                let at = if rng.one_in(3) { rng.below(file.len()) } else { file.len() };
                file.splice(at..file.len().min(at + len), data.iter().copied());
                oracle.set(name, file);
                OpenOptions::new().write(true).open_and_then(self.fs, &path(name)?, |file| {
                    file.seek(SeekFrom::Start(at as u32))?;
                    file.write_all(&data)
                })
            }
            _ => {
                oracle.set(name, data.clone());
                self.fs.write(&path(name)?, &data)
            }
        }
    }

    fn read_tree(&self) -> io::Result<Contents> {
        let mut contents = Contents::new();
        for directory in ["", DIRECTORY] {
            self.fs.read_dir_and_then(&path(&format!("{directory}/"))?, |entries| {
                for entry in entries {
                    let entry = entry?;
                    let name = format!("{directory}/{}", entry.file_name());
                    if entry.file_type().is_file() {
                        let bytes = self.read_file(&name)?;
                        if contents.insert(name, bytes).is_some() {
                            return Err(io::Error::CORRUPTION);
                        }
                    } else if !name.ends_with('.') && name != DIRECTORY {
                        contents.insert(name + "/", Vec::new());
                    }
                }
                Ok(())
            })?;
        }
        Ok(contents)
    }

    fn read_file(&self, name: &str) -> io::Result<Vec<u8>> {
        self.fs.open_file_and_then(&path(name)?, |file| {
            let mut bytes = std::vec![0; file.len()?.min(self.fs.total_space())];
            let len = file.read(&mut bytes)?;
            bytes.truncate(len);
            Ok(bytes)
        })
    }
}

impl<S: Storage> Store for Files<'_, S> {
    fn operate(&mut self, rng: &mut Rng, oracle: &mut Oracle) -> Outcome {
        self.guarded(|files| files.change(rng, oracle))
    }

    fn contents(&mut self) -> Outcome<Contents> {
        self.guarded(Self::read_tree)
    }
}

fn path(name: &str) -> io::Result<PathBuf> {
    PathBuf::try_from(name).map_err(|_| io::Error::INVALID)
}

fn describe(error: io::Error) -> String {
    format!("littlefs error {}", error.code())
}
