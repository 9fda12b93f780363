//! Creating a store.

use super::mount::Depth;
use super::{Activity, Flash, Ftl, MAX_CHANGES, twin};
use crate::format::checkpoint::Checkpoint;
use crate::format::header::{Header, SegmentSet};
use crate::format::space::object_count;
use crate::format::stamp::Slot;
use crate::format::{ObjectId, Seq, Writer};
use crate::state::{Session, Step, Stop};
use crate::{Error, VolumeSpec, Words};

#[twin]
impl<F: Flash, R: Words> Ftl<F, R> {
    /// Creates an empty store with these volumes, and leaves it mounted.
    ///
    /// A store of the same geometry is replaced in one step that keeps its erase counts. Its bytes
    /// stay on the flash until their segments are reused. Anything else is erased first.
    pub async fn format(&mut self, volumes: &[VolumeSpec]) -> Result<(), Error<F::Error>> {
        let result = self.try_format(volumes).await;
        self.finish(result)
    }

    async fn try_format(&mut self, volumes: &[VolumeSpec]) -> Step {
        if !self.is_writable() {
            return self.refuse(Error::ReadOnly);
        }
        self.begin(Activity::Write);
        // A store that was mounted stays so if the volumes are refused.
        let session =
            if self.session == Session::Unmounted { self.session } else { Session::Stale };
        self.configure()?;
        self.session = session;
        if let Err(error) = self.io.geometry.check(volumes) {
            return self.refuse(error.into());
        }
        let objects = object_count(volumes) as u16;
        self.check_ram(objects)?;
        self.session = Session::Unmounted;
        self.volumes.set(volumes.iter().copied());
        self.reckon_demand()?;

        let mut changes_left = MAX_CHANGES;
        while let Err(stop) = self.start_log(objects).await {
            self.consider_retry(stop, &mut changes_left)?;
        }
        self.session = Session::Current;
        Ok(())
    }

    async fn start_log(&mut self, objects: u16) -> Step {
        match self.load_newest(Depth::Header).await {
            Ok(true) if self.next_seq.0 < u32::MAX => {}
            Ok(_) | Err(Stop::Refused | Stop::Damaged | Stop::Unreadable) => self.wipe().await?,
            Err(stop) => return Err(stop),
        }
        self.begin_segment().await?;
        self.head.in_use = SegmentSet::default();
        self.head.in_use.insert(self.head.segment);
        self.head.checkpoint = Checkpoint::default();
        self.head.objects = objects;
        self.head.largest_record = self.demand.largest as u16;
        self.adopt_limits();
        self.ram.clear_objects(objects);
        self.write_tables().await?;
        self.commit_segment().await
    }

    /// Erases whatever isn't blank, so that no header of an earlier store is left to be found.
    async fn wipe(&mut self) -> Step {
        let geometry = self.io.geometry;
        self.head = Header { retired: self.head.retired.clone(), ..Header::default() };
        for segment in geometry.all() {
            let (start, end) =
                (geometry.start(segment), geometry.start(segment) + geometry.segment_size());
            if self.is_free(segment) && self.io.last_programmed(start, end).await.is_some() {
                self.io.erase(start, end).await?;
            }
            self.ram.set_erases(segment, 0);
        }
        // A segment that wouldn't erase may keep its stamp, and the new log must be newer.
        if self.head.retired.len() == 0 {
            self.next_seq = Seq(1);
        }
        (self.stage, self.upkeep.erases_known, self.io.clocks) =
            (Slot::Live, true, Default::default());
        Ok(())
    }

    async fn write_tables(&mut self) -> Step {
        for &id in ObjectId::TABLES.iter().take(self.io.geometry.table_copies() as usize) {
            let mut out = Writer::new(Self::staged_payload(&mut self.staging));
            self.volumes.emit(&mut out);
            let len = out.position;
            self.put_staged(id, len).await?;
        }
        Ok(())
    }
}
