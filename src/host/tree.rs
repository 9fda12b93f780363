//! Files and folders in memory, and their way from and to the host's disk.

use super::error::{bail, error};
use super::files::MAX_INPUT;
use super::text::{escape, escape_path, format_size};
use super::{Error, Result, read_file};
use std::collections::BTreeMap;
use std::io::{self, Write};
use std::path::{Component, Path, PathBuf};
use std::prelude::rust_2024::*;
use std::{ffi::OsStr, fs};

/// The longest path in a tree, which is also the longest that Linux takes.
pub(super) const MAX_PATH: usize = 4095;
/// More than the largest store can hold. Links can make a small folder look endless.
const MAX_ENTRIES: usize = 500_000;

/// A file or a folder.
#[derive(Debug, Clone, PartialEq, Eq)]
pub enum Entry {
    /// A folder.
    Folder,
    /// A file, with its contents.
    File(Vec<u8>),
}

/// Files and folders by path. A path is bytes: names joined by `/`, with none in front.
#[derive(Debug, Clone, Default, PartialEq, Eq)]
pub struct Tree {
    /// Every name passes [`is_safe_name`], and every parent is present as a folder.
    entries: BTreeMap<Vec<u8>, Entry>,
}

impl Tree {
    /// The entries in byte order of their paths, so each folder comes before its contents.
    pub fn iter(&self) -> impl Iterator<Item = (&[u8], &Entry)> {
        self.entries.iter().map(|(path, entry)| (&**path, entry))
    }

    /// The entry at `path`, which may start with `/`. The root is a folder.
    pub fn get(&self, path: &[u8]) -> Option<&Entry> {
        let path = normalize(path).ok()?;
        if path.is_empty() { Some(&Entry::Folder) } else { self.entries.get(&path) }
    }

    /// Everything inside the folder at `path`, at any depth.
    pub fn below(&self, path: &[u8]) -> impl Iterator<Item = (&[u8], &Entry)> + use<'_> {
        let prefix = normalize(path).ok().map(|path| join(&path, b""));
        let after = self.entries.range(prefix.clone().unwrap_or_default()..);
        after
            .take_while(move |(path, _)| {
                prefix.as_ref().is_some_and(|prefix| path.starts_with(prefix))
            })
            .map(|(path, entry)| (&**path, entry))
    }

    /// Adds an entry whose names are safe, and any missing parents. The first entry at a path stays.
    pub(super) fn insert(&mut self, path: &[u8], entry: Entry) {
        let mut parent = split(path).0;
        while !parent.is_empty() && !self.entries.contains_key(parent) {
            self.entries.insert(parent.into(), Entry::Folder);
            parent = split(parent).0;
        }
        self.entries.entry(path.into()).or_insert(entry);
    }

    /// Moves `other` into the folder at `path`.
    pub(super) fn graft(&mut self, path: &[u8], other: Self) {
        if !path.is_empty() {
            self.insert(path, Entry::Folder);
        }
        for (inner, entry) in other.entries {
            self.insert(&join(path, &inner), entry);
        }
    }

    /// The bytes in all files.
    pub(super) fn file_bytes(&self) -> usize {
        self.iter()
            .map(|(_, entry)| if let Entry::File(bytes) = entry { bytes.len() } else { 0 })
            .sum()
    }

    /// Reads a folder, following symbolic links, and leaving out the file `output`.
    pub(super) fn read_folder(
        root: &Path,
        output: Option<&Path>,
        warnings: &mut Vec<String>,
    ) -> Result<Self> {
        if !fs::metadata(root).map_err(|cause| Error::io(root, cause))?.is_dir() {
            bail!(Invalid, "{}: not a folder", escape_path(root));
        }
        let output = output
            .and_then(|path| Some((fs::metadata(path).ok()?.len(), fs::canonicalize(path).ok()?)));
        let (mut tree, mut files, mut total) = (Self::default(), Vec::new(), 0u64);
        let walk = walkdir::WalkDir::new(root).min_depth(1).follow_links(true).sort_by_file_name();
        for (count, found) in walk.into_iter().enumerate() {
            let found = found.map_err(walk_error)?;
            let metadata = found.metadata().map_err(walk_error)?;
            let names = found.path().strip_prefix(root).unwrap_or(found.path()).iter();
            let path = names.map(OsStr::as_encoded_bytes).collect::<Vec<_>>().join(&b'/');
            let is_output = output.as_ref().is_some_and(|(size, output)| {
                *size == metadata.len()
                    && fs::canonicalize(found.path()).is_ok_and(|path| path == *output)
            });
            let mut leave_out =
                |why| warnings.push(std::format!("{}: left out, as it is {why}", escape(&path)));
            if count == MAX_ENTRIES {
                bail!(NoSpace, "{}: more than {MAX_ENTRIES} files and folders", escape_path(root));
            } else if metadata.is_dir() {
                tree.insert(&path, Entry::Folder);
            } else if is_output {
                leave_out("the output file");
            } else if metadata.is_file() {
                total = total.saturating_add(metadata.len());
                files.push((path, found.into_path()));
            } else {
                leave_out("neither a file nor a folder");
            }
        }
        if total > MAX_INPUT {
            let (root, limit) = (escape_path(root), format_size(MAX_INPUT));
            bail!(Invalid, "{root}: its files hold {total} bytes, over the limit of {limit}");
        }
        for (path, file) in files {
            tree.insert(&path, Entry::File(read_file(&file)?));
        }
        Ok(tree)
    }

    /// Writes the tree into `folder`, which must be missing or empty, so that no link can lead
    /// out of it and nothing is overwritten. After a failure it is missing or empty again.
    pub fn write_folder(&self, folder: impl AsRef<Path>) -> Result<()> {
        let folder = folder.as_ref();
        let failed = |cause| Error::io(folder, cause);
        let existed = folder.exists();
        if existed && !folder.is_dir() {
            bail!(Invalid, "{}: not a folder; name a new or an empty one", escape_path(folder));
        }
        fs::create_dir_all(folder).map_err(failed)?;
        if fs::read_dir(folder).map_err(failed)?.next().is_some() {
            bail!(Invalid, "{}: not empty; name a new or an empty folder", escape_path(folder));
        }
        let written = self.write_through_staging(folder);
        if written.is_err() && !existed {
            let _ = fs::remove_dir(folder);
        }
        written
    }

    fn write_through_staging(&self, folder: &Path) -> Result<()> {
        let staging = tempfile::Builder::new().prefix(".norlog").tempdir_in(folder);
        let staging = staging.map_err(|cause| Error::io(folder, cause))?;
        let mut top_level = Vec::new();
        for (path, entry) in self.iter() {
            let relative = host_path(path)?;
            let staged = staging.path().join(&relative);
            match entry {
                Entry::Folder => fs::create_dir(staged),
                Entry::File(bytes) => {
                    fs::File::create_new(staged).and_then(|mut file| file.write_all(bytes))
                }
            }
            .map_err(|cause| Error::io(&folder.join(&relative), cause))?;
            top_level.extend((!path.contains(&b'/')).then_some(relative));
        }
        let publish = |name: &PathBuf| fs::rename(staging.path().join(name), folder.join(name));
        top_level.iter().try_for_each(publish).map_err(|cause| Error::io(folder, cause))
    }
}

