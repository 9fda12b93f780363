//! Plain collections that volumes are held against.

use crate::rig::{Error, Store, largest};
use embedded_storage::{ReadStorage, Storage};
use norlog::sim::Rng;
use norlog::{Change, Geometry, KeyChange, KeyCursor, VolumeSpec, WhenFull};
use std::collections::{BTreeMap, VecDeque};
use std::fmt::Debug;

pub const NAME: &str = "v";

pub trait Model: Clone {
    type Operation: Debug;

    /// As large as `geometry` allows.
    fn volume(geometry: &Geometry) -> VolumeSpec;
    fn empty(volume: VolumeSpec) -> Self;
    fn random_operation(&self, rng: &mut Rng) -> Self::Operation;
    /// Applies an operation, or says how the store must refuse it.
    fn predict(&mut self, operation: &Self::Operation) -> Result<(), Error>;
    fn perform(store: &mut Store, operation: &Self::Operation) -> Result<(), Error>;
    /// Describes the first difference.
    fn compare(&self, store: &mut Store) -> Result<Option<String>, Error>;

    fn is_transaction(_: &Self::Operation) -> bool {
        false
    }
}

fn difference<T: PartialEq + Debug>(expected: &T, found: &T) -> Option<String> {
    (expected != found).then(|| format!("expected {expected:02x?}, found {found:02x?}"))
}

/// Up to 400 bytes, so that some records take more than one program.
fn object_len(geometry: &Geometry) -> u32 {
    (geometry.segment_payload() / 6).min(400)
}

fn up_to(rng: &mut Rng, max: u32) -> Vec<u8> {
    let len = if rng.one_in(3) { max as usize } else { rng.below(max as usize + 1) };
    rng.bytes(len)
}

#[derive(Debug, Clone)]
pub enum ObjectChange {
    Replace(u32, Vec<u8>),
    Write(u32, u32, Vec<u8>),
    Trim(u32),
}

#[derive(Clone)]
pub struct ObjectMap {
    pub volume: VolumeSpec,
    pub objects: BTreeMap<u32, Vec<u8>>,
}

impl Model for ObjectMap {
    type Operation = Vec<ObjectChange>;

    fn volume(geometry: &Geometry) -> VolumeSpec {
        largest(geometry, |count| VolumeSpec::objects(NAME, count, object_len(geometry)))
    }

    fn empty(volume: VolumeSpec) -> Self {
        Self { volume, objects: BTreeMap::new() }
    }

    fn random_operation(&self, rng: &mut Rng) -> Self::Operation {
        let (count, max) = (self.volume.count() as usize, self.volume.max_len());
        let changes = if rng.one_in(6) { 2 + rng.below(3) } else { 1 };
        let change = |_| {
            let among = if rng.one_in(2) { count.min(3) } else { count };
            let (object, offset) = (rng.below(among) as u32, rng.below(max as usize) as u32);
            match rng.below(12) {
                0 => ObjectChange::Trim(object),
                1..=5 => ObjectChange::Write(object, offset, up_to(rng, (max - offset).min(20))),
                6..=8 => ObjectChange::Replace(object, rng.bytes(max as usize)),
                _ => ObjectChange::Replace(object, up_to(rng, max)),
            }
        };
        (0..changes).map(change).collect()
    }

    fn predict(&mut self, changes: &Self::Operation) -> Result<(), Error> {
        for change in changes {
            match change {
                ObjectChange::Replace(object, data) => {
                    drop(self.objects.insert(*object, data.clone()))
                }
                ObjectChange::Trim(object) => drop(self.objects.remove(object)),
                ObjectChange::Write(object, offset, data) => {
                    let (bytes, start) =
                        (self.objects.entry(*object).or_default(), *offset as usize);
                    bytes.resize(bytes.len().max(start + data.len()), 0xFF);
                    bytes[start..][..data.len()].copy_from_slice(data);
                }
            }
        }
        Ok(())
    }

    fn perform(store: &mut Store, changes: &Self::Operation) -> Result<(), Error> {
        store.objects(NAME)?.commit(&changes.iter().map(ObjectChange::borrowed).collect::<Vec<_>>())
    }

    fn compare(&self, store: &mut Store) -> Result<Option<String>, Error> {
        for object in 0..self.volume.count() {
            if let Some(difference) =
                difference(&self.objects.get(&object), &read_object(store, object)?.as_ref())
            {
                return Ok(Some(format!("object {object}: {difference}")));
            }
        }
        Ok(None)
    }

