//! Typed values in the key store, encoded with postcard.

use super::{Flash, Keys, twin};
use crate::{Error, Words};
use serde::{Deserialize, Serialize};

#[twin]
impl<F: Flash, R: Words> Keys<'_, F, R> {
    /// Reads a value that [`set_value`](Self::set_value) stored. It may borrow from `buffer`.
    pub async fn get_value<'b, T: Deserialize<'b>>(
        &mut self,
        key: &[u8],
        buffer: &'b mut [u8],
    ) -> Result<Option<T>, Error<F::Error>> {
        let Some(bytes) = self.get(key, buffer).await? else { return Ok(None) };
        match postcard::take_from_bytes(bytes) {
            Ok((value, [])) => Ok(Some(value)),
            _ => Err(Error::Encoding),
        }
    }

    /// Stores `value` in postcard's encoding, which is built in `buffer`.
    pub async fn set_value<T: Serialize + ?Sized>(
        &mut self,
        key: &[u8],
        value: &T,
        buffer: &mut [u8],
    ) -> Result<(), Error<F::Error>> {
        let bytes = postcard::to_slice(value, buffer).map_err(|_| Error::Encoding)?;
        self.set(key, bytes).await
    }
}