fn walk_error(cause: walkdir::Error) -> Error {
    let path = cause.path().map(PathBuf::from).unwrap_or_default();
    let shown = escape_path(&path);
    if let Some(ancestor) = cause.loop_ancestor() {
        return error!(Invalid, "{shown}: a symbolic link loops back to {}", escape_path(ancestor));
    }
    match cause.into_io_error() {
        Some(cause) if cause.kind() == io::ErrorKind::NotFound && path.is_symlink() => {
            error!(Invalid, "{shown}: a symbolic link to nothing")
        }
        cause => Error::io(&path, cause.unwrap_or(io::ErrorKind::Other.into())),
    }
}

/// A path whose every name is one ordinary component on this host too.
fn host_path(path: &[u8]) -> Result<PathBuf> {
    #[cfg(unix)]
    let os_name = |name| Some(<OsStr as std::os::unix::ffi::OsStrExt>::from_bytes(name));
    #[cfg(not(unix))]
    let os_name =
        |name| str::from_utf8(name).ok().filter(|name| !name.contains(':')).map(OsStr::new);
    let ordinary = |name: &&OsStr| Path::new(name).components().eq([Component::Normal(name)]);
    let names = path.split(|&byte| byte == b'/').map(|name| os_name(name).filter(ordinary));
    let names: Option<PathBuf> = names.collect();
    names.ok_or_else(|| error!(Invalid, "{}: this system cannot hold that name", escape(path)))
}

pub(super) fn is_safe_name(name: &[u8]) -> bool {
    !matches!(name, b"" | b"." | b"..") && !name.contains(&b'/') && !name.contains(&0)
}

/// Turns a path that someone typed into the form that a tree uses.
pub(super) fn normalize(path: &[u8]) -> Result<Vec<u8>> {
    let names = path.split(|&byte| byte == b'/').filter(|name| !matches!(*name, b"" | b"."));
    let names: Vec<_> = names.collect();
    if !names.iter().all(|name| is_safe_name(name)) {
        bail!(Invalid, "{}: a path in an image cannot have `..` or a NUL in it", escape(path));
    }
    Ok(names.join(&b'/'))
}

pub(super) fn join(parent: &[u8], name: &[u8]) -> Vec<u8> {
    if parent.is_empty() { name.into() } else { [parent, name].join(&b'/') }
}

/// The parent and the last name.
pub(super) fn split(path: &[u8]) -> (&[u8], &[u8]) {
    match path.iter().rposition(|&byte| byte == b'/') {
        Some(slash) => (&path[..slash], &path[slash + 1..]),
        None => (&[], path),
    }
}
