//! littlefs on a volume of a store.

use crate::blocking::{Flash, Ftl, Objects};
use crate::bytes::{BLANK, copy, part, part_mut};
use crate::{Error, LITTLEFS_BLOCK_SIZE, VolumeKind, Words};
use core::cell::RefCell;
use core::marker::PhantomData;
use embedded_storage::nor_flash::ErrorType;
use littlefs2::consts::{U16, U256};
use littlefs2::driver::Storage;
use littlefs2::io;

const BLOCK: usize = LITTLEFS_BLOCK_SIZE as usize;
/// littlefs reads this much of both blocks of a pair to learn which is newer.
const REVISION_LEN: usize = 4;
const REVISIONS: usize = 64;

type StoreError<S> = Error<<<S as SharedStore>::Flash as ErrorType>::Error>;

/// A way to hold a store: by value, by `&mut`, or as a `&RefCell`, which leaves its other volumes
/// usable while a filesystem is mounted.
pub trait SharedStore {
    /// The store's flash.
    type Flash: Flash;
    /// The store's RAM.
    type Ram: Words;

    /// Lends the store to `action`, or returns `None` if it is in use.
    fn with<T>(&mut self, action: impl FnOnce(&mut Ftl<Self::Flash, Self::Ram>) -> T) -> Option<T>;
}

impl<F: Flash, R: Words> SharedStore for Ftl<F, R> {
    type Flash = F;
    type Ram = R;

    fn with<T>(&mut self, action: impl FnOnce(&mut Self) -> T) -> Option<T> {
        Some(action(self))
    }
}

impl<F: Flash, R: Words> SharedStore for &mut Ftl<F, R> {
    type Flash = F;
    type Ram = R;

    fn with<T>(&mut self, action: impl FnOnce(&mut Ftl<F, R>) -> T) -> Option<T> {
        Some(action(self))
    }
}

impl<F: Flash, R: Words> SharedStore for &RefCell<Ftl<F, R>> {
    type Flash = F;
    type Ram = R;

    fn with<T>(&mut self, action: impl FnOnce(&mut Ftl<F, R>) -> T) -> Option<T> {
        self.try_borrow_mut().ok().map(|mut store| action(&mut store))
    }
}

/// littlefs2 storage on a littlefs volume of `BLOCKS` blocks. It caches, so nothing else may write
/// to that volume while it exists.
///
/// littlefs walks all its files to find free blocks, 64 × `Lookahead` blocks at a time. Over 1 MiB,
/// give it a larger constant from `littlefs2::consts`, at 8 bytes of RAM each.
///
/// ```
/// use norlog::littlefs::VolumeStorage;
/// use norlog::littlefs::littlefs2::{fs::Filesystem, path};
///
/// # fn demo<F: norlog::blocking::Flash>(store: &mut norlog::blocking::Ftl<F, &mut [u32]>) {
/// let mut storage = VolumeStorage::<_, 768>::new(store, "files").unwrap();
/// Filesystem::mount_and_then(&mut storage, |fs| fs.write(path!("hello.txt"), b"hello")).unwrap();
/// # }
/// ```
pub struct VolumeStorage<S: SharedStore, const BLOCKS: usize, Lookahead = U16> {
    lookahead: PhantomData<Lookahead>,
    store: S,
    name: &'static str,
    error: Option<StoreError<S>>,
    /// An erase that the block's next write makes durable. littlefs doesn't rely on it before that.
    erased: Option<u16>,
    /// A read verifies its whole block, so the block is kept for the reads that follow.
    cached: Option<u16>,
    cache: [u8; BLOCK],
    revisions: [(u16, [u8; REVISION_LEN]); REVISIONS],
}

/// No volume has this many blocks.
const NO_BLOCK: u16 = u16::MAX;

impl<S: SharedStore, const BLOCKS: usize, Lookahead> VolumeStorage<S, BLOCKS, Lookahead> {
    /// Opens the littlefs volume `name` of a mounted store.
    pub fn new(mut store: S, name: &'static str) -> Result<Self, StoreError<S>> {
        let volume = store
            .with(|store| store.volume(name, &[VolumeKind::Littlefs]))
            .ok_or(Error::InUse)??;
        for (stored, configured) in
            [(volume.max_len, LITTLEFS_BLOCK_SIZE), (volume.count, BLOCKS as u32)]
        {
            if stored != configured {
                return Err(Error::WrongVolumeSize { stored, configured });
            }
        }
        let revisions = [(NO_BLOCK, [BLANK; REVISION_LEN]); REVISIONS];
        Ok(Self {
            lookahead: PhantomData,
            store,
            name,
            error: None,
            erased: None,
            cached: None,
            cache: [BLANK; BLOCK],
            revisions,
        })
    }

