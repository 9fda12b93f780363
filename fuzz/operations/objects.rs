//! Objects, and the byte-addressed view of them.

use crate::mixed::{Mounted, Turn, Volumes};
use arbitrary::Arbitrary;
use embedded_storage::{ReadStorage, Storage};
use norlog::sim::torture::{Contents, Outcome};
use norlog::{Change, Error};
use norlog_fuzz::{UpTo, Value};
use std::collections::BTreeMap;

const BYTES: &str = "bytes";

fn name(object: u32) -> String {
    format!("object {object}")
}

#[derive(Debug, Clone, Arbitrary)]
pub struct Transaction(UpTo<(u8, Edit), 4>);

#[derive(Debug, Clone, Copy, Arbitrary)]
enum Edit {
    Replace(Value),
    Write { offset: u8, value: Value },
    Trim,
}

impl Transaction {
    pub fn perform(&self, Turn { mut ftl, volumes, rng, oracle, shift }: Turn<'_>) -> Outcome {
        let (count, max_len) = (volumes.objects.count(), volumes.objects.max_len());
        let mut edits = Vec::new();
        for &(object, edit) in &self.0.0 {
            let (offset, data) = match edit {
                Edit::Replace(value) => (0, value.bytes(max_len as usize, rng)),
                Edit::Write { offset, value } => {
                    let offset = u32::from(offset) % (max_len + 1);
                    (offset, value.bytes((max_len - offset) as usize, rng))
                }
                Edit::Trim => (0, Vec::new()),
            };
            edits.push(((u32::from(object) + shift) % count, edit, offset, data));
        }

        let (mut changes, mut after) = (Vec::new(), BTreeMap::new());
        for &(object, edit, offset, ref data) in &edits {
            let old = || oracle.contents().get(&name(object)).cloned();
            let contents = after.entry(object).or_insert_with(old);
            changes.push(match edit {
                Edit::Replace(_) => {
                    *contents = Some(data.clone());
                    Change::Replace { object, data }
                }
                Edit::Write { .. } => {
                    overwrite(contents.get_or_insert_default(), offset, data);
                    Change::Write { object, offset, data }
                }
                Edit::Trim => {
                    *contents = None;
                    Change::Trim { object }
                }
            });
        }
        for (object, contents) in after {
            match contents {
                Some(contents) => oracle.set(name(object), contents),
                None => oracle.remove(name(object)),
            }
        }
        match ftl.objects("o")?.commit(&changes) {
            Err(Error::NoSpace) if volumes.may_refuse(changes.len()) => oracle.withdraw(),
            Err(Error::TooLarge { .. }) if volumes.may_exceed(changes.len(), max_len) => {
                oracle.withdraw()
            }
            outcome => outcome?,
        }
        Ok(())
    }
}

#[derive(Debug, Clone, Arbitrary)]
pub struct BytesWrite {
    offset: u16,
    value: Value,
}

impl BytesWrite {
    pub fn perform(&self, Turn { mut ftl, volumes, rng, oracle, shift }: Turn<'_>) -> Outcome {
        let (capacity, atomic_len) = (volumes.bytes.capacity(), volumes.bytes.max_len());
        let offset = (u32::from(self.offset) + shift) % capacity;
        let data = self.value.bytes(atomic_len.min(capacity - offset) as usize, rng);
        let mut contents = oracle.contents()[BYTES].clone();
        overwrite(&mut contents, offset, &data);
        oracle.set(BYTES, contents);
        Ok(ftl.bytes("b")?.write(offset, &data)?)
    }
}

fn overwrite(contents: &mut Vec<u8>, offset: u32, data: &[u8]) {
    let span = offset as usize..offset as usize + data.len();
    contents.resize(contents.len().max(span.end), 0xFF);
    contents[span].copy_from_slice(data);
}

pub fn read(ftl: &mut Mounted, volumes: &Volumes, contents: &mut Contents) -> Outcome {
    let mut buffer = vec![0; volumes.objects.max_len() as usize];
    let mut objects = ftl.objects("o")?;
    for object in 0..volumes.objects.count() {
        if let Some(len) = objects.read(object, 0, &mut buffer)? {
            contents.insert(name(object), buffer[..len].into());
        }
    }
    buffer.resize(volumes.bytes.capacity() as usize, 0);
    ftl.bytes("b")?.read(0, &mut buffer)?;
    contents.insert(BYTES.into(), buffer);
    Ok(())
}
