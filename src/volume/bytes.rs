//! A byte-addressed volume, in place of an EEPROM.

use super::{Flash, Ftl, Objects, ReadStorage, Storage, twin};
use crate::bytes::{div, part, part_mut, rem};
use crate::{Change, Error, VolumeKind, Words};

/// A volume that implements `Storage`. Bytes never written read `0xFF`.
///
/// A write of up to the volume's `atomic_len` is all or nothing, at any offset. A longer one is
/// made in steps, in address order, each of them all or nothing.
///
/// ```
/// use embedded_storage::{ReadStorage, Storage};
///
/// # fn demo<F: norlog::blocking::Flash>(store: &mut norlog::blocking::Ftl<F, &mut [u32]>) -> Result<(), norlog::Error<F::Error>> {
/// let mut eeprom = store.bytes("eeprom")?;
/// eeprom.write(100, &1234_u32.to_le_bytes())?;
/// let mut word = [0; 4];
/// eeprom.read(100, &mut word)?;
/// # Ok(()) }
/// ```
#[derive(Debug)]
pub struct Bytes<'a, F: Flash, R>(Objects<'a, F, R>);

impl<F: Flash, R: Words> Ftl<F, R> {
    /// Opens a byte-addressed volume.
    pub fn bytes(&mut self, name: &str) -> Result<Bytes<'_, F, R>, Error<F::Error>> {
        let volume = self.volume(name, &[VolumeKind::Bytes])?;
        Ok(Bytes(Objects { ftl: self, volume }))
    }
}

/// The objects of a volume, end to end.
#[twin]
impl<F: Flash, R: Words> Objects<'_, F, R> {
    pub(super) fn check_span(&self, address: u32, len: usize) -> Result<(), Error<F::Error>> {
        let inside = (address as usize).saturating_add(len) <= self.volume.capacity as usize;
        if inside { Ok(()) } else { Err(Error::OutOfBounds) }
    }

    /// The object at `address`, the offset in it, and the bytes from there to its end.
    fn place(&self, address: u32) -> (u32, u32, usize) {
        let size = self.volume.max_len;
        (div(address, size), rem(address, size), (size - rem(address, size)) as usize)
    }

    pub(super) async fn read_span(
        &mut self,
        mut address: u32,
        mut out: &mut [u8],
    ) -> Result<(), Error<F::Error>> {
        self.check_span(address, out.len())?;
        while !out.is_empty() {
            let (object, offset, len) = self.place(address);
            self.read(object, offset, part_mut(out, 0, len)).await?;
            (address, out) = (address + len as u32, part_mut(out, len, usize::MAX));
        }
        Ok(())
    }

    /// Writes one object at a time.
    pub(super) async fn write_span(
        &mut self,
        mut address: u32,
        mut data: &[u8],
    ) -> Result<(), Error<F::Error>> {
        self.check_span(address, data.len())?;
        while !data.is_empty() {
            let (object, offset, len) = self.place(address);
            // The last object may be short, and only replacing it can mend it.
            if offset == 0 && data.len() == (self.volume.capacity - address) as usize {
                self.replace(object, part(data, 0, len)).await?;
            } else {
                self.write(object, offset, part(data, 0, len)).await?;
            }
            (address, data) = (address + len as u32, part(data, len, usize::MAX));
        }
        Ok(())
    }
}

#[twin(AFIT)]
impl<F: Flash, R: Words> ReadStorage for Bytes<'_, F, R> {
    type Error = Error<F::Error>;

    async fn read(&mut self, offset: u32, bytes: &mut [u8]) -> Result<(), Self::Error> {
        self.0.read_span(offset, bytes).await
    }

    fn capacity(&self) -> usize {
        self.0.volume.capacity as usize
    }
}

#[twin(AFIT)]
impl<F: Flash, R: Words> Storage for Bytes<'_, F, R> {
    async fn write(&mut self, offset: u32, bytes: &[u8]) -> Result<(), Self::Error> {
        let (object, start, len) = self.0.place(offset);
        if bytes.len() <= len || bytes.len() > self.0.volume.max_len as usize {
            return self.0.write_span(offset, bytes).await;
        }
        self.0.check_span(offset, bytes.len())?;
        let first = Change::Write { object, offset: start, data: part(bytes, 0, len) };
        let second =
            Change::Write { object: object + 1, offset: 0, data: part(bytes, len, usize::MAX) };
        self.0.commit(&[first, second]).await
    }
}
