//! Reading objects. Callers make the store [`ready`](Ftl::ready) first.

use super::{Flash, Ftl, twin};
use crate::Words;
use crate::bytes::{part, part_mut};
use crate::format::record::{HEADER_LEN, Kind};
use crate::format::{CRC32, ObjectId, Tag};
use crate::state::{Chain, Condition, Step};

#[twin]
impl<F: Flash, R: Words> Ftl<F, R> {
    pub(crate) fn tag(&self, id: ObjectId) -> Tag {
        self.ram.entry(id).tag()
    }

    pub(crate) fn any_displaced(&self) -> bool {
        self.ram.any_displaced
    }

    async fn readable_chain(&mut self, id: ObjectId, chain: &mut Chain) -> Step {
        let entry = self.ram.entry(id);
        self.io.chain(id, entry, chain).await?;
        if chain.condition == Condition::Linked { Ok(()) } else { self.io.damaged(entry.at()) }
    }

    /// Reads from `offset` and returns the object's length. Bytes beyond that read blank.
    pub(crate) async fn read(&mut self, id: ObjectId, offset: u32, out: &mut [u8]) -> Step<u32> {
        let mut chain = Chain::default();
        self.readable_chain(id, &mut chain).await?;
        self.io.read_pieces(&chain.pieces, offset, out, &mut self.staging.0).await?;
        Ok(chain.len())
    }

    /// Fails if the flash has stopped answering, which makes every object look damaged.
    pub(crate) async fn confirm_responsive(&mut self) -> Step {
        self.io.probe().await
    }

    /// Whether an object fails twice on a flash that answers.
    pub(crate) async fn is_damaged(&mut self, id: ObjectId) -> Step<bool> {
        self.io.forget();
        for _ in 0..2 {
            if self.read(id, 0, &mut []).await.is_ok() {
                return Ok(false);
            }
            self.io.probe().await?;
        }
        Ok(true)
    }

    /// Whether an object's record says that it is lost, so that it can never read again.
    pub(crate) async fn is_lost(&mut self, id: ObjectId) -> bool {
        let record = self.io.record(self.ram.entry(id).at()).await;
        record.is_ok_and(|record| record.head.kind == Kind::Lost)
    }

    /// Reads one of the store's own objects, which must exist, and returns its length.
    pub(super) async fn read_to_staging(&mut self, id: ObjectId) -> Step<usize> {
        if self.tag(id) == Tag::ABSENT {
            return self.io.damaged(self.position);
        }
        let mut chain = Chain::default();
        self.readable_chain(id, &mut chain).await?;
        let out = part_mut(&mut self.staging.0, 0, chain.len() as usize);
        self.io.read_pieces(&chain.pieces, 0, out, &mut [0; 8]).await?;
        Ok(out.len())
    }

    /// The first bytes of an unpatched object, unverified, or zeros. It takes one flash read, which
    /// a following [`read`](Self::read) builds on.
    pub(crate) async fn peek(&mut self, id: ObjectId, out: &mut [u8]) {
        let at = self.ram.entry(id).at();
        self.io.prefetch(at, HEADER_LEN as usize + out.len()).await;
        if self.io.read(at + HEADER_LEN, out).await.is_err() {
            out.fill(0);
        }
    }

    /// Whether an unpatched object is exactly `parts`.
    pub(crate) async fn holds(&mut self, id: ObjectId, parts: [&[u8]; 3]) -> Step<bool> {
        let at = self.ram.entry(id).at();
        let record = self.io.record(at).await?;
        let (mut digest, mut len) = (CRC32.digest(), 0);
        for part in parts {
            digest.update(part);
            len += part.len();
        }
        if record.payload_crc != digest.finalize() || len != record.head.len.into() {
            return Ok(false);
        }
        let mut at = at + HEADER_LEN;
        for mut wanted in parts {
            while !wanted.is_empty() {
                let found = part_mut(&mut self.staging.0, 0, wanted.len());
                self.io.read(at, found).await?;
                if *found != *part(wanted, 0, found.len()) {
                    return Ok(false);
                }
                at = at + found.len() as u32;
                wanted = part(wanted, found.len(), usize::MAX);
            }
        }
        Ok(true)
    }
}
