//! Finding a store or a plain littlefs in an image.

use crate::host::error::{bail, error};
use crate::host::files::MAX_INPUT;
use crate::host::image::{BLANK, is_blank};
use crate::host::littlefs::{self, Shape};
use crate::host::partition;
use crate::host::{Error, Format, Image, Result};
use crate::{Access, Geometry, Located, locate};
use std::convert::Infallible;
use std::ops::Range;

/// No segment header is longer.
const MAX_HEADER: usize = 256;

#[derive(Debug, Clone, Copy)]
pub(super) enum Layer {
    Store { geometry: Geometry, ram_words: usize },
    PlainLittlefs(Shape),
}

/// Where in an image the data is.
#[derive(Debug, Clone)]
pub(super) struct Place {
    pub layer: Layer,
    pub region: usize,
    pub range: Range<usize>,
}

impl Place {
    /// Finds the first store or littlefs, and pads `image` with blank bytes up to its end. If that
    /// made up for a truncated file, it also returns the error that says so.
    pub fn find(image: &mut Image) -> Result<(Self, Option<Error>)> {
        for (index, region) in image.regions.iter_mut().enumerate() {
            let Some((start, layer)) = first_in(&mut region.bytes)? else { continue };
            let size = match layer {
                Layer::Store { geometry, .. } => geometry.size().into(),
                Layer::PlainLittlefs(shape) => shape.bytes(),
            };
            if size > MAX_INPUT {
                bail!(Invalid, "the littlefs has {size} bytes, over the limit of 64 MiB");
            }
            let (len, end) = (region.bytes.len(), start + size as usize);
            let truncated = (image.format == Format::Binary && len < end).then(|| {
                error!(
                    Invalid,
                    "truncated: the file has {len} bytes, and should have at least {end}"
                )
            });
            region.bytes.resize(len.max(end), BLANK);
            return Ok((Self { layer, region: index, range: start..end }, truncated));
        }
        let hint = match image.bytes() {
            [] => ": it is empty",
            bytes if image.regions.len() == 1 && is_blank(bytes) => {
                ": it is blank, as an erased chip is"
            }
            bytes if bytes.iter().all(|&byte| byte == 0) => {
                ": it has only zeros, as when a chip does not answer"
            }
            [0x1F, 0x8B, ..] | [b'P', b'K', 3, 4, ..] => ": it is compressed; extract it first",
            [0x7F, b'E', b'L', b'F', ..] => ": it is an ELF file",
            [b'S', b'0'..=b'3', b'0'..=b'9', ..] => {
                ": it looks like S-records; convert it to binary or Intel HEX"
            }
            _ => "",
        };
        bail!(Invalid, "not a norlog or littlefs image{hint}")
    }

    pub fn bytes<'a>(&self, image: &'a mut Image) -> &'a mut [u8] {
        &mut image.regions[self.region].bytes[self.range.clone()]
    }
}

/// Locates a store, passing over the remains of one whose partition has since been moved.
fn locate_current(bytes: &mut [u8]) -> Result<Located, crate::Error<Infallible>> {
    let first = locate(bytes)?;
    let Located { geometry, position, ram_words } = first;
    let is_overlaid =
        bytes.get_mut(position..position + geometry.size() as usize).is_some_and(|bytes| {
            let mounted = partition::ftl(bytes, geometry, ram_words, Access::ReadOnly).mount();
            matches!(mounted, Err(crate::Error::WrongGeometry { .. }))
        });
    let after = position + geometry.erase_size() as usize;
    let next = is_overlaid.then(|| locate(&bytes[after..]).ok()).flatten();
    Ok(next.map_or(first, |next| Located { position: after + next.position, ..next }))
}

/// Either kind can hold an image of the other as data, and then starts before it.
fn first_in(bytes: &mut [u8]) -> Result<Option<(usize, Layer)>> {
    let store = locate_current(bytes);
    let store_start = match store {
        Ok(store) => store.position,
        Err(crate::Error::Damaged { address }) => address as usize,
        Err(crate::Error::NotFormatted) => usize::MAX,
        Err(_) => 0,
    };
    match (littlefs::find(bytes).filter(|&(start, _)| start <= store_start), store) {
        (Some((start, shape)), _) => Ok(Some((start, Layer::PlainLittlefs(shape.supported()?)))),
        (None, Ok(store)) => Ok(Some((
            store.position,
            Layer::Store { geometry: store.geometry, ram_words: store.ram_words },
        ))),
        (None, Err(crate::Error::NotFormatted)) if littlefs::has_traces(bytes) => {
            bail!(Damaged, "damaged or truncated: the littlefs superblock fails its checksum")
        }
        (None, Err(crate::Error::NotFormatted)) => Ok(None),
        (None, Err(_)) if bytes.len() < MAX_HEADER => {
            bail!(Invalid, "truncated: the file has only {} bytes", bytes.len())
        }
        (None, Err(cause)) => Err(cause.into()),
    }
}
