//! Starting and stopping: settling an unclean log, and leaving a clean one.

use super::{Activity, Flash, Ftl, MAX_CHANGES, twin};
use crate::format::marker::Marker;
use crate::format::record::{Head, Kind, Link};
use crate::format::stamp::Slot;
use crate::format::{Addr, ObjectId, Segment};
use crate::state::{
    Chain, Condition, Content, Entry, Intent, Opened, Session, Step, Stop, Tail, Victim,
};
use crate::{Error, Words};

/// How a clean stop leaves the head segment.
#[derive(Debug, Clone, Copy, PartialEq, Eq)]
enum Closing {
    Park,
    Unmount,
    Seal,
}

enum Copied {
    To(Addr),
    FailedAt(Addr),
}

#[twin]
impl<F: Flash, R: Words> Ftl<F, R> {
    /// Stops cleanly, so that the next start needs no erase. Data is durable without this.
    pub async fn unmount(&mut self) -> Result<(), Error<F::Error>> {
        self.stop(Closing::Unmount).await
    }

    /// Lets power go at no cost to the next start, and stays mounted. The next write undoes it.
    /// It programs four bytes, and does nothing on write-once flash.
    pub async fn park(&mut self) -> Result<(), Error<F::Error>> {
        self.stop(Closing::Park).await
    }

    /// Unmounts an image that will be copied to another flash. That one then erases before it
    /// writes, so it doesn't matter whether the image's blank bytes were programmed.
    pub async fn seal(&mut self) -> Result<(), Error<F::Error>> {
        self.stop(Closing::Seal).await
    }

    async fn stop(&mut self, closing: Closing) -> Result<(), Error<F::Error>> {
        let result = self.stop_with_retries(closing).await;
        self.finish(result)
    }

    async fn stop_with_retries(&mut self, closing: Closing) -> Step {
        let mut changes_left = MAX_CHANGES;
        while let Err(stop) = self.try_stop(closing).await {
            self.consider_retry(stop, &mut changes_left)?;
        }
        if closing != Closing::Park {
            self.session = Session::Unmounted;
        }
        Ok(())
    }

    async fn try_stop(&mut self, closing: Closing) -> Step {
        self.ready(Intent::Read).await?;
        if !self.is_writable() || closing == Closing::Park && !self.can_park() {
            return Ok(());
        }
        self.session = Session::Stale;
        self.begin(Activity::Write);
        // The next start couldn't trust an erase done ahead of time, nor count it.
        let use_spare = closing == Closing::Unmount && self.upkeep.spare_erased > 0;
        if self.tail == Tail::Parked && closing == Closing::Seal {
            self.mark(Marker::Resume).await?;
        }
        if use_spare && !self.is_worn_out() {
            self.open_next(0, Victim::Cheapest).await?;
        }
        let result =
            if closing == Closing::Seal { self.seal_tail().await } else { self.close_tail().await };
        self.conclude(result)
    }

    /// The stamp tells a later mount that a missing `End` marker is damage.
    async fn seal_tail(&mut self) -> Step {
        if self.tail != Tail::Open {
            return Ok(());
        }
        self.mark(Marker::End).await?;
        self.program_stamp(self.head.segment, Slot::Sealed, self.head.seq).await
    }

    fn can_park(&self) -> bool {
        self.has_pauses() && !self.io.profile.write_once
    }

    async fn close_tail(&mut self) -> Step {
        if self.tail != Tail::Open {
            return Ok(());
        }
        let fits = self.position <= self.io.geometry.record_limit(self.head.segment);
        self.mark(if self.can_park() && fits { Marker::Park } else { Marker::End }).await
    }

    /// Brings RAM up to date and makes sure that what is read now will be read after any later cut.
    pub(crate) async fn ready(&mut self, intent: Intent) -> Step {
        if self.session == Session::Unmounted {
            return self.refuse(Error::NotMounted);
        }
        if intent == Intent::Write && !self.is_writable() {
            return self.refuse(Error::ReadOnly);
        }
        let mut changes_left = MAX_CHANGES;
        while let Err(stop) = self.settle(intent).await {
            self.consider_retry(stop, &mut changes_left)?;
        }
        Ok(())
    }

    async fn settle(&mut self, intent: Intent) -> Step {
        if self.session == Session::Stale {
            self.load().await?;
        }
        // A worn-out store stays readable as it is.
        if self.tail == Tail::Unsettled && self.is_writable() && self.target().is_some() {
            self.session = Session::Stale;
            self.confirm_tear().await?;
            self.replace_head().await?;
            if intent == Intent::Read {
                self.close_tail().await?;
            }
            self.session = Session::Current;
        }
        Ok(())
    }

