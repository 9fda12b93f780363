//! Reports: wear, space and damage.

use super::{Flash, Ftl, twin};
use crate::format::{ObjectId, Segment, Tag};
use crate::state::{Intent, Step};
use crate::{Damage, Error, Health, Scrub, SegmentInfo, SegmentState, Words};

#[twin]
impl<F: Flash, R: Words> Ftl<F, R> {
    async fn ready_to_report(&mut self) -> Result<(), Error<F::Error>> {
        let mut result = self.ready(Intent::Read).await;
        if result.is_ok() {
            result = self.survey().await;
        }
        self.finish(result)
    }

    /// Wear and space. The first call after a mount reads each segment's and object's header.
    pub async fn health(&mut self) -> Result<Health, Error<F::Error>> {
        self.ready_to_report().await?;
        let geometry = self.io.geometry;
        let erases = || geometry.all().map(|segment| self.ram.erases(segment));
        let holdable = geometry.available(self.demand.largest).min(self.holdable(2));
        Ok(Health {
            segments: geometry.segments(),
            retired_segments: self.head.retired.len(),
            erase_min: erases().min().unwrap_or(0),
            erase_max: erases().max().unwrap_or(0),
            erase_total: erases().map(u64::from).sum(),
            endurance: self.io.profile.endurance,
            live_bytes: self.live_bytes(),
            free_bytes: holdable.saturating_sub(self.live_bytes()),
            stored_bytes: self.stored_bytes,
            programmed_bytes: self.io.programmed_bytes,
            unrefreshed_pages: self.unrefreshed_pages,
            worn_out: self.is_worn_out(),
        })
    }

    /// The state of one segment, counted from the start of the partition.
    pub async fn segment(&mut self, index: u32) -> Result<SegmentInfo, Error<F::Error>> {
        self.ready_to_report().await?;
        if index >= self.io.geometry.segments() {
            return Err(Error::OutOfBounds);
        }
        let segment = Segment(index as u8);
        let state = match segment {
            _ if self.head.retired.contains(segment) => SegmentState::Retired,
            _ if segment == self.head.segment => SegmentState::Head,
            _ if self.head.in_use.contains(segment) => SegmentState::Used,
            _ => SegmentState::Free,
        };
        Ok(SegmentInfo {
            state,
            erases: self.ram.erases(segment),
            live_bytes: self.ram.weight(segment),
        })
    }

    /// The bytes of user data in a volume. The limit is [`VolumeSpec::capacity`](crate::VolumeSpec::capacity).
    pub async fn volume_usage(&mut self, name: &str) -> Result<u32, Error<F::Error>> {
        self.ready_to_report().await?;
        let (volume, _) = self.volumes.named(name).ok_or(Error::NoSuchVolume)?;
        Ok(self.volumes.used(&volume))
    }

    /// Verifies the next live object. Call it until [`Scrub::Finished`] to check them all.
    pub async fn scrub(&mut self) -> Result<Scrub, Error<F::Error>> {
        let result = self.scrub_next().await;
        self.finish(result)
    }

    async fn scrub_next(&mut self) -> Step<Scrub> {
        self.ready(Intent::Read).await?;
        let mut ids = (self.upkeep.scrub_next.0..self.head.objects).map(ObjectId);
        let Some(id) = ids.find(|&id| self.tag(id) != Tag::ABSENT) else {
            self.upkeep.scrub_next = ObjectId(0);
            return Ok(Scrub::Finished);
        };
        let mut verdict = Scrub::Sound;
        if self.is_damaged(id).await? {
            let address = self.io.absolute(self.io.fault);
            let volume = self.volumes.holding(id).map(|(volume, _)| volume);
            verdict = Scrub::Damaged(Damage {
                volume: volume.map(|volume| volume.index.into()),
                object: volume.and_then(|volume| volume.object(id)).unwrap_or(id.0.into()),
                address,
            });
        }
        self.upkeep.scrub_next = ObjectId(id.0 + 1);
        Ok(verdict)
    }
}
