//! The AT25XE021A, AT25DF081 and AT25DN011, which share a command set.
//!
//! Section numbers are the AT25XE021A's unless another chip is named.

use super::Violation;
use super::command::{Command, Logic, Request, block, flag, send, stream};
use super::die::{Die, Sleep};
use super::job::{Run, Step};
use super::sheet::Time;
use crate::chip::Lanes;
use core::ops::Range;
use std::{vec, vec::Vec};

const KIB: usize = 1024;
const PAGE: usize = 256;
const SECTOR: usize = 64 * KIB;

// Status byte 1.
const LOCKED: u8 = 1 << 7;
const SEQUENTIAL: u8 = 1 << 6;
const FAILED: u8 = 1 << 5;
const WP_HIGH: u8 = 1 << 4;
const ALL_PROTECTED: u8 = 0b11 << 2;
const SOME_PROTECTED: u8 = 0b01 << 2;
const BP0: u8 = 1 << 2;
const WRITE_ENABLED: u8 = 1 << 1;
const BUSY: u8 = 1;
/// Written as all ones to protect every sector, and as all zeros to unprotect them (§9.5).
const GLOBAL: u8 = 0b1111 << 2;
// Status byte 2.
const RESET_ENABLED: u8 = 1 << 4;

// The non-volatile registers.
const OTP_LEN: usize = 64;
const OTP_USED: usize = OTP_LEN;
const STORED_BP0: usize = OTP_LEN + 1;

#[derive(Debug, Clone, Copy, PartialEq, Eq)]
pub enum Part {
    Xe021a,
    Df081,
    Dn011,
}

#[derive(Debug, Clone, Copy)]
pub enum Action {
    Read,
    Program,
    ProgramSequentially,
    Erase(usize, Time),
    EnableWrite(bool),
    ProtectSector(bool),
    ReadSectorProtection,
    ProgramOtp,
    ReadOtp,
    ReadStatus,
    StatusInterrupt,
    WriteStatus1,
    WriteStatus2,
    Reset,
    Identify(&'static [u8]),
    PowerDown(Sleep),
    Resume,
}

impl Action {
    fn needs_write_enable(self) -> bool {
        use Action::*;
        matches!(
            self,
            Program
                | ProgramSequentially
                | Erase(..)
                | ProtectSector(_)
                | ProgramOtp
                | WriteStatus1
                | WriteStatus2
        )
    }
}

pub struct At25 {
    part: Part,
    write_enabled: bool,
    /// SPRL, or BPL on the AT25DN011.
    locked: bool,
    reset_enabled: bool,
    /// One bit a sector.
    protected_sectors: u16,
    /// Where sequential program mode puts its next byte.
    next_sequential: Option<usize>,
}

impl At25 {
    pub fn new(part: Part) -> Self {
        let mut chip = Self {
            part,
            write_enabled: false,
            locked: false,
            reset_enabled: false,
            protected_sectors: 0,
            next_sequential: None,
        };
        chip.protected_sectors = chip.all_sectors();
        chip
    }

    pub fn registers_as_shipped() -> Vec<u8> {
        [&[0xFF; OTP_LEN][..], &[0, 0]].concat()
    }

    fn capacity(&self) -> usize {
        match self.part {
            Part::Xe021a => 256 * KIB,
            Part::Df081 => 1024 * KIB,
            Part::Dn011 => 128 * KIB,
        }
    }

    fn all_sectors(&self) -> u16 {
        u16::MAX >> (16 - self.capacity() / SECTOR)
    }

    fn protects(&self, die: &Die, range: &Range<usize>) -> bool {
        if self.part == Part::Dn011 {
            return die.registers[STORED_BP0] != 0;
        }
        let mut sectors = range.start / SECTOR..range.end.div_ceil(SECTOR);
        sectors.any(|sector| self.protected_sectors >> sector & 1 != 0)
    }

    fn status(&self, die: &Die, index: usize) -> u8 {
        let busy = flag(die.is_busy(), BUSY);
        if index % 2 == 1 && self.part != Part::Df081 {
            return flag(self.reset_enabled, RESET_ENABLED) | busy;
        }
        let protection = match self.protected_sectors {
            _ if self.part == Part::Dn011 => die.registers[STORED_BP0],
            0 => 0,
            sectors if sectors == self.all_sectors() => ALL_PROTECTED,
            _ => SOME_PROTECTED,
        };
        flag(self.locked, LOCKED)
            | flag(self.next_sequential.is_some(), SEQUENTIAL)
            | flag(die.failed, FAILED)
            | flag(!die.write_protect, WP_HIGH)
            | protection
            | flag(self.write_enabled, WRITE_ENABLED)
            | busy
    }

    fn disable_write(&mut self) {
        (self.write_enabled, self.next_sequential) = (false, None);
    }

