//! A block volume as a `NorFlash`.

use super::{Flash, Ftl, NorFlash, Objects, ReadNorFlash, twin};
use crate::bytes::div;
use crate::{Error, VolumeKind, Words};
use embedded_storage::nor_flash::ErrorType;

/// A volume that implements `NorFlash`, with erase blocks of `BLOCK_SIZE` bytes.
///
/// Each write within a block, and the erase of each block, is all or nothing and durable on return.
/// Writing over written bytes replaces them.
///
/// ```
/// use embedded_storage::nor_flash::NorFlash;
///
/// # fn demo<F: norlog::blocking::Flash>(store: &mut norlog::blocking::Ftl<F, &mut [u32]>) -> Result<(), norlog::Error<F::Error>> {
/// let mut blocks = store.blocks::<256>("data")?;
/// blocks.erase(0, 512)?;
/// blocks.write(300, b"hello")?;
/// # Ok(()) }
/// ```
#[derive(Debug)]
pub struct Blocks<'a, F: Flash, R, const BLOCK_SIZE: usize>(Objects<'a, F, R>);

impl<F: Flash, R: Words> Ftl<F, R> {
    /// Opens a block or littlefs volume, whose block size must be `BLOCK_SIZE`.
    pub fn blocks<const BLOCK_SIZE: usize>(
        &mut self,
        name: &str,
    ) -> Result<Blocks<'_, F, R, BLOCK_SIZE>, Error<F::Error>> {
        let volume = self.volume(name, &[VolumeKind::Blocks, VolumeKind::Littlefs])?;
        if volume.max_len as usize != BLOCK_SIZE {
            return Err(Error::WrongVolumeSize {
                stored: volume.max_len,
                configured: BLOCK_SIZE as u32,
            });
        }
        Ok(Blocks(Objects { ftl: self, volume }))
    }
}

impl<F: Flash, R, const BLOCK_SIZE: usize> ErrorType for Blocks<'_, F, R, BLOCK_SIZE> {
    type Error = Error<F::Error>;
}

#[twin(AFIT)]
impl<F: Flash, R: Words, const BLOCK_SIZE: usize> ReadNorFlash for Blocks<'_, F, R, BLOCK_SIZE> {
    const READ_SIZE: usize = 1;

    async fn read(&mut self, offset: u32, bytes: &mut [u8]) -> Result<(), Self::Error> {
        self.0.read_span(offset, bytes).await
    }

    fn capacity(&self) -> usize {
        self.0.volume.capacity as usize
    }
}

#[twin(AFIT)]
impl<F: Flash, R: Words, const BLOCK_SIZE: usize> NorFlash for Blocks<'_, F, R, BLOCK_SIZE> {
    const WRITE_SIZE: usize = 1;
    const ERASE_SIZE: usize = BLOCK_SIZE;

    async fn erase(&mut self, from: u32, to: u32) -> Result<(), Self::Error> {
        let size = BLOCK_SIZE as u32;
        self.0.check_span(from, to.checked_sub(from).ok_or(Error::OutOfBounds)? as usize)?;
        if !from.is_multiple_of(size) || !to.is_multiple_of(size) {
            return Err(Error::NotAligned);
        }
        for block in div(from, size)..div(to, size) {
            self.0.trim(block).await?;
        }
        Ok(())
    }

    async fn write(&mut self, offset: u32, bytes: &[u8]) -> Result<(), Self::Error> {
        self.0.write_span(offset, bytes).await
    }
}
