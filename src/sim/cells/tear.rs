//! Chooses what an interrupted program or erase leaves in its range.

use super::scar::Drift;
use crate::sim::{Faults, Rng};
use std::{vec, vec::Vec};

/// The range after the interruption.
pub struct Tear {
    /// The contents, with unstable cells as ones.
    pub solid: Vec<u8>,
    pub unstable: Option<(Drift, Vec<u8>)>,
    /// Words that hold neither their old nor their new value cannot be read.
    pub ecc: bool,
    /// Later programs decay.
    pub weak: bool,
}

impl Tear {
    fn stable(solid: Vec<u8>) -> Self {
        Self { solid, unstable: None, ecc: false, weak: false }
    }

    pub fn of_program(old: &[u8], new: &[u8], faults: Faults, rng: &mut Rng) -> Self {
        let faults = faults.with_implied_tears();
        let changing = zip_with(old, new, |old, new| old ^ new);
        let done = if faults.contains(Faults::TORN_PROGRAM) {
            any_subset(&changing, rng)
        } else if faults.contains(Faults::SHORT_PROGRAM) {
            from_one_end(&changing, End::Start, rng)
        } else {
            return Self::stable(rng.pick(&[old, new]).to_vec());
        };
        Self::stable(zip_with(old, &done, |old, done| old ^ done))
            .scarred(&changing, &done, faults, rng)
    }

    pub fn of_erase(old: &[u8], faults: Faults, rng: &mut Rng) -> Self {
        let faults = faults.with_implied_tears();
        let blank = vec![0xFF; old.len()];
        let (torn, weak) =
            (faults.contains(Faults::TORN_ERASE), faults.contains(Faults::WEAK_ERASE));
        if weak && (!torn || rng.one_in(4)) {
            return Self { weak: true, ..Self::stable(blank) };
        }
        if !torn {
            return Self::stable(rng.pick(&[old, &blank]).to_vec());
        }
        // A chip programs every cell before it erases them all, but not every chip does.
        let (from, changing) = match rng.below(4) {
            0 => (old.to_vec(), old.to_vec()),
            1 => (vec![0; old.len()], blank),
            _ => (old.to_vec(), zip_with(old, &blank, |old, blank| old ^ blank)),
        };
        let done = any_subset(&changing, rng);
        let tear = Self::stable(zip_with(&from, &done, |from, done| from ^ done));
        Self { weak: weak && rng.one_in(2), ..tear.scarred(&changing, &done, faults, rng) }
    }

    /// Leaves some of the cells that were `changing` on the edge, if `faults` allow it.
    fn scarred(mut self, changing: &[u8], done: &[u8], faults: Faults, rng: &mut Rng) -> Self {
        self.ecc = faults.contains(Faults::ECC) && !rng.one_in(4);
        let (class, drift) = rng.pick(&[
            (Faults::UNSTABLE_READS, Drift::EachRead),
            (Faults::UNSTABLE_BOOTS, Drift::EachBoot),
        ]);
        if faults.contains(class) && !rng.one_in(3) {
            let cells = match rng.below(5) {
                0 => changing.to_vec(),
                1 => done.to_vec(),
                2 => zip_with(changing, done, |changing, done| changing ^ done),
                3 => one_bit(changing, rng),
                _ => any_subset(changing, rng),
            };
            self.solid = zip_with(&self.solid, &cells, |solid, unstable| solid | unstable);
            self.unstable = Some((drift, cells));
        }
        self
    }
}

#[derive(Clone, Copy)]
enum End {
    Start,
    Finish,
}

/// A subset of `bits`. Uniform noise fails any checksum, so the shapes that fool a store (nothing,
/// everything, one bit off either, an intact header or tail) are given most of the weight.
fn any_subset(bits: &[u8], rng: &mut Rng) -> Vec<u8> {
    let all_but = |subset: Vec<u8>| zip_with(bits, &subset, |bits, subset| bits ^ subset);
    match rng.below(12) {
        0 => vec![0; bits.len()],
        1 | 2 => bits.to_vec(),
        3 => one_bit(bits, rng),
        4 => all_but(one_bit(bits, rng)),
        5 => from_one_end(bits, End::Start, rng),
        6 => from_one_end(bits, End::Finish, rng),
        7 => middle_run(bits, rng),
        8 => all_but(middle_run(bits, rng)),
        9 => thinned(bits, 1, rng),
        10 => thinned(bits, 4, rng),
        _ => all_but(thinned(bits, 4, rng)),
    }
}

/// One of the set bits, if there is any.
pub fn one_bit(bits: &[u8], rng: &mut Rng) -> Vec<u8> {
    let mut subset = vec![0; bits.len()];
    let start = rng.below(bits.len());
    if let Some(at) = (start..bits.len()).chain(0..start).find(|&at| bits[at] != 0) {
        let turn = rng.below(8) as u32;
        subset[at] = (1u8 << bits[at].rotate_right(turn).trailing_zeros()).rotate_left(turn);
    }
    subset
}

/// The bytes on one side of a random byte, and half the time some bits of that one.
fn from_one_end(bits: &[u8], end: End, rng: &mut Rng) -> Vec<u8> {
    let mut subset = bits.to_vec();
    let edge = rng.below(bits.len() + 1);
    match end {
        End::Start => subset.iter_mut().skip(edge + 1).for_each(|byte| *byte = 0),
        End::Finish => subset[..edge].fill(0),
    }
    if let Some(byte) = subset.get_mut(edge) {
        *byte &= if rng.one_in(2) { rng.next_u64() as u8 } else { 0 };
    }
    subset
}

fn middle_run(bits: &[u8], rng: &mut Rng) -> Vec<u8> {
    from_one_end(&from_one_end(bits, End::Start, rng), End::Finish, rng)
}

/// Each bit with a chance of one in 2 to the power of `halvings`.
fn thinned(bits: &[u8], halvings: u32, rng: &mut Rng) -> Vec<u8> {
    (0..halvings)
        .fold(bits.to_vec(), |kept, _| zip_with(&kept, &rng.bytes(bits.len()), |a, b| a & b))
}

pub fn zip_with(a: &[u8], b: &[u8], combine: impl Fn(u8, u8) -> u8) -> Vec<u8> {
    a.iter().zip(b).map(|(&a, &b)| combine(a, b)).collect()
}