    /// Table 9-2.
    fn write_status(&mut self, die: &mut Die, value: u8) -> Result<(), Violation> {
        if self.locked && die.write_protect {
            return Ok(());
        }
        if self.part == Part::Dn011 {
            die.start_store(Time::ms(20, 40), STORED_BP0, &[value & BP0])?;
        } else if !self.locked {
            match value & GLOBAL {
                0 => self.protected_sectors = 0,
                GLOBAL => self.protected_sectors = self.all_sectors(),
                _ => {}
            }
        }
        self.locked = value & LOCKED != 0;
        Ok(())
    }

    /// §8.3: of several bytes only the last counts, and the mode ends before a protected sector.
    fn program_sequentially(
        &mut self,
        die: &mut Die,
        address: usize,
        data: &[u8],
    ) -> Result<(), Violation> {
        let writable = |at: usize| at < self.capacity() && !self.protects(die, &(at..at + 1));
        let (starts, continues) = (writable(address), writable(address + 1));
        if starts {
            die.start_program(block(address, PAGE), address, &data[data.len() - 1..])?;
            self.write_enabled = continues;
            self.next_sequential = continues.then_some(address + 1);
        }
        Ok(())
    }

    /// §10.1: any program, even one that is cut, uses the register up.
    fn program_otp(die: &mut Die, address: usize, data: &[u8]) -> Result<(), Violation> {
        if die.registers[OTP_USED] != 0 {
            return Err(Violation::NotErased);
        }
        let mut contents = [0xFF; OTP_LEN];
        for run in Run::latched(0..OTP_LEN, address % OTP_LEN, data) {
            run.program_into(&mut contents);
        }
        die.start_store(Time::us(400, 950), 0, &contents)?;
        die.registers[OTP_USED] = 1;
        Ok(())
    }

    /// §12.7, and §9.3 and §11.1 for what a reset returns to its default.
    fn reset(&mut self, die: &mut Die, confirmation: u8) -> Result<(), Violation> {
        if confirmation != 0xD0 {
            return Err(Violation::UnknownCommand);
        }
        if !self.reset_enabled {
            return Err(Violation::NotEnabled);
        }
        die.reset();
        *self = Self {
            write_enabled: self.next_sequential.is_some(),
            locked: self.locked && self.part == Part::Dn011,
            reset_enabled: true,
            ..Self::new(self.part)
        };
        Ok(())
    }
}

impl Logic for At25 {
    type Action = Action;

    /// Table 6-1 of each datasheet, with its program and erase characteristics.
    fn decode(&self, opcode: u8) -> Option<Command<Action>> {
        use {Action::*, Part::*};
        let erase = |size, typical, max| Command::addressed(Erase(size, Time::ms(typical, max)));
        let erase_chip =
            |typical, max| Command::new(Erase(self.capacity(), Time::ms(typical, max)));
        let read = Command::addressed(Read).sending();
        let dual_read = read.skipping(1).on(Lanes::One, Lanes::Two);
        let program = Command::addressed(Program).taking_data();
        let identify = |id| Command::new(Identify(id)).sending();
        Some(match (opcode, self.part) {
            (0x0B, _) => read.skipping(1),
            (0x03, Xe021a) => read.up_to_mhz(25),
            (0x03, Df081 | Dn011) => read.up_to_mhz(33),
            (0x3B, Xe021a) => dual_read.up_to_mhz(40),
            (0x3B, Dn011) => dual_read.up_to_mhz(50),

            (0x02, _) => program,
            (0xA2, Xe021a) => program.on(Lanes::One, Lanes::Two),
            (0xAD | 0xAF, Xe021a) => match self.next_sequential {
                None => Command::addressed(ProgramSequentially).taking_data(),
                Some(_) => Command::new(ProgramSequentially).taking_data(),
            },

            (0x81, Xe021a | Dn011) => erase(PAGE, 6, 20),
            (0x20, Xe021a) => erase(4 * KIB, 45, 100),
            (0x52, Xe021a) => erase(32 * KIB, 360, 600),
            (0xD8, Xe021a) => erase(64 * KIB, 720, 1200),
            (0x60 | 0xC7, Xe021a) => erase_chip(2400, 4800),
            (0x20, Df081) => erase(4 * KIB, 50, 200),
            (0x52, Df081) => erase(32 * KIB, 350, 600),
            (0xD8, Df081) => erase(64 * KIB, 600, 950),
            (0x60 | 0xC7, Df081) => erase_chip(8000, 14_000),
            (0x20, Dn011) => erase(4 * KIB, 35, 50),
            (0x52 | 0xD8, Dn011) => erase(32 * KIB, 250, 350),
            (0x60 | 0xC7 | 0x62, Dn011) => erase_chip(1000, 1400),

            (0x06, _) => Command::new(EnableWrite(true)),
            (0x04, _) => Command::new(EnableWrite(false)),
            (0x36, Xe021a | Df081) => Command::addressed(ProtectSector(true)),
            (0x39, Xe021a | Df081) => Command::addressed(ProtectSector(false)),
            (0x3C, Xe021a | Df081) => Command::addressed(ReadSectorProtection).sending(),
            (0x9B, Xe021a | Dn011) => Command::addressed(ProgramOtp).taking_data(),
            (0x77, Xe021a | Dn011) => Command::addressed(ReadOtp).skipping(2).sending(),

            (0x05, _) => Command::new(ReadStatus).sending_status(),
            (0x25, Xe021a) => Command::new(StatusInterrupt).sending_status(),
            (0x01, _) => Command::new(WriteStatus1).taking_data(),
            (0x31, Xe021a | Dn011) => Command::new(WriteStatus2).taking_data(),

            (0xF0, Xe021a | Dn011) => Command::new(Reset).taking_data(),
            (0x9F, Xe021a) => identify(&[0x1F, 0x43, 0x01, 0x00]),
            (0x9F, Df081) => identify(&[0x1F, 0x45, 0x02, 0x00]),
            (0x9F, Dn011) => identify(&[0x1F, 0x42, 0x00, 0x00]),
            (0x15, Dn011) => identify(&[0x1F, 0x65]),
            (0xB9, _) => Command::new(PowerDown(Sleep::Deep)),
            (0x79, Xe021a | Dn011) => Command::new(PowerDown(Sleep::UltraDeep)),
            (0xAB, _) => Command::new(Resume),
            _ => return None,
        })
    }

