//! The AT25XE021A, AT25DF081 and AT25DN011.

use crate::host::{Host, at};
use embedded_hal::spi::{Operation, SpiDevice};
use norlog::blocking::Bus;
use norlog::chip::Lanes::{One, Two};
use norlog::chip::{Chip::*, Transfer};
use norlog::sim::{Error, Violation::*};
use std::time::Duration;

#[test]
fn write_enable_lasts_for_one_command_even_if_that_aborts() {
    for chip in [At25xe021a, At25df081, At25dn011] {
        let host = Host::unprotected(chip);
        host.send(&[0x06]);
        assert_eq!(host.byte(0x05), 0x12);
        host.send(&[0x04]);
        host.send(&at(0x02, 0, b"a"));
        host.program(1, b"b");
        host.send(&at(0x02, 2, b"c"));
        host.start(&[0x20, 0, 0]);
        assert_eq!(host.byte(0x05), 0x10);
        host.start(&at(0x02, 0, &[]));
        assert_eq!(host.read(0, 3), b"\xFFb\xFF");
        let unarmed = (0x02, NotWriteEnabled);
        host.expect(&[unarmed, unarmed, (0x20, Incomplete), (0x02, Incomplete)]);
    }
}

#[test]
fn sectors_start_protected_and_swallow_writes_without_an_error() {
    for chip in [At25xe021a, At25df081] {
        let host = Host::new(chip);
        host.change(&at(0x39, 0x1_2345, &[]));
        assert_eq!(host.ask(&at(0x3C, 0x1_0000, &[]), 2), [0x00; 2]);
        assert_eq!(host.ask(&at(0x3C, 0x2_0000, &[]), 2), [0xFF; 2]);
        host.program(0xFFFF, b"a");
        assert_eq!(host.byte(0x05), 0x14);
        host.program(0x1_0000, b"b");
        assert_eq!(host.change(&[0xC7]), Duration::ZERO);
        host.change(&at(0x36, 0x1_0000, &[]));
        host.change(&at(0x20, 0x1_0000, &[]));
        assert_eq!(host.read(0xFFFF, 2), b"\xFFb");
        assert_eq!(host.byte(0x05), 0x1C);
        host.expect(&[]);
    }
}

#[test]
fn sprl_locks_sector_protection_and_the_wp_pin_locks_sprl() {
    let host = Host::new(At25df081);
    let write = |value| {
        host.change(&[0x01, value]);
        host.byte(0x05)
    };
    assert_eq!(write(0xF0), 0x9C);
    host.change(&at(0x39, 0, &[]));
    assert_eq!(write(0x00), 0x1C);
    assert_eq!(write(0x00), 0x10);
    host.set_write_protect(true);
    assert_eq!(write(0xFF), 0x8C);
    assert_eq!(write(0x00), 0x8C);
    host.brown_out();
    assert_eq!(host.byte(0x05), 0x0C);
    host.expect(&[]);
}

#[test]
fn the_dn011_keeps_bp0_but_not_its_lock_over_a_power_cycle() {
    let host = Host::new(At25dn011);
    assert_eq!(host.ask(&[0x15], 3), [0x1F, 0x65, 0xFF]);
    assert_eq!(host.change(&[0x01, 0x84]), Duration::from_millis(20));
    host.set_write_protect(true);
    host.change(&[0x01, 0x00]);
    assert_eq!(host.byte(0x05), 0x84);
    host.brown_out();
    host.program(0, b"a");
    assert_eq!(host.byte(0x05), 0x04);
    host.change(&[0x01, 0x00]);
    host.program(1, b"b");
    assert_eq!(host.read(0, 2), b"\xFFb");
    host.expect(&[]);
}

