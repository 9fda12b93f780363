//! Reading what goes into each volume.

use super::{Manifest, Volume};
use crate::host::error::{bail, error};
use crate::host::keys::{check_key, name_key};
use crate::host::text::{escape, escape_path, kind_name, nearest};
use crate::host::{Error, KeyFile, Result, Tree, ValueType, read_file};
use crate::{VolumeKind, VolumeSpec};
use std::collections::BTreeMap;
use std::path::{Path, PathBuf};
use std::prelude::rust_2024::*;

pub(super) enum Content {
    Empty,
    Files(Tree),
    Binary(Vec<u8>),
    Keys { file: KeyFile, values: BTreeMap<String, Vec<u8>> },
}

/// What building read and noticed on the way.
#[derive(Default)]
pub(super) struct Notes {
    pub inputs: Vec<PathBuf>,
    pub warnings: Vec<String>,
}

/// Reads every source, and applies the overrides.
pub(super) fn load<'a>(
    manifest: &'a Manifest,
    output: Option<&Path>,
    notes: &mut Notes,
) -> Result<Vec<(&'a Volume, Content)>> {
    let load = |volume| Ok((volume, Content::load(volume, output, notes)?));
    let mut volumes: Vec<_> = manifest.volumes.iter().map(load).collect::<Result<_>>()?;
    for assignment in &manifest.overrides {
        let applied = apply(assignment, &mut volumes, notes);
        applied.map_err(|error| error.at(std::format!("override `{}`", escape(assignment))))?;
    }
    for (_, content) in &mut volumes {
        if let Content::Keys { file, values } = content {
            notes.inputs.extend(file.inputs());
            values.append(&mut file.values()?);
        }
    }
    Ok(volumes)
}

/// Applies `[VOLUME:]KEY[:TYPE]=VALUE`.
fn apply(assignment: &str, volumes: &mut [(&Volume, Content)], notes: &mut Notes) -> Result<()> {
    let Some((key, text)) = assignment.split_once('=') else {
        bail!(Invalid, "write it as KEY=VALUE or KEY:TYPE=VALUE")
    };
    let mut candidates: Vec<_> = (volumes.iter_mut())
        .filter_map(|(volume, content)| match content {
            Content::Keys { file, values } => Some((&*volume.name, file, values)),
            _ => None,
        })
        .collect();
    let key = match key.split_once(':') {
        Some((volume, key)) if candidates.iter().any(|(name, ..)| *name == volume) => {
            candidates.retain(|(name, ..)| *name == volume);
            key
        }
        _ => key,
    };
    let is_known = |key| candidates.iter().any(|(_, file, _)| file.value_type(key).is_some());
    let (key, value_type) = match key.rsplit_once(':') {
        Some((bare, value_type)) if !is_known(key) => (bare, Some(value_type.parse()?)),
        _ => (key, None),
    };
    if is_known(key) {
        candidates.retain(|(_, file, _)| file.value_type(key).is_some());
    }
    let (file, values) = match &mut *candidates {
        [(_, file, values)] => (file, values),
        [] => bail!(Invalid, "there is no keys volume"),
        _ => bail!(Invalid, "it could go in several volumes; write it as VOLUME:KEY=VALUE"),
    };
    check_key(key.as_bytes())?;
    let value_type = value_type.or(file.value_type(key)).unwrap_or_else(|| {
        // It may be a typing mistake, which would leave every device with the file's value.
        if let Some(similar) = nearest(key, file.keys()) {
            let (key, similar) = (name_key(key), escape(similar));
            notes.warnings.push(std::format!(
                "{key} is new, and is added as a string; did you mean `{similar}`?"
            ));
        }
        ValueType::String
    });
    if text.is_empty() {
        // That is what `--set serial=$SERIAL` gives when the variable is not set.
        notes.warnings.push(std::format!("{} is set to an empty value", name_key(key)));
    }
    notes.inputs.extend((value_type == ValueType::File).then(|| text.into()));
    values.insert(key.into(), value_type.encode(text)?);
    file.supersede(key, value_type);
    Ok(())
}

impl Content {
    fn load(volume: &Volume, output: Option<&Path>, notes: &mut Notes) -> Result<Self> {
        notes.inputs.extend(volume.source.clone());
        let keys = |file| Self::Keys { file, values: BTreeMap::new() };
        Ok(match (volume.kind, &volume.source) {
            (VolumeKind::Littlefs, None) => Self::Files(Tree::default()),
            (VolumeKind::Littlefs, Some(folder)) => {
                Self::Files(Tree::read_folder(folder, output, &mut notes.warnings)?)
            }
            (VolumeKind::Keys, None) => keys(KeyFile::parse(Path::new(""), b"")?),
            (VolumeKind::Keys, Some(path)) => {
                let file = KeyFile::load(path)?;
                if file.keys().next().is_none() {
                    notes
                        .warnings
                        .push(std::format!("{}: the file has no keys", escape_path(path)));
                }
                keys(file)
            }
            (VolumeKind::Blocks | VolumeKind::Bytes, Some(path)) => Self::Binary(read_file(path)?),
            (kind, Some(_)) => {
                bail!(Invalid, "{}: a {} volume starts empty", volume.label(), kind_name(kind))
            }
            (_, None) => Self::Empty,
        })
    }

    /// The length of each key with its value.
    pub fn key_lens(&self) -> Vec<u32> {
        let Self::Keys { values, .. } = self else { return Vec::new() };
        values.iter().map(|(key, value)| (key.len() + value.len()) as u32).collect()
    }

    /// Blames the longest key and value for `error`, if there are keys.
    pub fn at_longest_key(&self, error: Error) -> Error {
        let Self::Keys { file, values } = self else { return error };
        match values.iter().max_by_key(|(key, value)| key.len() + value.len()) {
            Some((key, value)) => file.locate(key, error.at(std::format!("{} bytes", value.len()))),
            None => error,
        }
    }

    /// Refuses keys or a binary that exceed the volume's limits.
    pub fn check_fits(&self, spec: &VolumeSpec) -> Result<()> {
        let lens = self.key_lens();
        let needed = match self {
            Self::Binary(bytes) => bytes.len() as u32,
            _ => lens.iter().sum(),
        };
        if lens.iter().any(|&len| len > spec.max_len()) {
            let error = error!(
                NoSpace,
                "a key and its value may have {} bytes; raise `max-len`",
                spec.max_len()
            );
            Err(self.at_longest_key(error))
        } else if lens.len() > spec.count() as usize {
            bail!(
                NoSpace,
                "does not fit: {} keys are needed, and {} are available",
                lens.len(),
                spec.count()
            )
        } else if needed > spec.capacity() {
            bail!(
                NoSpace,
                "does not fit: {needed} bytes are needed, and {} are available",
                spec.capacity()
            )
        } else {
            Ok(())
        }
    }
}