    /// The error behind the last `io::Error::IO`, which can't carry it.
    pub fn take_error(&mut self) -> Option<StoreError<S>> {
        self.error.take()
    }

    /// Gives the store back.
    pub fn into_store(self) -> S {
        self.store
    }

    /// Damage is `IO` too: `CORRUPTION` would let littlefs fall back on an older block in silence.
    fn access(
        &mut self,
        action: impl FnOnce(&mut Objects<'_, S::Flash, S::Ram>, &mut [u8]) -> Result<(), StoreError<S>>,
    ) -> io::Result<()> {
        let result =
            self.store.with(|store| action(&mut store.objects(self.name)?, &mut self.cache));
        result.unwrap_or(Err(Error::InUse)).map_err(|error| {
            self.error = Some(error);
            self.cached = None;
            self.revisions.fill((NO_BLOCK, [BLANK; REVISION_LEN]));
            io::Error::IO
        })
    }

    fn revision(&mut self, block: u16) -> &mut (u16, [u8; REVISION_LEN]) {
        &mut self.revisions[usize::from(block) % REVISIONS]
    }

    fn load(&mut self, block: u16) -> io::Result<()> {
        if self.erased == Some(block) {
            self.cache.fill(BLANK);
        } else if self.cached != Some(block) {
            self.access(|blocks, cache| blocks.read(block.into(), 0, cache).map(drop))?;
        }
        self.cached = Some(block);
        Ok(())
    }

    fn forget_revision(&mut self, block: u16) {
        if self.revision(block).0 == block {
            self.revision(block).0 = NO_BLOCK;
        }
    }
}

/// littlefs never crosses a block's end in one call.
fn place(offset: usize) -> (u16, usize) {
    ((offset / BLOCK) as u16, offset % BLOCK)
}

#[allow(deprecated, reason = "littlefs2 bounds its buffers by this version of generic-array")]
impl<S: SharedStore, const BLOCKS: usize, Lookahead> Storage for VolumeStorage<S, BLOCKS, Lookahead>
where
    Lookahead: generic_array::ArrayLength<u64>,
{
    const READ_SIZE: usize = 1;
    const WRITE_SIZE: usize = 1;
    const BLOCK_SIZE: usize = BLOCK;
    const BLOCK_COUNT: usize = BLOCKS;
    /// The store levels wear.
    const BLOCK_CYCLES: isize = -1;
    type CACHE_SIZE = U256;
    type LOOKAHEAD_SIZE = Lookahead;

    fn read(&mut self, off: usize, buf: &mut [u8]) -> io::Result<usize> {
        let (block, offset) = place(off);
        if offset > 0 || buf.len() != REVISION_LEN {
            self.load(block)?;
            copy(buf, part(&self.cache, offset, BLOCK));
            return Ok(buf.len());
        }
        if self.revision(block).0 != block {
            self.load(block)?;
            let [a, b, c, d, ..] = self.cache;
            *self.revision(block) = (block, [a, b, c, d]);
        }
        copy(buf, &self.revision(block).1);
        Ok(buf.len())
    }

    fn write(&mut self, off: usize, data: &[u8]) -> io::Result<usize> {
        let (block, offset) = place(off);
        if offset < REVISION_LEN {
            self.forget_revision(block);
        }
        let fresh = self.erased == Some(block);
        if fresh {
            self.load(block)?;
            // Should the write fail, it may still have happened, and reads must show that.
            self.erased = None;
        }
        if self.cached == Some(block) {
            copy(part_mut(&mut self.cache, offset, BLOCK), data);
        }
        self.access(|blocks, cache| match fresh {
            true => blocks.replace(block.into(), part(cache, 0, offset + data.len())),
            false => blocks.write(block.into(), offset as u32, data),
        })?;
        Ok(data.len())
    }

    fn erase(&mut self, off: usize, len: usize) -> io::Result<usize> {
        for block in place(off).0..place(off + len).0 {
            if let Some(earlier) = self.erased.filter(|&earlier| earlier != block) {
                self.access(|blocks, _| blocks.trim(earlier.into()))?;
            }
            self.erased = Some(block);
            self.cached = self.cached.filter(|&cached| cached != block);
            self.forget_revision(block);
        }
        Ok(len)
    }
}

impl<S: SharedStore, const BLOCKS: usize, Lookahead> core::fmt::Debug
    for VolumeStorage<S, BLOCKS, Lookahead>
{
    fn fmt(&self, f: &mut core::fmt::Formatter<'_>) -> core::fmt::Result {
        f.debug_struct("VolumeStorage").field("name", &self.name).finish_non_exhaustive()
    }
}
