//! Getting what is left out of a store that is too damaged to mount.

use super::replay::Item;
use super::{Flash, Ftl, twin};
use crate::format::marker::{Marker, PAUSE_LEN};
use crate::format::record::HEAD_LEN;
use crate::format::{Addr, Segment, Seq};
use crate::state::{Session, Step, Tail};
use crate::{Access, Error, Salvaged, Words};

#[twin]
impl<F: Flash, R: Words> Ftl<F, R> {
    /// Mounts for reading, past damage that stops [`mount`](Self::mount). The store stays read-only
    /// from then on.
    ///
    /// Beyond such damage it searches for records by their checksums, which `mount` never does, so
    /// treat what it finds as doubtful.
    pub async fn salvage(&mut self) -> Result<Salvaged, Error<F::Error>> {
        self.config.access = Access::ReadOnly;
        let address = match self.mount().await {
            Err(Error::Damaged { address }) => address,
            result => return result.map(|()| Salvaged::default()),
        };
        let result = self.search_log().await;
        self.finish(result).map(|skipped_bytes| Salvaged { damage: Some(address), skipped_bytes })
    }

    async fn search_log(&mut self) -> Step<u32> {
        self.read_stamps().await?;
        let (mut below, mut result) = ((Seq(u32::MAX), u16::MAX), self.io.damaged(self.io.fault));
        while result.is_err()
            && let Some(segment) = self.newest_below(&mut below)
        {
            result = self.load_header(segment).await;
        }
        result?;
        self.check_ram(self.head.objects)?;
        self.ram.clear_objects(self.head.objects);
        for segment in self.io.geometry.all() {
            if self.ram.seq(segment) > self.head.seq {
                self.head.in_use.insert(segment);
            }
        }

        // A segment without stamps can't be dated. Taking it as the oldest loses the least.
        let (mut pending, mut skipped) = (self.head.in_use.clone(), 0);
        while let Some(segment) =
            self.least(&|segment| pending.contains(segment).then(|| self.ram.seq(segment).0))
        {
            pending.remove(segment);
            skipped += self.search_segment(segment).await;
        }
        self.load_volumes().await?;
        (self.session, self.tail) = (Session::Current, Tail::Sealed);
        Ok(skipped)
    }

    /// Returns the bytes that it had to skip.
    async fn search_segment(&mut self, segment: Segment) -> u32 {
        let geometry = self.io.geometry;
        let (mut at, mut in_step, mut skipped) = (geometry.first_record(segment), true, 0);
        let Some(last) = self.io.last_programmed(at, geometry.record_limit(segment)).await else {
            return 0;
        };
        while at <= last {
            // Out of step, repairing heads at every position would be slow and would invent records.
            let item = if in_step { self.item(at).await } else { self.intact_item(at).await };
            in_step = true;
            match item {
                Item::Record(head) => {
                    self.apply(at, head);
                    at = at + geometry.pad(head.size());
                }
                Item::Marker(Marker::Resume) => at = at + PAUSE_LEN,
                Item::Marker(_) => break,
                Item::Blank | Item::Garbage => {
                    (at, in_step) = (at + geometry.write_size(), false);
                    skipped += geometry.write_size();
                }
            }
        }
        skipped
    }

    async fn intact_item(&mut self, at: Addr) -> Item {
        let mut bytes = [0; HEAD_LEN];
        let head = self.io.read(at, &mut bytes).await.ok().and_then(|()| self.io.head(at, &bytes));
        match head {
            Some(head) if self.io.has_record(at, head).await => Item::Record(head),
            _ => Item::Garbage,
        }
    }
}
