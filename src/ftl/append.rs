//! Programming records and markers at the end of the log.

use super::{Flash, Ftl, STAGING_LEN, Staging, twin};
use crate::Words;
use crate::bytes::{BLANK, div, overlay, part, part_mut};
use crate::format::marker::{self, Marker, PAUSE_LEN};
use crate::format::record::{HEADER_LEN, Head, Kind, Link, Record};
use crate::format::{Addr, CRC32, ObjectId, Tag, Writer, crc32};
use crate::state::{Chain, Content, Step, Stop, Tail};

#[twin]
impl<F: Flash, R: Words> Ftl<F, R> {
    /// The bytes of records that the head segment still takes.
    #[inline(never)]
    pub(super) fn room(&self) -> u32 {
        match self.tail {
            Tail::Open => {
                self.io.geometry.record_limit(self.head.segment).0.saturating_sub(self.position.0)
            }
            _ => 0,
        }
    }

    /// Programs one record and returns its address. If its source is damaged, nothing is written.
    pub(super) async fn append(
        &mut self,
        head: Head,
        link: Link,
        content: &Content<'_>,
    ) -> Step<Addr> {
        let (at, size) = (self.claim(head)?, self.io.geometry.pad(head.size()));
        let word = self.io.geometry.write_size();
        let run = div(STAGING_LEN as u32, word) * word;

        let (mut digest, mut done) = (CRC32.digest(), 0);
        while done < size {
            digest.update(self.stage_run(head, content, done, run).await?);
            done += run;
        }
        let record = Record { head, link, payload_crc: digest.finalize() };

        done = 0;
        while done < size {
            if size > run {
                self.stage_run(head, content, done, run).await.map_err(|_| Stop::Changed)?;
            }
            if done == 0 {
                record.emit(&mut self.staging.0);
            }
            self.io
                .program(at + done, part(&self.staging.0, 0, run.min(size - done) as usize))
                .await?;
            done += run;
        }
        self.advance(head);
        Ok(at)
    }

    /// Where the store builds the payload of one of its own objects.
    pub(super) fn staged_payload(staging: &mut Staging) -> &mut [u8] {
        part_mut(&mut staging.0, HEADER_LEN as usize, usize::MAX)
    }

    /// Replaces one of the store's own objects with `len` bytes of [`Self::staged_payload`].
    #[inline(never)]
    pub(super) async fn put_staged(&mut self, id: ObjectId, len: usize) -> Step {
        let head = Head { kind: Kind::Put, more: false, len: len as u16, id, tag: Tag::PRESENT };
        let mut chain = Chain::default();
        if self.upkeep.weights_known {
            self.history(id, &mut chain).await?;
        }
        let at = self.claim(head)?;
        let payload_crc = crc32(part(&self.staging.0, HEADER_LEN as usize, len));
        Record { head, link: Link::default(), payload_crc }.emit(&mut self.staging.0);
        self.program_staged(at, head.size() as usize).await?;
        self.advance(head);
        self.supersede(&mut chain, at, head, Link::default());
        Ok(())
    }

    fn claim(&mut self, head: Head) -> Step<Addr> {
        // Only records that contradict the volume table can fail this.
        if head.size() > self.room() {
            self.io.fault = self.position;
            return Err(Stop::Changed);
        }
        Ok(self.position)
    }

    fn advance(&mut self, head: Head) {
        self.position = self.position + self.io.geometry.pad(head.size());
        self.upkeep.head_records += 1;
    }

    /// Stages `run` bytes of a record from byte `from`, but for its header. Returns the payload among them.
    async fn stage_run(
        &mut self,
        head: Head,
        content: &Content<'_>,
        from: u32,
        run: u32,
    ) -> Step<&[u8]> {
        let (first, end) = (from.max(head.overhead()), (from + run).min(head.size()));
        self.staging.0.fill(BLANK);
        let payload = part_mut(
            &mut self.staging.0,
            (first - from) as usize,
            end.saturating_sub(first) as usize,
        );
        let start = u32::from(content.start) + first - head.overhead();
        self.io.read_pieces(content.base, start, payload, &mut [0; 32]).await?;
        let mut offset = usize::from(content.parts_offset);
        for part in content.parts {
            overlay(payload, start as usize, part, offset);
            offset += part.len();
        }
        Ok(payload)
    }

    pub(super) async fn mark(&mut self, marker: Marker) -> Step {
        let (at, tail) = match marker {
            Marker::Resume => (self.position, Tail::Open),
            Marker::Park => (self.position + marker::LEN, Tail::Parked),
            Marker::End => (self.position, Tail::Ended),
        };
        Writer::new(&mut self.staging.0).bytes(&marker.bytes(at));
        self.program_staged(at, marker::LEN as usize).await?;
        self.tail = tail;
        if marker == Marker::Resume {
            self.position = at + PAUSE_LEN;
            self.upkeep.head_records += 1;
        }
        Ok(())
    }

    /// Programs the first `len` staged bytes, padded to whole words.
    pub(super) async fn program_staged(&mut self, at: Addr, len: usize) -> Step {
        let padded = self.io.geometry.pad(len as u32) as usize;
        part_mut(&mut self.staging.0, len, padded - len).fill(BLANK);
        self.io.program(at, part(&self.staging.0, 0, padded)).await
    }
}