    /// Makes the log take records again after a stop.
    pub(super) async fn reopen_tail(&mut self) -> Step {
        match self.tail {
            Tail::Unsettled | Tail::Sealed => self.replace_head().await,
            Tail::Parked => {
                self.begin(Activity::Write);
                self.mark(Marker::Resume).await
            }
            Tail::Open | Tail::Ended => Ok(()),
        }
    }

    /// Copies the head's live records to a new segment and frees the old one, torn cells and all.
    /// That uses up no space, so it can be cut and repeated for ever.
    async fn replace_head(&mut self) -> Step {
        let (old, old_seq, was_live) = (self.head.segment, self.head.seq, self.stage == Slot::Live);
        self.begin(Activity::Recovery);
        self.check_target().await?;
        let result = self.copy_head(old, was_live).await;
        if !was_live
            && matches!(result, Err(Stop::Damaged | Stop::Unresponsive))
            && self.suspect.is_none()
        {
            self.disowned.segments_from = Some(old_seq);
            return Err(Stop::Changed);
        }
        result?;
        // `is_spare_untouched` relies on a recovery leaving something before its header.
        if self.position == self.io.geometry.first_record(self.head.segment) && self.has_pauses() {
            self.mark(Marker::Resume).await?;
        }
        self.head.in_use.remove(old);
        self.upkeep.opened = Some(Opened::ByRecovery);
        self.commit_segment().await
    }

    /// Looks at the segment that recovery is about to erase.
    async fn check_target(&mut self) -> Step {
        let Some(target) = self.target() else { return self.refuse(Error::WornOut) };
        match self.io.stamp(target, Slot::Live).await {
            // The load missed the real head, through a glitch on the bus.
            Ok(Some(stamp)) if stamp.seq > self.head.seq => Err(Stop::Changed),
            Ok(Some(_)) => Ok(()),
            _ => self.allow_for_lost_recoveries(target).await,
        }
    }

    #[inline(never)]
    async fn copy_head(&mut self, old: Segment, was_live: bool) -> Step {
        (self.upkeep.weights_known, self.upkeep.head_records) = (false, 0);
        self.begin_segment().await?;
        let (target, mut chain) = (self.suspect.take(), Chain::default());
        for id in (0..self.head.objects).map(ObjectId) {
            let entry = self.ram.entry(id);
            if !entry.is_used() || self.segment_holding(id) != old {
                continue;
            }
            self.history(id, &mut chain).await?;
            let mut head = Head { kind: Kind::Put, more: false, len: 0, id, tag: entry.tag() };
            let at = match self.copy_pieces(head, &chain, old).await? {
                Copied::To(at) => at,
                Copied::FailedAt(_) if chain.condition == Condition::Lost => {
                    self.append_lost(&mut head).await?
                }
                Copied::FailedAt(_) if !was_live => return Err(Stop::Damaged),
                Copied::FailedAt(at) => match self.doubt {
                    Some(doubt)
                        if (doubt.start..=doubt.last).contains(&at) && entry.at() == doubt.last =>
                    {
                        self.disowned.records_from = Some(doubt.start);
                        return Err(Stop::Changed);
                    }
                    _ => self.append_lost(&mut head).await?,
                },
            };
            self.ram.set_entry(id, Entry::new(at, head.tag));
        }
        self.suspect = target;
        Ok(())
    }

    /// Copies the pieces in `old` one for one, since folding them could take more than a segment.
    async fn copy_pieces(&mut self, mut head: Head, chain: &Chain, old: Segment) -> Step<Copied> {
        let mut previous = None;
        if chain.condition != Condition::Linked {
            return Ok(Copied::FailedAt(chain.record(0)));
        }
        for (index, piece) in chain.pieces.iter().enumerate().rev() {
            if self.io.geometry.segment_of(piece.data) != old {
                previous = Some(chain.record(index));
                continue;
            }
            (head.kind, head.len) =
                (if previous.is_some() { Kind::Patch } else { Kind::Put }, piece.len);
            let link = Link { previous: previous.unwrap_or_default(), offset: piece.offset };
            let content = Content {
                start: piece.offset,
                base: core::slice::from_ref(piece),
                ..Content::default()
            };
            previous = self.copy(head, link, &content).await?;
            if previous.is_none() {
                return Ok(Copied::FailedAt(chain.record(index)));
            }
        }
        Ok(Copied::To(previous.unwrap_or_default()))
    }
}
