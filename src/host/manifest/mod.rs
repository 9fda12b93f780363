//! Describing an image, and building it.

mod load;
mod parse;
mod sizing;

use super::error::bail;
use super::littlefs::{self, Disk, Shape};
use super::partition::{self, HostFtl};
use super::text::{escape, escape_path, format_size, kind_name};
use super::{Image, Result, Summary, Target, Tree, VolumeSummary, image::BLANK, read_file};
use crate::{Access, VolumeKind, VolumeSpec};
use load::{Content, Notes};
use std::path::{Path, PathBuf};
use std::prelude::rust_2024::*;
use std::{format, fs, vec};

const PLAIN_BLOCK_SIZE: u32 = 4096;

/// What goes into an image. The same manifest and files always give the same bytes.
///
/// ```
/// use norlog::host::{Manifest, Store, Volume};
/// use norlog::{VolumeKind, chip::Chip};
///
/// let built = Manifest::new(Chip::At25xe021a)
///     .with_volume(Volume::new(VolumeKind::Keys))
///     .with_volume(Volume::new(VolumeKind::Littlefs).with_source("docs"))
///     .with_override("serial=A0042")
///     .build()?;
/// assert_eq!(built.image.bytes().len(), 256 * 1024);
/// assert_eq!(Store::new(built.image)?.key(None, b"serial")?, b"A0042");
/// # Ok::<(), norlog::host::Error>(())
/// ```
#[derive(Debug, Clone)]
pub struct Manifest {
    /// The file that it was read from.
    path: Option<PathBuf>,
    target: Target,
    layer: Layer,
    volumes: Vec<Volume>,
    overrides: Vec<String>,
}

#[derive(Debug, Clone, Copy)]
enum Layer {
    Store,
    PlainLittlefs { block_size: Option<u32> },
}

/// A volume to build. Limits that are left open get the defaults that `docs/cli.md` lists.
#[derive(Debug, Clone, PartialEq, Eq)]
#[non_exhaustive]
pub struct Volume {
    /// The name that firmware opens it by.
    pub name: String,
    /// What it holds.
    pub kind: VolumeKind,
    /// A folder for littlefs, a key file for keys, or a binary file for blocks and bytes.
    pub source: Option<PathBuf>,
    /// The bytes that it can hold.
    pub size: Option<u32>,
    /// The number of blocks, keys, queue entries or objects.
    pub count: Option<u32>,
    /// The block size, the longest atomic write, or the limit of one item.
    pub max_len: Option<u32>,
}

/// The result of building a [`Manifest`].
#[derive(Debug, Clone)]
#[non_exhaustive]
pub struct Built {
    /// The image.
    pub image: Image,
    /// Its layout.
    pub summary: Summary,
    /// What the user should know, escaped for printing.
    pub warnings: Vec<String>,
    /// The files and folders that were read, for `cargo::rerun-if-changed`.
    pub inputs: Vec<PathBuf>,
}

impl Volume {
    /// An empty volume named `files`, `settings` or `events`, or else after its kind.
    pub fn new(kind: VolumeKind) -> Self {
        let name = match kind {
            VolumeKind::Littlefs => "files",
            VolumeKind::Keys => "settings",
            VolumeKind::Queue => "events",
            other => kind_name(other),
        };
        Self { name: name.into(), kind, source: None, size: None, count: None, max_len: None }
    }

    /// Sets [`source`](Self::source).
    #[must_use]
    pub fn with_source(self, source: impl Into<PathBuf>) -> Self {
        Self { source: Some(source.into()), ..self }
    }

    fn label(&self) -> String {
        format!("volume `{}`", escape(&self.name))
    }
}

impl Manifest {
    /// A store with no volumes yet.
    pub fn new(target: impl Into<Target>) -> Self {
        Self {
            path: None,
            target: target.into(),
            layer: Layer::Store,
            volumes: vec![],
            overrides: vec![],
        }
    }

    /// An ordinary littlefs image of `folder`, in disk version 2.0, with no store under it. The
    /// block size is by default the target's erase size, or 4096 if it has none.
    pub fn plain_littlefs(
        target: impl Into<Target>,
        folder: impl Into<PathBuf>,
        block_size: Option<u32>,
    ) -> Self {
        let manifest = Self { layer: Layer::PlainLittlefs { block_size }, ..Self::new(target) };
        manifest.with_volume(Volume::new(VolumeKind::Littlefs).with_source(folder))
    }

    /// Reads and parses a TOML manifest.
    pub fn load(path: impl AsRef<Path>) -> Result<Self> {
        Self::parse(path.as_ref(), &read_file(path.as_ref())?)
    }

    /// Parses a TOML manifest without any I/O. Errors name `path`, and sources are relative to
    /// its folder.
    pub fn parse(path: &Path, bytes: &[u8]) -> Result<Self> {
        parse::parse(path, bytes)
    }

    /// Adds a volume.
    #[must_use]
    pub fn with_volume(mut self, volume: Volume) -> Self {
        self.volumes.push(volume);
        self
    }

    /// Sets one key, as `[VOLUME:]KEY[:TYPE]=VALUE`. Without a type, the key keeps the one that it
    /// has in the key file, or is a string.
    #[must_use]
    pub fn with_override(mut self, assignment: impl Into<String>) -> Self {
        self.overrides.push(assignment.into());
        self
    }

