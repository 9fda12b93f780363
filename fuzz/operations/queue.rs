//! The queue.

use crate::mixed::{Mounted, Turn, Volumes};
use arbitrary::Arbitrary;
use norlog::sim::torture::{Contents, Outcome};
use norlog::{Error, WhenFull};
use norlog_fuzz::Value;

/// The sequence number of the next push.
const NEXT: &str = "next";
const PREFIX: &str = "entry ";
/// A push that drops no more entries than this does so in the same step.
const ATOMIC_DROPS: usize = 3;

/// Names sort as their numbers do.
fn name(sequence: u64) -> String {
    format!("{PREFIX}{sequence:010}")
}

#[derive(Debug, Clone, Copy, Arbitrary)]
pub enum Operation {
    Push { value: Value, refuses: bool },
    Pop,
    Discard(u8),
}

impl Operation {
    pub fn perform(self, Turn { mut ftl, volumes, rng, oracle, .. }: Turn<'_>) -> Outcome {
        let (mut queue, volume) = (ftl.queue("q")?, volumes.queue);
        let entries = oracle.contents().iter().filter(|(name, _)| name.starts_with(PREFIX));
        let lens: Vec<_> = entries.map(|(_, data)| data.len()).collect();
        let next = u64::from_be_bytes(oracle.contents()[NEXT][..].try_into()?);
        let oldest = next - lens.len() as u64;
        let first = oracle.contents().get(&name(oldest)).cloned();
        let mut announce_removal = |count: usize, atomic: bool| {
            for sequence in (oldest..next).take(count) {
                oracle.remove(name(sequence));
                if !atomic {
                    oracle.allow_stop();
                }
            }
        };

        match self {
            Self::Push { value, refuses } => {
                let data = value.bytes(volume.max_len() as usize, rng);
                let fits = |kept: &[usize]| {
                    kept.len() < volume.count() as usize
                        && kept.iter().sum::<usize>() + data.len() <= volume.capacity() as usize
                };
                let drops = (0..lens.len()).take_while(|&drops| !fits(&lens[drops..])).count();
                let when_full = if refuses { WhenFull::Refuse } else { WhenFull::DropOldest };
                let expected = if refuses && drops > 0 { None } else { Some(next) };
                if expected.is_some() {
                    announce_removal(drops, drops <= ATOMIC_DROPS);
                    oracle.set(name(next), data.clone());
                    oracle.set(NEXT, (next + 1).to_be_bytes().into());
                }
                let pushed = match queue.push(&data, when_full) {
                    Err(Error::NoSpace) => None,
                    outcome => Some(outcome?),
                };
                agree("push", pushed, expected)
            }
            Self::Pop => {
                announce_removal(1, true);
                let mut buffer = vec![0; volume.max_len() as usize];
                let popped = queue.pop(&mut buffer)?.map(|entry| (entry.sequence, entry.data));
                agree("pop", popped, first.as_deref().map(|data| (oldest, data)))
            }
            Self::Discard(count) => {
                announce_removal(count.into(), false);
                Ok(queue.discard_before(oldest + u64::from(count))?)
            }
        }
    }
}

fn agree<T: PartialEq + std::fmt::Debug>(call: &str, seen: T, expected: T) -> Outcome {
    if seen != expected {
        return Err(format!("{call} gave {seen:?}, not {expected:?}").into());
    }
    Ok(())
}

pub fn read(ftl: &mut Mounted, volumes: &Volumes, contents: &mut Contents) -> Outcome {
    let mut queue = ftl.queue("q")?;
    contents.insert(NEXT.into(), queue.sequences()?.end.to_be_bytes().into());
    let (mut from, mut buffer) = (0, vec![0; volumes.queue.max_len() as usize]);
    while let Some(entry) = queue.peek_from(from, &mut buffer)? {
        contents.insert(name(entry.sequence), entry.data.into());
        from = entry.sequence + 1;
    }
    Ok(())
}
