//! Pieces of input that several targets use.

use arbitrary::{Arbitrary, Result, Unstructured};
use norlog::sim::Rng;

/// As many items as the rest of the input gives. An arbitrary `Vec` ends at every other item.
#[derive(Debug)]
pub struct Rest<T>(pub Vec<T>);

impl<'a, T: Arbitrary<'a>> Arbitrary<'a> for Rest<T> {
    fn arbitrary(input: &mut Unstructured<'a>) -> Result<Self> {
        let mut items = Vec::new();
        while !input.is_empty() {
            items.push(input.arbitrary()?);
        }
        Ok(Self(items))
    }
}

/// Up to `MAX` items, after a count.
#[derive(Debug, Clone)]
pub struct UpTo<T, const MAX: usize>(pub Vec<T>);

impl<'a, T: Arbitrary<'a>, const MAX: usize> Arbitrary<'a> for UpTo<T, MAX> {
    fn arbitrary(input: &mut Unstructured<'a>) -> Result<Self> {
        (0..input.int_in_range(0..=MAX)?)
            .map(|_| input.arbitrary())
            .collect::<Result<_>>()
            .map(Self)
    }
}

/// Data to store, of which only the length and the texture matter.
#[derive(Debug, Clone, Copy, Arbitrary)]
pub struct Value {
    len: u16,
    texture: u8,
}

impl Value {
    /// Up to `max_len` bytes. Some are all FF or all 00, which can pass for blank or torn flash.
    pub fn bytes(self, max_len: usize, rng: &mut Rng) -> Vec<u8> {
        let len = match self.texture / 8 % 4 {
            0 => max_len,
            1 => usize::from(self.len) % (max_len.min(16) + 1),
            _ => usize::from(self.len) % (max_len + 1),
        };
        match self.texture % 8 {
            6 => vec![0x00; len],
            7 => vec![0xFF; len],
            _ => rng.bytes(len),
        }
    }
}

/// The choice that `selector` stands for.
pub fn pick<T: Copy>(choices: &[T], selector: u8) -> T {
    choices[usize::from(selector) % choices.len()]
}
