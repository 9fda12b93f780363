//! A host that sends raw bytes.

use embedded_hal::delay::DelayNs;
use embedded_hal::spi::{Operation, SpiDevice};
use norlog::blocking::Bus;
use norlog::chip::{Chip, Data, Lanes, Transfer};
use norlog::sim::{SpiChip, SpiMisuse, Violation};
use std::{ops::Deref, time::Duration};

pub const CHIPS: [Chip; 6] = [
    Chip::At25xe021a,
    Chip::At25df081,
    Chip::At25pe20,
    Chip::At25pe20Page264,
    Chip::At25dn011,
    Chip::At25eu0021a,
];

pub struct Host(pub SpiChip);

impl Deref for Host {
    type Target = SpiChip;

    fn deref(&self) -> &SpiChip {
        &self.0
    }
}

/// An opcode, a 24-bit address and `rest`.
pub fn at(opcode: u8, address: u32, rest: &[u8]) -> Vec<u8> {
    [&[opcode], &address.to_be_bytes()[1..], rest].concat()
}

impl Host {
    /// A chip that has finished powering up.
    pub fn new(chip: Chip) -> Self {
        let host = Self(SpiChip::new(chip));
        host.wait_until_ready();
        host
    }

    pub fn unprotected(chip: Chip) -> Self {
        let host = Self::new(chip);
        host.unprotect_all();
        host
    }

    pub fn unprotect_all(&self) {
        if matches!(self.chip(), Chip::At25xe021a | Chip::At25df081) {
            self.change(&[0x01, 0x00]);
        }
    }

    pub fn is_dataflash(&self) -> bool {
        matches!(self.chip(), Chip::At25pe20 | Chip::At25pe20Page264)
    }

    pub fn send(&self, bytes: &[u8]) {
        self.0.clone().write(bytes).unwrap();
    }

    pub fn ask(&self, bytes: &[u8], len: usize) -> Vec<u8> {
        let mut answer = vec![0; len];
        let mut operations = [Operation::Write(bytes), Operation::Read(&mut answer)];
        self.0.clone().transaction(&mut operations).unwrap();
        answer
    }

    pub fn byte(&self, opcode: u8) -> u8 {
        self.ask(&[opcode], 1)[0]
    }

    pub fn read(&self, address: u32, len: usize) -> Vec<u8> {
        self.ask(&at(0x0B, address, &[0]), len)
    }

    /// Sends a command, after write enable on a chip that has it.
    pub fn start(&self, bytes: &[u8]) {
        if !self.is_dataflash() {
            self.send(&[0x06]);
        }
        self.send(bytes);
    }

    /// Runs a command to its end, and returns for how long it kept the chip busy.
    pub fn change(&self, bytes: &[u8]) -> Duration {
        self.start(bytes);
        let before = self.stats().time;
        self.wait_until_ready();
        self.stats().time - before
    }

    pub fn program(&self, address: u32, data: &[u8]) -> Duration {
        self.change(&at(0x02, address, data))
    }

    pub fn erase_first_unit(&self) -> Vec<u8> {
        at(if self.chip() == Chip::At25df081 { 0x20 } else { 0x81 }, 0, &[])
    }

    pub fn is_busy(&self) -> bool {
        if self.is_dataflash() { self.byte(0xD7) & 0x80 == 0 } else { self.byte(0x05) & 1 != 0 }
    }

    pub fn wait_us(&self, us: u32) {
        self.delay().delay_us(us);
    }

    /// Reads four bytes over a quad bus. `lanes` are those of the header and of the data.
    pub fn read_lanes(
        &self,
        opcode: Option<u8>,
        address: u32,
        (mode, dummy_bytes): (Option<u8>, u8),
        lanes: (Lanes, Lanes),
    ) -> [u8; 4] {
        let mut answer = [0; 4];
        let mut transfer = Transfer::new(0);
        (transfer.opcode, transfer.address) = (opcode, Some(address));
        (transfer.mode, transfer.dummy_bytes) = (mode, dummy_bytes);
        (transfer.address_lanes, transfer.data_lanes) = lanes;
        transfer.data = Data::Read(&mut answer);
        self.wired(Lanes::Four).run(transfer).unwrap();
        answer
    }

    pub fn program_lanes(&self, opcode: u8, address: u32, data: &[u8], lanes: Lanes) {
        self.send(&[0x06]);
        let mut transfer = Transfer::new(opcode);
        (transfer.address, transfer.data_lanes) = (Some(address), lanes);
        transfer.data = Data::Write(data);
        self.wired(Lanes::Four).run(transfer).unwrap();
        self.wait_until_ready();
    }

    /// Checks the whole record of misuse.
    #[track_caller]
    pub fn expect(&self, expected: &[(u8, Violation)]) {
        let misuse = |&(opcode, violation)| SpiMisuse::Command { opcode, violation };
        assert_eq!(self.misuse(), expected.iter().map(misuse).collect::<Vec<_>>(), "{:?}", self.0);
    }
}