    fn admit(&mut self, die: &Die, _opcode: u8, action: Action) -> Result<(), Violation> {
        use Action::*;
        match action {
            ReadStatus | StatusInterrupt | Reset => Ok(()),
            _ if die.is_busy() => Err(Violation::Busy),
            ProgramSequentially | EnableWrite(_) | Identify(_) | Resume => Ok(()),
            // §8.3 says nothing of other commands, so a host cannot rely on them.
            _ if self.next_sequential.is_some() => Err(Violation::WrongMode),
            _ => Ok(()),
        }
    }

    fn output(
        &mut self,
        die: &mut Die,
        Request { action, address, .. }: Request<Action>,
        sent: usize,
        out: &mut [u8],
    ) -> Result<(), Violation> {
        match action {
            Action::Read => die.read(0..self.capacity(), address + sent, out),
            Action::ReadStatus => stream(out, sent, |index| self.status(die, index)),
            Action::StatusInterrupt => out.fill(flag(die.is_busy(), 0xFF)),
            Action::Identify(id) => send(out, sent, id),
            Action::ReadSectorProtection => {
                out.fill(flag(self.protects(die, &block(address % self.capacity(), SECTOR)), 0xFF));
            }
            Action::ReadOtp => stream(out, address + sent, |index| match index % (2 * OTP_LEN) {
                user @ ..OTP_LEN => die.registers[user],
                factory => die.unique_byte(factory),
            }),
            _ => {}
        }
        Ok(())
    }

    fn execute(
        &mut self,
        die: &mut Die,
        Request { action, address, .. }: Request<Action>,
        data: &[u8],
    ) -> Result<(), Violation> {
        let address = self.next_sequential.unwrap_or(address % self.capacity());
        if action.needs_write_enable() {
            if !self.write_enabled {
                return Err(Violation::NotWriteEnabled);
            }
            self.disable_write();
        }
        match action {
            Action::Program if !self.protects(die, &block(address, PAGE)) => {
                die.start_program(block(address, PAGE), address, data)?;
            }
            Action::Erase(size, time) if !self.protects(die, &block(address, size)) => {
                die.start(time, vec![Step::Erase(block(address, size))])?;
            }
            Action::ProgramSequentially => self.program_sequentially(die, address, data)?,
            Action::EnableWrite(true) => self.write_enabled = true,
            Action::EnableWrite(false) => self.disable_write(),
            Action::ProtectSector(protect) if !self.locked => {
                let sector = address / SECTOR;
                self.protected_sectors &= !(1 << sector);
                self.protected_sectors |= u16::from(protect) << sector;
            }
            Action::ProgramOtp => Self::program_otp(die, address, data)?,
            Action::WriteStatus1 => self.write_status(die, data[0])?,
            Action::WriteStatus2 => self.reset_enabled = data[0] & RESET_ENABLED != 0,
            Action::Reset => self.reset(die, data[0])?,
            Action::PowerDown(depth) => die.power_down(depth),
            Action::Resume => die.leave_deep_power_down(),
            _ => {}
        }
        Ok(())
    }

    /// §11.1.6.
    fn abort(&mut self, action: Action) {
        if action.needs_write_enable() {
            self.disable_write();
        }
    }

    fn restart(&mut self, _die: &mut Die) {
        *self = Self::new(self.part);
    }
}
