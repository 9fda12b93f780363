//! The caller's RAM: two words a segment, then one an object.

use crate::format::{Addr, ObjectId, Segment, Seq, Tag};

/// An object's newest record, its tag, and whether its records lie in several segments.
#[derive(Debug, Clone, Copy, PartialEq, Eq)]
pub(crate) struct Entry(u32);

impl Entry {
    const SPANS: u32 = 1 << 31;

    pub fn new(at: Addr, tag: Tag) -> Self {
        Self(at.0 | u32::from(tag.0) << 24)
    }

    /// Address zero is a header, so it stands for an object that has never had a record.
    pub fn is_used(self) -> bool {
        self.at() != Addr(0)
    }

    pub fn at(self) -> Addr {
        Addr(self.0 & 0xFF_FFFF)
    }

    pub fn tag(self) -> Tag {
        Tag((self.0 >> 24) as u8 & 0x7F)
    }

    pub fn spans(self) -> bool {
        self.0 & Self::SPANS != 0
    }

    pub fn spanning(self) -> Self {
        Self(self.0 | Self::SPANS)
    }
}

#[derive(Debug)]
pub(crate) struct Ram<R> {
    words: R,
    first_object: usize,
    /// Objects that have a record.
    pub used_objects: u32,
    /// Whether any object has had [`Tag::DISPLACED`] since the map was cleared.
    pub any_displaced: bool,
}

impl<R: AsRef<[u32]> + AsMut<[u32]>> Ram<R> {
    pub fn new(words: R) -> Self {
        Self { words, first_object: 0, used_objects: 0, any_displaced: false }
    }

    pub fn len(&self) -> usize {
        self.words.as_ref().len()
    }

    pub fn set_segment_count(&mut self, segments: u32) {
        self.first_object = 2 * segments as usize;
    }

    #[inline(never)]
    fn get(&self, index: usize) -> u32 {
        self.words.as_ref().get(index).copied().unwrap_or(0)
    }

    #[inline(never)]
    fn set(&mut self, index: usize, value: u32) {
        if let Some(word) = self.words.as_mut().get_mut(index) {
            *word = value;
        }
    }

    pub fn clear_objects(&mut self, objects: u16) {
        let words = self.words.as_mut().iter_mut().skip(self.first_object);
        words.take(objects.into()).for_each(|word| *word = 0);
        self.used_objects = 0;
        self.any_displaced = false;
    }

    #[inline(never)]
    pub fn entry(&self, id: ObjectId) -> Entry {
        Entry(self.get(self.first_object + usize::from(id.0)))
    }

    pub fn set_entry(&mut self, id: ObjectId, entry: Entry) {
        self.used_objects += u32::from(!self.entry(id).is_used());
        self.any_displaced |= entry.tag() == Tag::DISPLACED;
        self.set(self.first_object + usize::from(id.0), entry.0);
    }

    /// The bytes that emptying the segment would write.
    #[inline(never)]
    pub fn weight(&self, segment: Segment) -> u32 {
        self.get(2 * usize::from(segment.0))
    }

    pub fn set_weight(&mut self, segment: Segment, weight: u32) {
        self.set(2 * usize::from(segment.0), weight);
    }

    /// Only loading needs sequence numbers, so they borrow the weights' words.
    pub fn seq(&self, segment: Segment) -> Seq {
        Seq(self.weight(segment))
    }

    pub fn set_seq(&mut self, segment: Segment, seq: Seq) {
        self.set_weight(segment, seq.0);
    }

    pub fn erases(&self, segment: Segment) -> u32 {
        self.get(2 * usize::from(segment.0) + 1)
    }

    pub fn set_erases(&mut self, segment: Segment, erases: u32) {
        self.set(2 * usize::from(segment.0) + 1, erases);
    }
}
