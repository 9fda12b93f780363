//! One bit for each program word.

use core::ops::Range;
use std::vec::Vec;

#[derive(Clone)]
pub struct Bitmap(Vec<u64>);

impl Bitmap {
    pub fn new(bits: usize) -> Self {
        Self(std::vec![0; bits.div_ceil(64)])
    }

    pub fn get(&self, bit: usize) -> bool {
        self.0[bit / 64] >> (bit % 64) & 1 == 1
    }

    pub fn set(&mut self, bits: Range<usize>, value: bool) {
        for (index, mask) in masks(bits) {
            self.0[index] = if value { self.0[index] | mask } else { self.0[index] & !mask };
        }
    }

    pub fn first_set(&self, bits: Range<usize>) -> Option<usize> {
        masks(bits).find_map(|(index, mask)| {
            let set = self.0[index] & mask;
            (set != 0).then(|| index * 64 + set.trailing_zeros() as usize)
        })
    }
}

fn masks(bits: Range<usize>) -> impl Iterator<Item = (usize, u64)> {
    (bits.start / 64..bits.end.div_ceil(64)).map(move |index| {
        let skipped = bits.start.saturating_sub(index * 64);
        let spare = ((index + 1) * 64).saturating_sub(bits.end);
        (index, (u64::MAX << skipped) & (u64::MAX >> spare))
    })
}
