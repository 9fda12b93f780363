//! The pages and non-volatile registers of the AT25PE20.
//!
//! A physical page always has 264 bytes. If the array was made with 256-byte pages, the other eight
//! bytes of each are kept with the registers, in case the host changes the page size.

use crate::sim::spi::Violation;
use crate::sim::spi::command::block;
use crate::sim::spi::die::Die;
use crate::sim::spi::job::{Run, Step};
use core::ops::Range;
use std::{vec, vec::Vec};

pub const PAGES: usize = 1024;
pub const BINARY_PAGE: usize = 256;
pub const FULL_PAGE: usize = 264;
const SPARE_LEN: usize = FULL_PAGE - BINARY_PAGE;
const SECTOR_PAGES: usize = 128;
const SECTOR_0A_PAGES: usize = 8;

// The non-volatile registers.
pub const PROTECTION: Range<usize> = 0..8;
pub const IS_BINARY: usize = PROTECTION.end;
const SPARES: usize = IS_BINARY + 1;

pub fn page_size(die: &Die) -> usize {
    if die.registers[IS_BINARY] != 0 { BINARY_PAGE } else { FULL_PAGE }
}

/// The page of an address (§4).
pub fn page_of(die: &Die, address: usize) -> usize {
    address / page_size(die).next_power_of_two() % PAGES
}

/// The byte of an address, in its page or in the buffer.
pub fn byte_of(die: &Die, address: usize) -> Result<usize, Violation> {
    let byte = address % page_size(die).next_power_of_two();
    if byte < page_size(die) { Ok(byte) } else { Err(Violation::BadAddress) }
}

/// The pages of the sector that holds `page` (Table 6-2).
pub fn sector_of(page: usize) -> Range<usize> {
    match page {
        ..SECTOR_0A_PAGES => 0..SECTOR_0A_PAGES,
        SECTOR_0A_PAGES..SECTOR_PAGES => SECTOR_0A_PAGES..SECTOR_PAGES,
        _ => block(page, SECTOR_PAGES),
    }
}

/// The bits of the protection register that stand for `page` (Tables 7-4 and 7-5), and their mask.
pub fn protection_bits(register: &[u8], page: usize) -> (u8, u8) {
    let mask = match sector_of(page).start {
        0 => 0xC0,
        SECTOR_0A_PAGES => 0x30,
        _ => 0xFF,
    };
    (register[page / SECTOR_PAGES] & mask, mask)
}

/// The first page of each of the nine sectors.
pub fn sector_starts() -> impl Iterator<Item = usize> {
    [0, SECTOR_0A_PAGES].into_iter().chain((SECTOR_PAGES..PAGES).step_by(SECTOR_PAGES))
}

#[derive(Debug, Clone, Copy)]
pub struct Memory {
    /// The bytes of each page that are in the array.
    pub stride: usize,
}

impl Memory {
    pub fn registers_as_shipped(self) -> Vec<u8> {
        let mut registers = vec![0; SPARES];
        registers[IS_BINARY] = (self.stride == BINARY_PAGE).into();
        registers.resize(SPARES + PAGES * (FULL_PAGE - self.stride), 0xFF);
        registers
    }

    /// Reads within one page.
    pub fn read(self, die: &mut Die, page: usize, byte: usize, out: &mut [u8]) {
        let (main, spare) = out.split_at_mut(out.len().min(self.stride.saturating_sub(byte)));
        die.read(0..PAGES * self.stride, page * self.stride + byte, main);
        if !spare.is_empty() {
            let at = spares(page..page + 1).start + byte.saturating_sub(self.stride);
            spare.copy_from_slice(&die.registers[at..][..spare.len()]);
        }
    }

    pub fn erase(self, die: &Die, pages: Range<usize>) -> Vec<Step> {
        let mut steps = vec![Step::Erase(pages.start * self.stride..pages.end * self.stride)];
        let spares = spares(pages);
        if die.registers.get(spares.clone()).is_some_and(|old| old.iter().any(|&b| b != 0xFF)) {
            steps.push(Step::Store(Run { at: spares.start, bytes: vec![0xFF; spares.len()] }));
        }
        steps
    }

    /// Programs `runs`, whose offsets are within `page`, after an erase or not.
    pub fn program(self, die: &Die, page: usize, mut runs: Vec<Run>, erase: bool) -> Vec<Step> {
        let mut steps = if erase { self.erase(die, page..page + 1) } else { Vec::new() };
        let spare = runs.iter().any(|run| run.range().end > self.stride).then(|| {
            let spares = spares(page..page + 1);
            let mut whole = [0xFF; FULL_PAGE];
            if !erase {
                whole[BINARY_PAGE..].copy_from_slice(&die.registers[spares.clone()]);
            }
            runs.iter().for_each(|run| run.program_into(&mut whole));
            Step::Store(Run { at: spares.start, bytes: whole[BINARY_PAGE..].to_vec() })
        });
        runs.retain(|run| run.at < self.stride);
        for run in &mut runs {
            run.bytes.truncate(self.stride - run.at);
            run.at += page * self.stride;
        }
        steps.push(Step::Program(runs));
        steps.extend(spare);
        steps
    }
}

fn spares(pages: Range<usize>) -> Range<usize> {
    SPARES + pages.start * SPARE_LEN..SPARES + pages.end * SPARE_LEN
}
