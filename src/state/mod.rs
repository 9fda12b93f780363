//! What a mounted store keeps in RAM, shared by the blocking and async APIs.

mod chain;
mod probe;
mod ram;
mod volumes;

pub(crate) use chain::{Chain, Condition, Content, Piece};
pub(crate) use probe::Probe;
pub(crate) use ram::{Entry, Ram};
pub(crate) use volumes::{Volume, Volumes};

use crate::format::{Addr, ObjectId, Segment, Seq, Tag};

/// Why an internal step stopped. The details wait in `Io`, which keeps results small.
#[derive(Debug, Clone, Copy, PartialEq, Eq)]
// A whole word, so that a `Step<u32>` comes back in two registers.
#[repr(u32)]
pub(crate) enum Stop {
    /// The request was declined, and RAM still matches the flash.
    Refused,
    /// A program or erase returned an error that isn't wear.
    Failed,
    /// A read kept failing, as it does at a torn word on ECC flash.
    Unreadable,
    Damaged,
    /// The flash ignores writes, or reads back nothing that we know to be there.
    Unresponsive,
    /// A segment's cells failed: retire it and try again.
    Worn,
    /// The flash is not as it was loaded: load it and try again.
    Changed,
}

impl Stop {
    /// Whether the stored bytes, rather than the request or the write, are at fault.
    pub fn is_bad_data(self) -> bool {
        matches!(self, Self::Damaged | Self::Unreadable)
    }
}

pub(crate) type Step<T = ()> = Result<T, Stop>;

#[derive(Debug, Clone, Copy, PartialEq, Eq)]
pub(crate) enum Session {
    Unmounted,
    /// An operation failed or was dropped midway, so the next one loads the store again.
    Stale,
    Current,
}

/// What may be done with the end of the log.
#[derive(Debug, Clone, Copy, PartialEq, Eq)]
pub(crate) enum Tail {
    /// Writing stopped uncleanly, so the last record may read differently next time.
    Unsettled,
    /// Safe to read, but writing must go on in a replacement of the head segment.
    Sealed,
    /// Safe to read, and a `Resume` marker reopens it.
    Parked,
    /// Takes records.
    Open,
    /// We have written the head's `End` marker.
    Ended,
}

/// Whether the caller is about to write, so that settling the tail need not close it.
#[derive(Debug, Clone, Copy, PartialEq, Eq)]
pub(crate) enum Intent {
    Read,
    Write,
}

/// The last transaction of an unsettled log, which verified once but may be a tear.
#[derive(Debug, Clone, Copy)]
pub(crate) struct Doubt {
    pub start: Addr,
    /// Its last record.
    pub last: Addr,
}

/// What recovery has found to be torn after all, for the next load to leave out.
#[derive(Debug, Clone, Copy, Default)]
pub(crate) struct Disowned {
    pub records_from: Option<Addr>,
    pub segments_from: Option<Seq>,
}

/// One change of a transaction.
#[derive(Debug, Clone, Copy)]
pub(crate) struct Edit<'a> {
    pub id: ObjectId,
    pub tag: Tag,
    /// Where `parts` go in the object. Without it they replace the object.
    pub offset: Option<u16>,
    pub parts: [&'a [u8]; 3],
    /// Records that the object is damaged, in place of any data.
    pub lost: bool,
}

impl<'a> Edit<'a> {
    pub fn put(id: ObjectId, tag: Tag, parts: [&'a [u8]; 3]) -> Self {
        Self { id, tag, offset: None, parts, lost: false }
    }

    pub fn replace(id: ObjectId, data: &'a [u8]) -> Self {
        Self::put(id, Tag::PRESENT, [data, &[], &[]])
    }

    pub fn write(id: ObjectId, offset: u16, data: &'a [u8]) -> Self {
        Self { offset: Some(offset), ..Self::replace(id, data) }
    }

    pub fn trim(id: ObjectId) -> Self {
        Self::put(id, Tag::ABSENT, [&[]; 3])
    }

    pub fn lose(id: ObjectId, tag: Tag) -> Self {
        Self { lost: true, ..Self::put(id, tag, [&[]; 3]) }
    }

    pub fn len(&self) -> u32 {
        self.parts.iter().map(|part| part.len() as u32).sum()
    }
}

/// The edits of a transaction by index, up to the first `None`. They may be asked for repeatedly.
pub(crate) type Edits<'a> = &'a (dyn Fn(usize) -> Option<Edit<'a>> + Sync);

/// A segment whose live objects are being moved to the head.
#[derive(Debug, Clone, Copy)]
pub(crate) struct Drain {
    pub segment: Segment,
    pub next: ObjectId,
    pub purpose: Purpose,
}

impl Drain {
    pub fn new(segment: Segment, purpose: Purpose) -> Self {
        Self { segment, next: ObjectId(0), purpose }
    }
}

#[derive(Debug, Clone, Copy, PartialEq, Eq, PartialOrd, Ord)]
pub(crate) enum Purpose {
    /// To bring a little-worn segment back into use.
    Level,
    /// To gain a free segment.
    Reclaim,
    /// Its pages are half way to the DataFlash rewrite limit.
    Refresh,
    /// Three quarters of the way, so the move can't wait.
    UrgentRefresh,
}

/// What moves into a segment as it is opened.
#[derive(Debug, Clone, Copy)]
pub(crate) enum Victim {
    /// The cheapest segment to empty, if the reserve needs one.
    Cheapest,
    Chosen(Drain),
    None,
}

#[derive(Debug, Clone, Copy, PartialEq, Eq)]
pub(crate) enum Drained {
    Empty,
    HeadFull,
    BudgetSpent,
}

#[derive(Debug, Clone, Copy, PartialEq, Eq)]
pub(crate) enum Opened {
    ByRecovery,
    ForRoom,
}

/// Knowledge that is gathered when first needed, and forgotten at each load.
#[derive(Debug, Clone, Copy, Default)]
pub(crate) struct Upkeep {
    pub erases_known: bool,
    pub weights_known: bool,
    /// The survey met a broken chain. Should that read again, more is taken off than was put on.
    pub weights_unsure: bool,
    /// The weight that objects have beyond their first segment.
    pub spanning_weight: u32,
    /// Records and markers in the head segment.
    pub head_records: u32,
    /// Those that a mount replays in earlier segments, beyond what whole blocks would make.
    pub replay_cost: u32,
    /// How much of that the checkpoint in progress will save.
    pub replay_saving: u32,
    /// How much of the spare segment has been erased ahead of time.
    pub spare_erased: u32,
    /// A segment has been opened or emptied since moves were last considered.
    pub plan_due: bool,
    /// Levelling can no longer wait for a good moment.
    pub levelling_late: bool,
    /// How the current write got its room.
    pub opened: Option<Opened>,
    pub drain: Option<Drain>,
    /// The bytes that may still be written before upkeep follows a write again.
    pub quiet: u32,
    /// The older segment that a write last made garbage in.
    pub dying: Option<Segment>,
    pub scrub_next: ObjectId,
}