#[test]
fn the_otp_register_takes_one_program_and_ends_in_a_unique_id() {
    for chip in [At25xe021a, At25dn011] {
        let host = Host::new(chip);
        let read = |address, len| host.ask(&at(0x77, address, &[0, 0]), len);
        assert_eq!(host.change(&at(0x9B, 62, b"abc")), Duration::from_micros(400));
        host.change(&at(0x9B, 1, b"d"));
        assert_eq!(read(62, 2), b"ab");
        assert_eq!(read(127, 3)[1..], *b"c\xFF");
        let id = read(64, 64);
        host.brown_out();
        assert_eq!(read(64, 64), id);
        let other = Host(Host::new(chip).0.with_seed(1));
        assert_ne!(other.ask(&at(0x77, 64, &[0, 0]), 64), id);
        host.expect(&[(0x9B, NotErased)]);
    }
}

#[test]
fn sequential_program_runs_until_write_disable_or_a_protected_sector() {
    let host = Host::new(At25xe021a);
    host.change(&at(0x39, 0, &[]));
    let next = |bytes: &[u8]| {
        host.send(bytes);
        host.wait_until_ready();
        host.byte(0x05)
    };
    host.change(&at(0xAD, 0xFF, b"a"));
    assert_eq!(next(b"\xAFxb"), 0x56);
    host.read(0, 1);
    assert_eq!(next(&[0x04]), 0x14);
    assert_eq!(host.read(0xFF, 3), b"ab\xFF");

    host.change(&at(0xAF, 0xFFFE, b"c"));
    assert_eq!(next(b"\xADd"), 0x14);
    assert_eq!(host.read(0xFFFE, 3), b"cd\xFF");
    host.expect(&[(0x0B, WrongMode)]);
}

#[test]
fn active_status_interrupt_falls_when_the_operation_ends() {
    for chip in [At25xe021a, At25eu0021a] {
        let host = Host::unprotected(chip);
        host.start(&at(0x81, 0, &[]));
        let (mut early, mut late) = ([0], [0xAA]);
        let mut operations = [
            Operation::Write(&[0x25, 0]),
            Operation::Read(&mut early),
            Operation::DelayNs(8_000_000),
            Operation::Read(&mut late),
        ];
        host.clone().transaction(&mut operations).unwrap();
        assert_eq!((early, late), ([0xFF], [0x00]));
        host.expect(&[]);
    }
}

#[test]
fn reset_needs_rste_and_brings_protection_back() {
    let host = Host::unprotected(At25xe021a);
    host.send(&[0xF0, 0xD0]);
    host.change(&[0x31, 0x10]);
    host.start(&at(0xD8, 0, &[]));
    host.send(&[0xF0, 0xD1]);
    assert!(host.is_busy());
    host.send(&[0xF0, 0xD0]);
    host.wait_us(60);
    assert_eq!(host.ask(&[0x05], 2), [0x1C, 0x10]);
    host.expect(&[(0xF0, NotEnabled), (0xF0, UnknownCommand)]);
}

#[test]
fn chip_select_held_low_wakes_from_ultra_deep_with_power_up_defaults() {
    let host = Host::unprotected(At25xe021a);
    host.send(&[0x79]);
    host.wait_us(3);
    let mut status = [0];
    let mut operations =
        [Operation::DelayNs(70_000), Operation::Write(&[0x05]), Operation::Read(&mut status)];
    host.clone().transaction(&mut operations).unwrap();
    assert_eq!(status, [0x1C]);
    host.expect(&[]);
}

#[test]
fn dual_transfers_need_two_lanes_for_their_data() {
    let host = Host::unprotected(At25xe021a);
    host.program_lanes(0xA2, 0, b"dual", Two);
    let before = host.stats().time;
    assert_eq!(&host.read_lanes(Some(0x3B), 0, (None, 1), (One, Two)), b"dual");
    assert_eq!((host.stats().time - before).as_nanos(), 5 * 500 + 4 * 250);
    assert_eq!(host.ask(&at(0x3B, 0, &[0]), 1), [0xFF]);
    assert_eq!(host.read_lanes(Some(0x0B), 0, (None, 1), (One, Two)), [0xFF; 4]);
    let mut transfer = Transfer::new(0xA2);
    transfer.data_lanes = Two;
    assert_eq!(host.wired(One).run(transfer), Err(Error::Bus));
    host.expect(&[(0x3B, WrongLanes), (0x0B, WrongLanes), (0xA2, WrongLanes)]);
}
