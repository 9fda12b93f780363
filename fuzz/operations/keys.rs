//! The key store.

use crate::mixed::{Mounted, Turn, Volumes};
use arbitrary::Arbitrary;
use norlog::sim::torture::{Contents, Outcome};
use norlog::{Error, KeyChange, KeyCursor, MAX_KEY_LEN};
use norlog_fuzz::{UpTo, Value};
use std::collections::BTreeMap;

/// Every key starts with this, and nothing else that the oracle holds does.
const PREFIX: char = 'k';

/// A key's number and its value, or `None` to remove it.
#[derive(Debug, Clone, Arbitrary)]
pub struct Transaction(UpTo<(u8, Option<Value>), 4>);

impl Transaction {
    pub fn perform(&self, Turn { mut ftl, volumes, rng, oracle, shift }: Turn<'_>) -> Outcome {
        let (volume, max_len) = (volumes.keys, volumes.keys.max_len() as usize);
        let mut edits = Vec::new();
        for (number, value) in &self.0.0 {
            let number = usize::from(*number) + shift as usize;
            let key =
                format!("{PREFIX}{number:0width$}", width = number % max_len.min(MAX_KEY_LEN));
            let value = value.map(|value| value.bytes(max_len - key.len(), rng));
            edits.push((key, value));
        }

        let stored = oracle.contents().iter().filter(|(key, _)| key.starts_with(PREFIX));
        let mut after: BTreeMap<_, _> = stored.map(|(key, value)| (key, Some(value))).collect();
        after.extend(edits.iter().map(|(key, value)| (key, value.as_ref())));
        let sizes = || after.iter().filter_map(|(key, value)| Some(key.len() + (*value)?.len()));
        let fits = sizes().count() <= volume.count() as usize
            && sizes().sum::<usize>() <= volume.capacity() as usize;

        let mut changes = Vec::new();
        for (key, value) in &edits {
            if let Some(value) = value {
                oracle.set(key, value.clone());
                changes.push(KeyChange::Set(key.as_bytes(), value));
            } else {
                oracle.remove(key);
                changes.push(KeyChange::Remove(key.as_bytes()));
            }
        }
        match ftl.keys("k")?.commit(&changes) {
            Ok(()) if !fits => return Err("the keys exceed the volume's limits".into()),
            Err(Error::NoSpace) if !fits || volumes.may_refuse(changes.len()) => oracle.withdraw(),
            Err(Error::TooLarge { .. }) if volumes.may_exceed(changes.len(), volume.max_len()) => {
                oracle.withdraw()
            }
            outcome => outcome?,
        }
        Ok(())
    }
}

pub fn read(ftl: &mut Mounted, volumes: &Volumes, contents: &mut Contents) -> Outcome {
    let (mut keys, mut cursor) = (ftl.keys("k")?, KeyCursor::all());
    let mut buffer = vec![0; volumes.keys.max_len() as usize];
    while let Some(key) = keys.next_key(&mut cursor)? {
        let mut name = String::from_utf8_lossy(key).into_owned();
        let value = keys.get(key, &mut buffer)?;
        // A fault may excuse an error, but not a name that the oracle has never heard of.
        if value.is_none() || contents.contains_key(&name) {
            name += ", listed wrongly";
        }
        contents.insert(name, value.unwrap_or_default().into());
    }
    Ok(())
}
