//! Writing the map to the log a chunk at a time, and reading it back.

use super::{Activity, Flash, Ftl, twin};
use crate::bytes::part;
use crate::format::checkpoint::{CHUNK_LEN, Checkpoint, emit_chunk, parse_chunk};
use crate::format::space::listed_objects;
use crate::format::{Addr, ObjectId};
use crate::state::{Entry, Step};
use crate::{Pacing, Words};

/// A checkpoint costs five bytes an object, so this keeps it near a byte for each record written.
const RECORDS_PER_OBJECT: u32 = 4;
const MIN_REPLAY: u32 = 128;
/// With [`PARTITION_BYTES_PER_RECORD`], the most records that a mount should have to replay.
const SMALL_REPLAY: u32 = 1536;
const PARTITION_BYTES_PER_RECORD: u32 = 170;

#[twin]
impl<F: Flash, R: Words> Ftl<F, R> {
    /// Fills in the objects that replay didn't meet. They haven't changed since the chunks began.
    pub(super) async fn load_checkpoint(&mut self) -> Step {
        let Checkpoint { generation, chunks, .. } = self.head.checkpoint;
        for index in 0..chunks {
            let Some(chunk) = Checkpoint::chunk_id(self.head.objects, generation, index) else {
                return self.io.damaged(self.position);
            };
            let len = self.read_to_staging(chunk).await?;
            for (id, at, tag) in parse_chunk(part(&self.staging.0, 0, len)) {
                let inside = at.0 < self.io.geometry.segments() * self.io.geometry.segment_size();
                if at != Addr(0)
                    && inside
                    && id.0 < self.head.objects
                    && !self.ram.entry(id).is_used()
                {
                    self.ram.set_entry(id, Entry::new(at, tag));
                }
            }
        }
        Ok(())
    }

    /// The records in a segment of whole blocks.
    fn sparse_records(&self) -> u32 {
        self.io.geometry.segment_size() / 256
    }

    /// Adds a finished segment to the cost of replay.
    pub(super) fn count_segment_records(&mut self) {
        let records = core::mem::take(&mut self.upkeep.head_records);
        let dense = records.saturating_sub(self.sparse_records());
        self.upkeep.replay_cost = self.upkeep.replay_cost.saturating_add(dense);
    }

    /// Does checkpoint work in a segment being opened, leaving at least `need` bytes.
    /// The header then records the progress, so a checkpoint gets finished across reboots.
    pub(super) async fn advance_checkpoint(&mut self, need: u32) -> Step {
        if self.is_checkpoint_due() {
            let checkpoint = &mut self.head.checkpoint;
            (checkpoint.next_from, checkpoint.next_chunks, checkpoint.next_object) =
                (self.head.seq, 0, ObjectId(0));
            self.upkeep.replay_saving = self.upkeep.replay_cost;
        }
        // Taking all the room would make the next write collect again.
        let half = u32::midpoint(self.room(), need);
        let one_only = self.config.pacing == Pacing::LowLatency || self.upkeep.quiet > 0;
        let mut keep = need;
        while self.write_chunk(keep).await? && !one_only {
            keep = half;
        }
        Ok(())
    }

    fn is_checkpoint_due(&self) -> bool {
        let most = (self.io.geometry.size() / PARTITION_BYTES_PER_RECORD).max(SMALL_REPLAY);
        let due_at = (RECORDS_PER_OBJECT * self.ram.used_objects).max(MIN_REPLAY).min(most);
        let segments = self
            .head
            .seq
            .0
            .saturating_sub(self.head.checkpoint.replay_from.0)
            .min(self.io.geometry.segments());
        let dense = self.upkeep.replay_cost;
        // A log of whole blocks replays quickly even in full, and chunks would take its slack.
        let due =
            dense >= due_at / 8 && dense >= due_at.saturating_sub(segments * self.sparse_records());
        due && self.io.geometry.has_checkpoints() && !self.head.checkpoint.is_in_progress()
    }

    /// Writes the next chunk, if a checkpoint is in progress and `keep` bytes of room would remain.
    #[inline(never)]
    pub(super) async fn write_chunk(&mut self, keep: u32) -> Step<bool> {
        let old = self.head.checkpoint;
        let id = Checkpoint::chunk_id(self.head.objects, old.generation ^ 1, old.next_chunks);
        let end = ObjectId(listed_objects(self.volumes.specs()) as u16);
        let fits = self.room() >= keep + self.io.geometry.record(CHUNK_LEN);
        let Some(id) = id.filter(|&id| old.is_in_progress() && fits && id >= end) else {
            return Ok(false);
        };

        self.begin(Activity::Checkpoint);

        let (len, next_object) =
            emit_chunk(Self::staged_payload(&mut self.staging), old.next_object, end, |id| {
                let entry = self.ram.entry(id);
                (entry.at(), entry.tag())
            });
        self.put_staged(id, len).await?;

        let chunks = old.next_chunks + 1;
        self.head.checkpoint = if next_object < end {
            Checkpoint { next_chunks: chunks, next_object, ..old }
        } else {
            self.upkeep.replay_cost =
                self.upkeep.replay_cost.saturating_sub(self.upkeep.replay_saving);
            Checkpoint {
                replay_from: old.next_from,
                generation: old.generation ^ 1,
                chunks,
                ..Checkpoint::default()
            }
        };
        Ok(true)
    }
}
