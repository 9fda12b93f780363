//! What the store must hold.

use std::collections::{BTreeMap, BTreeSet};
use std::{format, string::String, vec::Vec};

/// All that a store holds, as named byte strings: files by path, values by key, queue entries by
/// sequence number.
pub type Contents = BTreeMap<String, Vec<u8>>;

/// The acknowledged contents, and the changes of the operation in flight.
///
/// The changes that one operation announces must appear together or not at all.
#[derive(Debug, Clone, Default)]
pub struct Oracle {
    contents: Contents,
    /// Groups of changes, each all or nothing, that take effect in order.
    in_flight: Vec<Vec<Change>>,
}

type Change = (String, Option<Vec<u8>>);

impl Oracle {
    /// The contents before the operation in flight.
    pub fn contents(&self) -> &Contents {
        &self.contents
    }

    /// Announces that `name` will hold `value`.
    pub fn set(&mut self, name: impl Into<String>, value: Vec<u8>) {
        self.announce((name.into(), Some(value)));
    }

    /// Announces that `name` will be gone.
    pub fn remove(&mut self, name: impl Into<String>) {
        self.announce((name.into(), None));
    }

    /// Allows a cut to leave only what has been announced so far, for an operation that is not
    /// atomic by design: creating a file and then filling it, say.
    pub fn allow_stop(&mut self) {
        self.in_flight.push(Vec::new());
    }

    /// Takes back what was announced since the last [`allow_stop`](Self::allow_stop), when the
    /// store rightly refuses it.
    pub fn withdraw(&mut self) {
        if let Some(group) = self.in_flight.last_mut() {
            group.clear();
        }
    }

    fn announce(&mut self, change: Change) {
        match self.in_flight.last_mut() {
            Some(group) => group.push(change),
            None => self.in_flight.push(std::vec![change]),
        }
    }

    pub(super) fn holding(contents: Contents) -> Self {
        Self { contents, in_flight: Vec::new() }
    }

    pub(super) fn is_settled(&self) -> bool {
        self.in_flight.is_empty()
    }

    pub(super) fn acknowledge(&mut self) {
        for change in self.in_flight.drain(..).flatten() {
            apply(&mut self.contents, change);
        }
    }

    /// Accepts `seen` if the operation in flight can have left it. From then on nothing else will do.
    pub(super) fn settle(&mut self, seen: &Contents) -> Result<(), String> {
        let mut groups = core::mem::take(&mut self.in_flight).into_iter();
        let mut replaced = Vec::new();
        while self.contents != *seen {
            let Some(group) = groups.next() else { return Err(self.explain(seen, &replaced)) };
            replaced.extend(group.into_iter().map(|change| apply(&mut self.contents, change)));
        }
        Ok(())
    }

    /// `replaced` holds the earlier values of what was in flight.
    fn explain(&self, seen: &Contents, replaced: &[Change]) -> String {
        let names: BTreeSet<_> = seen.keys().chain(self.contents.keys()).collect();
        let earlier = |name| replaced.iter().filter(move |(other, _)| other == name);
        let mut wrong = names.into_iter().filter(|&name| {
            let value = seen.get(name);
            value != self.contents.get(name) && earlier(name).all(|(_, old)| old.as_ref() != value)
        });
        let Some(name) = wrong.next() else {
            let names: Vec<_> = replaced.iter().map(|(name, _)| name).collect();
            return format!("the operation in flight on {names:?} is partly there");
        };
        let role = if earlier(name).next().is_some() { "in flight" } else { "settled" };
        let difference = difference(seen.get(name), self.contents.get(name));
        format!("{name:?} ({role}) {difference}; {} more are wrong", wrong.count())
    }
}

/// Returns the change that undoes `change`.
fn apply(contents: &mut Contents, (name, value): Change) -> Change {
    let old = match value {
        Some(value) => contents.insert(name.clone(), value),
        None => contents.remove(&name),
    };
    (name, old)
}

fn difference(seen: Option<&Vec<u8>>, expected: Option<&Vec<u8>>) -> String {
    match (seen, expected) {
        (None, _) => "is missing".into(),
        (Some(_), None) => "should not exist".into(),
        (Some(seen), Some(expected)) => {
            let at = seen.iter().zip(expected).take_while(|(a, b)| a == b).count();
            let show = |bytes: &[u8]| {
                format!("{:02x?} of {} bytes", &bytes[at..bytes.len().min(at + 4)], bytes.len())
            };
            format!("differs at byte {at}: {}, not {}", show(seen), show(expected))
        }
    }
}