    /// Reads the sources and builds the image in memory.
    pub fn build(&self) -> Result<Built> {
        self.build_without(None)
    }

    /// Like [`build`](Self::build), for an image that will be saved as `output`. That file is left
    /// out of any folder that it lies in, and may not be an input itself.
    pub fn build_for(&self, output: impl AsRef<Path>) -> Result<Built> {
        let built = self.build_without(Some(output.as_ref()))?;
        if let Ok(real) = fs::canonicalize(&output)
            && built
                .inputs
                .iter()
                .any(|input| fs::canonicalize(input).is_ok_and(|input| input == real))
        {
            bail!(Invalid, "{}: the output is also an input", escape_path(output.as_ref()));
        }
        Ok(built)
    }

    fn build_without(&self, output: Option<&Path>) -> Result<Built> {
        let mut notes = Notes { inputs: self.path.iter().cloned().collect(), warnings: vec![] };
        let built = match self.layer {
            Layer::Store => self.build_store(output, &mut notes),
            Layer::PlainLittlefs { block_size } => self.build_plain(block_size, output, &mut notes),
        };
        let (image, summary) = built.map_err(|error| match &self.path {
            Some(path) => error.at(escape_path(path)),
            None => error,
        })?;
        Ok(Built { image, summary, warnings: notes.warnings, inputs: notes.inputs })
    }

    fn build_store(&self, output: Option<&Path>, notes: &mut Notes) -> Result<(Image, Summary)> {
        let layout = self.target.resolve(None)?;
        let geometry = layout.geometry()?;
        if self.volumes.is_empty() {
            bail!(Invalid, "there are no volumes; add a [[volume]] with a `kind`");
        }
        let contents = load::load(self, output, notes)?;
        let specs = sizing::specs(&geometry, &contents)?;
        let ram_words = geometry.ram_words(&specs);

        let mut bytes = vec![BLANK; geometry.size() as usize];
        let mut ftl = partition::ftl(&mut bytes, geometry, ram_words, Access::ReadWrite);
        ftl.format(&specs)?;
        let mut volumes = Vec::new();
        for (spec, (volume, content)) in specs.iter().zip(contents) {
            volumes.push(
                fill(&mut ftl, spec, content, notes).map_err(|error| error.at(volume.label()))?,
            );
        }
        ftl.seal()?;
        Ok((layout.image(bytes), Summary { geometry: Some(geometry), ram_words, volumes }))
    }

    fn build_plain(
        &self,
        block_size: Option<u32>,
        output: Option<&Path>,
        notes: &mut Notes,
    ) -> Result<(Image, Summary)> {
        if let Some(size) = block_size.filter(|size| !Shape::BLOCK_SIZES.contains(size)) {
            bail!(Invalid, "the block size must be 128 B to 1 MiB, not {}", format_size(size));
        }
        let layout = self.target.resolve(block_size.or(Some(PLAIN_BLOCK_SIZE)))?;
        let erase_size = layout.profile.erase_size;
        let block_size = block_size.unwrap_or(erase_size);
        if !block_size.is_multiple_of(erase_size) || !Shape::BLOCK_SIZES.contains(&block_size) {
            bail!(
                Invalid,
                "the block size must be 128 B to 1 MiB, and a multiple of the erase size, {erase_size}"
            );
        }
        let contents = load::load(self, output, notes)?;
        let [(_, Content::Files(tree))] = &*contents else {
            bail!(Invalid, "plain littlefs cannot have other volumes beside it")
        };
        let shape = Shape {
            program_size: layout.profile.write_size,
            ..Shape::new(block_size, layout.size / block_size)
        };
        let (disk, volume) = make_littlefs("", tree, shape, notes)?;
        Ok((
            layout.image(disk.bytes),
            Summary { geometry: None, ram_words: 0, volumes: vec![volume] },
        ))
    }
}

fn make_littlefs(
    name: &str,
    tree: &Tree,
    shape: Shape,
    notes: &mut Notes,
) -> Result<(Disk, VolumeSummary)> {
    littlefs::check_names(tree, shape, &mut notes.warnings)?;
    let (disk, used_blocks) = littlefs::build(tree, shape)?;
    Ok((disk, VolumeSummary::of_littlefs(name, shape, used_blocks)))
}

fn fill(
    ftl: &mut HostFtl<'_>,
    spec: &VolumeSpec,
    content: Content,
    notes: &mut Notes,
) -> Result<VolumeSummary> {
    content.check_fits(spec)?;
    match content {
        Content::Empty => Ok(VolumeSummary::new(spec, std::iter::empty())),
        Content::Files(tree) => {
            let (disk, summary) =
                make_littlefs(spec.name(), &tree, Shape::new(spec.max_len(), spec.count()), notes)?;
            partition::write_blocks(ftl, spec, &[], &disk.bytes).map(|()| summary)
        }
        Content::Binary(bytes) => partition::write_blocks(ftl, spec, &[], &bytes)
            .map(|()| VolumeSummary::of_blocks(spec, &bytes)),
        Content::Keys { values, .. } => {
            let mut keys = ftl.keys(spec.name())?;
            values.iter().try_for_each(|(key, value)| keys.set(key.as_bytes(), value))?;
            Ok(VolumeSummary::new(spec, values.iter().map(|(key, value)| key.len() + value.len())))
        }
    }
}
