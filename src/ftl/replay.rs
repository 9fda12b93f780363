//! Walking the log to rebuild the map, and judging how it ends.

use super::{Flash, Ftl, twin};
use crate::Words;
use crate::bytes::{div, is_blank, part};
use crate::format::marker::{self, Marker, PAUSE_LEN};
use crate::format::record::{HEAD_LEN, Head, Kind};
use crate::format::stamp::{self, Slot};
use crate::format::{Addr, ObjectId, Segment, Seq};
use crate::state::{Doubt, Entry, Step, Stop, Tail};

/// How far beyond the reach of a tear the head is checked for data.
const TAIL_CHECK_LEN: u32 = 4096;

/// What lies at a place in the log.
#[derive(Debug, Clone, Copy, PartialEq, Eq)]
pub(super) enum Item {
    Record(Head),
    Marker(Marker),
    Blank,
    Garbage,
}

#[twin]
impl<F: Flash, R: Words> Ftl<F, R> {
    pub(super) async fn load_map(&mut self) -> Step {
        for segment in self.io.geometry.all() {
            let seq = self.ram.seq(segment);
            let in_order = seq != Seq::NONE && seq < self.head.seq || segment == self.head.segment;
            if self.head.in_use.contains(segment) && !in_order {
                return self.io.damaged(self.io.geometry.start(segment));
            }
        }
        self.replay(self.head.checkpoint.replay_from).await?;
        if self.load_checkpoint().await.is_err() {
            // Every object's newest record is in the log, so the checkpoint only saves time.
            self.replay(Seq::NONE).await?;
        }
        self.upkeep.replay_saving = self.upkeep.replay_cost;
        Ok(())
    }

    /// The oldest segment of the log that is no older than `from`.
    pub(super) fn oldest_from(&self, from: Seq) -> Option<Segment> {
        self.least(&|segment| {
            let seq = self.ram.seq(segment);
            (self.head.in_use.contains(segment) && seq >= from).then_some(seq.0)
        })
    }

    async fn replay(&mut self, mut from: Seq) -> Step {
        self.ram.clear_objects(self.head.objects);
        (self.doubt, self.upkeep.head_records) = (None, 0);
        while let Some(segment) =
            self.oldest_from(from).filter(|&segment| segment != self.head.segment)
        {
            if self.replay_segment(segment).await? != Item::Marker(Marker::End) {
                return self.io.damaged(self.position);
            }
            self.count_segment_records();
            from = Seq(self.ram.seq(segment).0 + 1);
        }

        let ending = self.replay_segment(self.head.segment).await?;
        // The header's clocks predate the head's records, so count the most that they can have taken.
        let pages = div(self.io.geometry.segment_size(), self.io.geometry.erase_size());
        let operations = 2 * (self.upkeep.head_records + pages) + 8;
        self.io.count(self.io.absolute(self.position), operations);
        self.tail = self.judge_tail(ending).await?;
        Ok(())
    }

    /// Applies a segment's whole transactions. Returns what follows them, at `self.position`.
    async fn replay_segment(&mut self, segment: Segment) -> Step<Item> {
        // An erase may have begun on a segment that isn't live, so nothing in it is taken on trust.
        let distrust = segment == self.head.segment && self.stage != Slot::Live;
        let mut at = self.io.geometry.first_record(segment);
        let mut transaction = at;
        let mut last: Option<(Addr, Head)> = None;
        // Whether a pause followed the record before. On a device that wakes for each write, one always does.
        let mut pausing = false;
        loop {
            let item = if Some(at) == self.disowned.records_from {
                Item::Garbage
            } else if pausing && last.is_some() && self.is_pause_before_record(at).await {
                Item::Marker(Marker::Resume)
            } else {
                self.item(at).await
            };
            if last.is_some() {
                pausing = item == Item::Marker(Marker::Resume);
            }
            if let Some((last_at, head)) = last.take() {
                // A record is solid once anything has been begun after it.
                let doubtful = item == Item::Blank && last_at >= self.head.prefix_end;
                // A patch can tear into a reserved kind, which is shorter, and so seem to be followed.
                let maybe_torn = head.kind == Kind::Advisory && segment == self.head.segment;
                if (doubtful || distrust || maybe_torn) && !self.io.has_record(last_at, head).await
                {
                    self.position = last_at;
                    return Ok(Item::Garbage);
                }
                // Mount must read the volume table, and a doubtful one only copies a solid one.
                let unwanted = doubtful && ObjectId::TABLES.contains(&head.id);
                if !head.more && !unwanted {
                    self.doubt = doubtful.then_some(Doubt { start: transaction, last: last_at });
                    self.apply_before(transaction, last_at).await?;
                    self.apply(last_at, head);
                    transaction = at;
                }
            }
            self.position = at;
            self.upkeep.head_records += 1;
            match item {
                Item::Record(head) => {
                    last = Some((at, head));
                    at = at + self.io.geometry.pad(head.size());
                }
                Item::Marker(_) if transaction != at => return self.io.damaged(at),
                Item::Marker(Marker::Resume) => {
                    at = at + PAUSE_LEN;
                    transaction = at;
                }
                _ => return Ok(item),
            }
        }
    }

    /// Applies the records of a transaction before its last, now that it is known to be whole.
    async fn apply_before(&mut self, mut at: Addr, last: Addr) -> Step {
        while at < last {
            let Item::Record(head) = self.item(at).await else { return self.io.damaged(at) };
            self.apply(at, head);
            self.upkeep.head_records += 1;
            at = at + self.io.geometry.pad(head.size());
        }
        Ok(())
    }

