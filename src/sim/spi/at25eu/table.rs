//! The commands of the AT25EU0021A (Table 8), and what it says about itself.

use super::{CAPACITY, PAGE};
use crate::chip::Lanes::{Four, One, Two};
use crate::sim::spi::command::Command;

pub const JEDEC_ID: [u8; 3] = [0x1F, 0x11, 0x01];
/// Manufacturer and device (Table 10).
pub const LEGACY_ID: [u8; 2] = [0x1F, 0x11];

/// The datasheet prints no SFDP contents, so this is a JESD216 basic table of its stated features.
pub const SFDP: [[u8; 4]; 13] = [
    *b"SFDP",
    [0x00, 0x01, 0x00, 0xFF], // Revision 1.0, with one table.
    [0x00, 0x00, 0x01, 0x09], // The basic table, revision 1.0, of nine words...
    [0x10, 0x00, 0x00, 0xFF], // ...at 10h.
    [0xE5, 0x20, 0xF1, 0xFF], // 4 KiB erase; 1-1-2, 1-2-2, 1-1-4 and 1-4-4 reads.
    [0xFF, 0xFF, 0x1F, 0x00], // 2 Mbit.
    [0x44, 0xEB, 0x08, 0x6B], // The mode clocks, dummy clocks and opcodes of the quad reads...
    [0x08, 0x3B, 0x80, 0xBB], // ...and of the dual reads.
    [0xEE, 0xFF, 0xFF, 0xFF], // No 2-2-2 or 4-4-4 read.
    [0xFF, 0xFF, 0x00, 0xFF],
    [0xFF, 0xFF, 0x00, 0xFF],
    [0x0C, 0x20, 0x0F, 0x52], // Erases, as a power of two and an opcode.
    [0x10, 0xD8, 0x08, 0x81],
];

#[derive(Debug, Clone, Copy, PartialEq, Eq)]
pub enum Action {
    Read,
    /// A read with a mode byte.
    ReadIo,
    SetWrap,
    Program,
    Erase(usize),
    Suspend,
    Resume,
    EraseSecurity,
    ProgramSecurity,
    ReadSecurity,
    ReadSfdp,
    EnableWrite(bool),
    EnableVolatileWrite,
    ReadStatus(usize),
    WriteStatus(usize),
    StatusInterrupt,
    PowerDown,
    Release,
    ReadLegacyId,
    ReadJedecId,
    ReadUniqueId,
    EnableReset,
    Reset,
}

pub fn decode(opcode: u8) -> Option<Command<Action>> {
    use Action::*;
    let read = Command::addressed(Read).sending();
    let read_io = Command::addressed(ReadIo).skipping(1).sending();
    let program = Command::addressed(Program).taking_data();
    let legacy_id = Command::addressed(ReadLegacyId).sending();
    Some(match opcode {
        0x03 => read.up_to_mhz(33),
        0x0B => read.skipping(1),
        0x3B => read.skipping(1).on(One, Two),
        0x6B => read.skipping(1).on(One, Four).up_to_mhz(70),
        0xBB => read_io.on(Two, Two),
        0xEB => read_io.skipping(2).on(Four, Four).up_to_mhz(70),
        // §6.2.7 counts the bits of this command but does not name its lanes.
        0x77 => Command { lanes: None, ..Command::new(SetWrap).skipping(3).taking_data() },

        0x02 => program,
        0xA2 => program.on(One, Two),
        0x32 => program.on(One, Four),
        0x81 | 0xDB => Command::addressed(Erase(PAGE)),
        0x20 => Command::addressed(Erase(4 << 10)),
        0x52 => Command::addressed(Erase(32 << 10)),
        0xD8 => Command::addressed(Erase(64 << 10)),
        0xC7 | 0x60 => Command::new(Erase(CAPACITY)),
        0x75 => Command::new(Suspend),
        0x7A => Command::new(Resume),

        0x44 => Command::addressed(EraseSecurity),
        0x42 => Command::addressed(ProgramSecurity).taking_data(),
        0x48 => Command::addressed(ReadSecurity).skipping(1).sending(),
        0x5A => Command::addressed(ReadSfdp).skipping(1).sending(),

        0x06 => Command::new(EnableWrite(true)),
        0x04 => Command::new(EnableWrite(false)),
        0x50 => Command::new(EnableVolatileWrite),
        0x05 => Command::new(ReadStatus(0)).sending_status(),
        0x35 => Command::new(ReadStatus(1)).sending_status(),
        0x15 => Command::new(ReadStatus(2)).sending_status(),
        0x01 => Command::new(WriteStatus(0)).taking_data(),
        0x31 => Command::new(WriteStatus(1)).taking_data(),
        0x11 => Command::new(WriteStatus(2)).taking_data(),
        0x25 => Command::new(StatusInterrupt).sending_status(),

        0xB9 => Command::new(PowerDown),
        0xAB => Command::new(Release).sending(),
        0x90 => legacy_id,
        0x92 => legacy_id.skipping(1).on(Two, Two),
        0x94 => legacy_id.skipping(3).on(Four, Four),
        0x9F => Command::new(ReadJedecId).sending(),
        0x4B => Command::new(ReadUniqueId).skipping(4).sending(),
        0x66 => Command::new(EnableReset),
        0x99 => Command::new(Reset),
        _ => return None,
    })
}

/// §4.2.
pub fn needs_quad_enable(opcode: u8) -> bool {
    matches!(opcode, 0x6B | 0xEB | 0x32 | 0x94)
}

/// Table 12, in which the rows of the quad reads have no mark.
pub fn allowed_in_suspend(opcode: u8, of_erase: bool) -> bool {
    match opcode {
        0x03 | 0x0B | 0x3B | 0xBB | 0x5A | 0x9F | 0x90 | 0x48 | 0x77 | 0x04 | 0x7A | 0xAB => true,
        0x06 | 0x02 | 0xA2 | 0x32 => of_erase,
        _ => false,
    }
}
