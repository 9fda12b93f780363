//! Upkeep in small steps, for [`Pacing::LowLatency`](crate::Pacing::LowLatency).

use super::victim::{WEAR_TOLERANCE, wear_gap};
use super::{Activity, Flash, Ftl, twin};
use crate::Words;
use crate::bytes::div;
use crate::state::{Drain, Drained, Purpose, Step};

/// What one step copies: about as long as a page erase takes.
pub(super) const PACED_COPY: u32 = 768;

#[twin]
impl<F: Flash, R: Words> Ftl<F, R> {
    /// Erases a page, writes a chunk, or copies a few records into the head.
    pub(super) async fn take_paced_step(&mut self) -> Step {
        self.survey().await?;
        if !self.is_spare_erased() {
            self.begin(Activity::Collection);
            return self.erase_spare(self.paced_erase_len()).await;
        }
        if self.write_chunk(0).await? {
            return Ok(());
        }
        if core::mem::take(&mut self.upkeep.plan_due) {
            self.upkeep.drain = self.plan().await;
        }
        if let Some(mut drain) = self.upkeep.drain.take() {
            match self.drain_some(&mut drain, PACED_COPY, 0).await? {
                Drained::Empty => self.upkeep.plan_due = true,
                _ => self.upkeep.drain = Some(drain),
            }
        }
        Ok(())
    }

    /// One page, or as many as keep the erase ahead of the head filling up.
    fn paced_erase_len(&self) -> u32 {
        let (size, page) = (self.io.geometry.segment_size(), self.io.geometry.erase_size());
        let behind = (size - self.room()).saturating_sub(self.upkeep.spare_erased + size / 4);
        (div(behind, page) + 1) * page
    }

    /// Collection starts early, so that opening a segment never has to copy. Levelling waits for
    /// it, but only so long.
    async fn plan(&mut self) -> Option<Drain> {
        let (reserve, worn) = (self.io.geometry.reserve(), self.ram.erases(self.head.segment));
        let due = self.due_move(self.head.segment).await;
        let can_wait = |drain: Drain| {
            drain.purpose == Purpose::Level
                && self.ram.erases(drain.segment) + wear_gap(worn) + WEAR_TOLERANCE >= worn
        };
        match due {
            None => self.due_reclaim(reserve + 2),
            Some(drain) if can_wait(drain) => self.due_reclaim(reserve + 1).or(due),
            Some(_) => due,
        }
    }
}