    pub(super) fn apply(&mut self, at: Addr, head: Head) {
        if head.kind != Kind::Advisory {
            self.ram.set_entry(head.id, Entry::new(at, head.tag));
        }
    }

    /// A pause needs two words of its own in eight bytes.
    pub(super) fn has_pauses(&self) -> bool {
        marker::LEN.is_multiple_of(self.io.geometry.write_size())
    }

    /// A shortcut for [`item`](Self::item), whose one read serves the record too. Where `Park` has
    /// its zero, no record has one.
    async fn is_pause_before_record(&mut self, at: Addr) -> bool {
        let (park, mut bytes) = (at + marker::LEN, [0; marker::LEN as usize + HEAD_LEN]);
        self.io.prefetch(park, bytes.len()).await;
        self.io.read(park, &mut bytes).await.is_ok()
            && Marker::Park.distance(park, &bytes) == 0
            && self.io.head(at + PAUSE_LEN, part(&bytes, marker::LEN as usize, HEAD_LEN)).is_some()
    }

    /// A pause comes back as `Park` while its `Resume` slot is blank and nothing follows.
    pub(super) async fn item(&mut self, at: Addr) -> Item {
        let mut bytes = [0; PAUSE_LEN as usize + HEAD_LEN];
        let (first, rest) = bytes.split_at_mut(HEAD_LEN);
        if self.io.read(at, first).await.is_err() {
            return Item::Garbage;
        }
        if let Some(head) = self.io.head(at, first) {
            return Item::Record(head);
        }
        if Marker::End.distance(at, first) == 0 {
            return Item::Marker(Marker::End);
        }
        let may_pause = self.has_pauses()
            && at <= self.io.geometry.record_limit(self.io.geometry.segment_of(at));
        if may_pause && Marker::Resume.distance(at, first) == 0 {
            return Item::Marker(Marker::Resume);
        }
        if !may_pause {
            rest.fill(0xFF);
        } else if self.io.read(at + HEAD_LEN as u32, rest).await.is_err() {
            return Item::Garbage;
        }
        let (resume, rest) = bytes.split_at(marker::LEN as usize);
        if may_pause && Marker::Park.distance(at + marker::LEN, rest) == 0 {
            let parked = is_blank(resume) && is_blank(part(&bytes, PAUSE_LEN as usize, HEAD_LEN));
            return Item::Marker(if parked { Marker::Park } else { Marker::Resume });
        }
        if is_blank(&bytes) {
            return Item::Blank;
        }
        match self.io.record(at).await {
            Ok(record) => Item::Record(record.head),
            Err(_) if Marker::End.distance(at, &bytes) == 1 => Item::Marker(Marker::End),
            Err(_) => Item::Garbage,
        }
    }

    async fn judge_tail(&mut self, ending: Item) -> Step<Tail> {
        let (head, seq) = (self.head.segment, self.head.seq);
        let sealed = ending == Item::Marker(Marker::End);
        // The two stamps share a place, so one read serves both.
        self.io.prefetch(self.io.geometry.stamp(head, Slot::Continued), stamp::LEN as usize).await;
        if self.position < self.head.prefix_end
            || self.has_stamp(head, Slot::Continued, seq).await
            || !sealed && self.has_stamp(head, Slot::Sealed, seq).await
        {
            return self.io.damaged(self.position);
        }
        if self.stage != Slot::Live || self.disowned.records_from.is_some() {
            return Ok(Tail::Unsettled);
        }
        if !sealed && ending != Item::Marker(Marker::Park) {
            return self.check_tear().await.map(|()| Tail::Unsettled);
        }
        let newest = self.next_seq.0 - 1 <= seq.0;
        Ok(if !newest || !self.is_spare_untouched().await {
            Tail::Unsettled
        } else if sealed || self.io.profile.write_once || self.head.retired.contains(head) {
            Tail::Sealed
        } else {
            Tail::Parked
        })
    }

    /// Looks again at what ended an unclean log, in case a bus glitch passed for a tear.
    pub(super) async fn confirm_tear(&mut self) -> Step {
        self.io.probe().await?;
        if self.stage != Slot::Live || self.disowned.records_from.is_some() {
            return Ok(());
        }
        let goes_on = match self.item(self.position).await {
            Item::Record(head) => self.io.has_record(self.position, head).await,
            item => item == Item::Marker(Marker::Resume),
        };
        self.io.fault = self.position;
        if goes_on { Err(Stop::Changed) } else { Ok(()) }
    }

    /// A recovery or format that was cut may have left a header there that reads blank today.
    async fn is_spare_untouched(&mut self) -> bool {
        let (seq, first) =
            (self.ram.seq(self.head.spare), self.io.geometry.first_record(self.head.spare));
        seq != Seq::NONE && seq < self.head.seq
            || self.io.last_programmed(first, first + marker::LEN).await.is_none()
    }

    /// Tells a tear from damage: a tear is one record long at most, and no marker follows it.
    async fn check_tear(&mut self) -> Step {
        let (at, geometry) = (self.position, self.io.geometry);
        let reach = at + geometry.pad(self.io.record_bound);
        let end = (reach + TAIL_CHECK_LEN)
            .min(geometry.start(self.head.segment) + geometry.segment_size());
        let Some(last) = self.io.last_programmed(at + PAUSE_LEN, end).await else { return Ok(()) };
        let (marker_at, mut bytes) = (Addr(last.0 + 1 - marker::LEN), [0; marker::LEN as usize]);
        let closed = self.io.read(marker_at, &mut bytes).await.is_ok()
            && [Marker::End, Marker::Park]
                .iter()
                .any(|marker| marker.distance(marker_at, &bytes) == 0);
        if closed || last >= reach { self.io.damaged(at) } else { Ok(()) }
    }
}