    fn is_transaction(changes: &Self::Operation) -> bool {
        changes.len() > 1
    }
}

impl ObjectChange {
    pub fn borrowed(&self) -> Change<'_> {
        match *self {
            Self::Replace(object, ref data) => Change::Replace { object, data },
            Self::Write(object, offset, ref data) => Change::Write { object, offset, data },
            Self::Trim(object) => Change::Trim { object },
        }
    }
}

pub fn read_object(store: &mut Store, object: u32) -> Result<Option<Vec<u8>>, Error> {
    let mut buffer = vec![0; store.volumes()[0].max_len() as usize];
    Ok(store.objects(NAME)?.read(object, 0, &mut buffer)?.map(|len| buffer[..len].to_vec()))
}

#[derive(Clone)]
pub struct KeyMap {
    volume: VolumeSpec,
    keys: BTreeMap<Vec<u8>, Vec<u8>>,
}

impl KeyMap {
    fn key(&self, number: usize) -> Vec<u8> {
        let longest = (self.volume.max_len() as usize / 2).min(64);
        let mut key = vec![number as u8, (number >> 8) as u8];
        key.resize(2.max(1 + number * 7 % longest), b'k');
        key
    }

    /// A few more keys than there are slots.
    fn universe(&self) -> usize {
        self.volume.count() as usize * 5 / 4 + 1
    }
}

impl Model for KeyMap {
    type Operation = Vec<(Vec<u8>, Option<Vec<u8>>)>;

    fn volume(geometry: &Geometry) -> VolumeSpec {
        let len = object_len(geometry);
        largest(geometry, |keys| VolumeSpec::keys(NAME, keys, len, keys * len * 2 / 3))
    }

    fn empty(volume: VolumeSpec) -> Self {
        Self { volume, keys: BTreeMap::new() }
    }

    fn random_operation(&self, rng: &mut Rng) -> Self::Operation {
        let changes = if rng.one_in(5) { 2 + rng.below(3) } else { 1 };
        let change = |_| {
            let key = self.key(rng.below(self.universe()));
            let value =
                (!rng.one_in(6)).then(|| up_to(rng, self.volume.max_len() - key.len() as u32));
            (key, value)
        };
        (0..changes).map(change).collect()
    }

    fn predict(&mut self, changes: &Self::Operation) -> Result<(), Error> {
        for (key, value) in changes {
            match value {
                Some(value) => self.keys.insert(key.clone(), value.clone()),
                None => self.keys.remove(key),
            };
        }
        let bytes: usize = self.keys.iter().map(|(key, value)| key.len() + value.len()).sum();
        let fits =
            bytes as u32 <= self.volume.capacity() && self.keys.len() as u32 <= self.volume.count();
        if fits { Ok(()) } else { Err(Error::NoSpace) }
    }

    fn perform(store: &mut Store, changes: &Self::Operation) -> Result<(), Error> {
        let changes = changes.iter().map(|(key, value)| match value {
            Some(value) => KeyChange::Set(key, value),
            None => KeyChange::Remove(key),
        });
        store.keys(NAME)?.commit(&changes.collect::<Vec<_>>())
    }

    fn compare(&self, store: &mut Store) -> Result<Option<String>, Error> {
        let (mut keys, mut buffer) = (store.keys(NAME)?, [0; 400]);
        for key in (0..self.universe()).map(|number| self.key(number)) {
            if let Some(difference) =
                difference(&self.keys.get(&key).map(Vec::as_slice), &keys.get(&key, &mut buffer)?)
            {
                return Ok(Some(format!("key {key:02x?}: {difference}")));
            }
        }
        let (mut cursor, mut listed) = (KeyCursor::all(), Vec::new());
        while let Some(key) = keys.next_key(&mut cursor)? {
            listed.push(key.to_vec());
        }
        listed.sort();
        Ok(difference(&self.keys.keys().cloned().collect(), &listed))
    }

    fn is_transaction(changes: &Self::Operation) -> bool {
        changes.len() > 1
    }
}

#[derive(Debug)]
pub enum QueueOperation {
    Push(Vec<u8>, WhenFull),
    Pop,
}

#[derive(Clone)]
pub struct Fifo {
    volume: VolumeSpec,
    first: u64,
    entries: VecDeque<Vec<u8>>,
}

impl Fifo {
    fn has_room(&self, len: usize) -> bool {
        let bytes = len + self.entries.iter().map(Vec::len).sum::<usize>();
        bytes as u32 <= self.volume.capacity() && (self.entries.len() as u32) < self.volume.count()
    }

    fn pop(&mut self) {
        self.first += u64::from(self.entries.pop_front().is_some());
    }
}

impl Model for Fifo {
    type Operation = QueueOperation;

    fn volume(geometry: &Geometry) -> VolumeSpec {
        let len = object_len(geometry);
        largest(geometry, |entries| {
            VolumeSpec::queue(NAME, entries, len, (entries * len * 2 / 3).max(len))
        })
    }

    fn empty(volume: VolumeSpec) -> Self {
        Self { volume, first: 0, entries: VecDeque::new() }
    }

    fn random_operation(&self, rng: &mut Rng) -> QueueOperation {
        let data = up_to(rng, self.volume.max_len());
        let mut shorter = self.clone();
        (0..3).for_each(|_| shorter.pop());
        // Dropping is promised to be one step for up to three entries.
        let drops_few = shorter.has_room(data.len());
        match rng.below(5) {
            0 => QueueOperation::Pop,
            1 | 2 if drops_few => QueueOperation::Push(data, WhenFull::DropOldest),
            _ => QueueOperation::Push(data, WhenFull::Refuse),
        }
    }

    fn predict(&mut self, operation: &QueueOperation) -> Result<(), Error> {
        let QueueOperation::Push(data, when_full) = operation else {
            self.pop();
            return Ok(());
        };
        while !self.has_room(data.len()) {
            if *when_full == WhenFull::Refuse {
                return Err(Error::NoSpace);
            }
            self.pop();
        }
        self.entries.push_back(data.clone());
        Ok(())
    }

    fn perform(store: &mut Store, operation: &QueueOperation) -> Result<(), Error> {
        let mut queue = store.queue(NAME)?;
        match operation {
            QueueOperation::Push(data, when_full) => queue.push(data, *when_full).map(drop),
            QueueOperation::Pop => queue.pop(&mut [0; 400]).map(drop),
        }
    }

    fn compare(&self, store: &mut Store) -> Result<Option<String>, Error> {
        let (mut queue, mut buffer) = (store.queue(NAME)?, [0; 400]);
        let (mut next, mut found) = (0, Vec::new());
        while let Some(entry) = queue.peek_from(next, &mut buffer)? {
            found.push((entry.sequence, entry.data.to_vec()));
            next = entry.sequence + 1;
        }
        let sequences = self.first..self.first + self.entries.len() as u64;
        let expected = sequences.clone().zip(self.entries.iter().cloned()).collect();
        Ok(difference(&(sequences, expected), &(queue.sequences()?, found)))
    }
}

#[derive(Clone)]
pub struct Eeprom {
    atomic_len: u32,
    bytes: Vec<u8>,
}

impl Model for Eeprom {
    type Operation = (u32, Vec<u8>);

    fn volume(geometry: &Geometry) -> VolumeSpec {
        let atomic_len = object_len(geometry) / 2;
        largest(geometry, |len| VolumeSpec::bytes(NAME, len * 7, atomic_len))
    }

    fn empty(volume: VolumeSpec) -> Self {
        Self { atomic_len: volume.max_len(), bytes: vec![0xFF; volume.capacity() as usize] }
    }

    fn random_operation(&self, rng: &mut Rng) -> Self::Operation {
        let data = up_to(rng, self.atomic_len.min(self.bytes.len() as u32));
        (rng.below(self.bytes.len() - data.len() + 1) as u32, data)
    }

    fn predict(&mut self, (offset, data): &Self::Operation) -> Result<(), Error> {
        self.bytes[*offset as usize..][..data.len()].copy_from_slice(data);
        Ok(())
    }

    fn perform(store: &mut Store, (offset, data): &Self::Operation) -> Result<(), Error> {
        store.bytes(NAME)?.write(*offset, data)
    }

    fn compare(&self, store: &mut Store) -> Result<Option<String>, Error> {
        let mut found = vec![0; self.bytes.len()];
        store.bytes(NAME)?.read(0, &mut found)?;
        Ok(found
            .iter()
            .zip(&self.bytes)
            .position(|(found, expected)| found != expected)
            .map(|at| format!("byte {at}")))
    }
}
