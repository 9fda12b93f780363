//! The AT25PE20.

use crate::host::{Host, at};
use norlog::RewriteRule;
use norlog::chip::Chip::{At25pe20, At25pe20Page264};
use norlog::sim::{Array, Padding, Rng, Spec, SpiChip, Violation::*};
use std::time::Duration;

const ENABLE_PROTECTION: [u8; 4] = [0x3D, 0x2A, 0x7F, 0xA9];
const DISABLE_PROTECTION: [u8; 4] = [0x3D, 0x2A, 0x7F, 0x9A];
const ERASE_PROTECTION: [u8; 4] = [0x3D, 0x2A, 0x7F, 0xCF];
const PROGRAM_PROTECTION: [u8; 4] = [0x3D, 0x2A, 0x7F, 0xFC];
const PAGES_OF_256: [u8; 4] = [0x3D, 0x2A, 0x80, 0xA6];
const PAGES_OF_264: [u8; 4] = [0x3D, 0x2A, 0x80, 0xA7];

/// A chip in each page mode, with its page size and the address of page 1.
fn both_modes() -> [(Host, usize, u32); 2] {
    [(Host::new(At25pe20), 256, 0x100), (Host::new(At25pe20Page264), 264, 0x200)]
}

#[test]
fn array_reads_cross_pages_and_page_reads_wrap() {
    for (host, size, page_1) in both_modes() {
        host.set_clock_hz(15_000_000);
        host.randomize(1);
        let (bytes, last) = (host.to_bytes(), page_1 + size as u32 - 1);
        for (opcode, dummy) in [(0x01, 0), (0x03, 0), (0x0B, 1), (0xE8, 4), (0x68, 4)] {
            assert_eq!(
                host.ask(&at(opcode, last, &vec![0; dummy]), 600),
                bytes[2 * size - 1..][..600]
            );
        }
        for opcode in [0xD2, 0x52] {
            assert_eq!(host.ask(&at(opcode, last, &[0; 4]), 2), [bytes[2 * size - 1], bytes[size]]);
        }
        host.expect(&[]);
    }
    let host = Host::new(At25pe20Page264);
    host.read(264, 1);
    host.ask(&at(0x01, 0, &[]), 1);
    host.expect(&[(0x0B, BadAddress), (0x01, TooFast)]);
}

#[test]
fn the_buffer_goes_to_and_from_pages() {
    for (host, size, page_1) in both_modes() {
        let mut page = Rng::new(2).bytes(size);
        host.send(&at(0x84, 1, &[&page[1..], &page[..1]].concat()));
        for (opcode, dummy) in [(0xD1, &[][..]), (0xD4, &[0]), (0x54, &[0])] {
            assert_eq!(host.ask(&at(opcode, 0, dummy), 2 * size), page.repeat(2));
        }
        assert_eq!(host.change(&at(0x88, page_1, &[])), Duration::from_micros(1500));
        assert_eq!(host.read(page_1, size), page);

        host.send(&at(0x84, 5, b"a"));
        assert_eq!(host.change(&at(0x83, page_1, &[])), Duration::from_millis(10));
        host.change(&at(0x82, page_1 + 6, b"b"));
        page[5..7].copy_from_slice(b"ab");
        assert_eq!(host.read(page_1, size), page);

        // A byte program leaves the rest of the buffer out of the page, but passes through it.
        host.program(1, &[!page[1]]);
        assert_eq!(host.read(0, 3), [0xFF, !page[1], 0xFF]);
        let differs = || {
            assert_eq!(host.change(&at(0x60, page_1, &[])), Duration::from_micros(100));
            host.byte(0xD7) & 0x40 != 0
        };
        assert!(differs());
        host.change(&at(0x53, page_1, &[]));
        assert!(!differs());
        host.expect(&[]);
    }
}

#[test]
fn read_modify_write_changes_only_its_bytes_and_with_none_rewrites_the_page() {
    for (host, size, page_1) in both_modes() {
        host.randomize(3);
        let mut expected = host.to_bytes();
        assert_eq!(host.change(&at(0x58, page_1 + 9, b"new")), Duration::from_millis(10));
        host.change(&at(0x58, page_1, &[]));
        expected[size + 9..][..3].copy_from_slice(b"new");
        assert!(host.to_bytes() == expected);
        assert_eq!(host.erase_counts()[..3], [0, 2, 0]);
        host.expect(&[]);
    }
}

#[test]
fn the_buffer_can_be_written_during_an_erase_but_not_a_program() {
    let host = Host::new(At25pe20);
    for (opcode, byte) in [(0x81, b"a"), (0x88, b"b")] {
        host.send(&at(opcode, 0, &[]));
        host.send(&at(0x84, 0, byte));
        assert_eq!(host.byte(0x9F), 0x1F);
        host.wait_until_ready();
    }
    assert_eq!(host.ask(&at(0xD1, 0, &[]), 1), b"a");
    host.expect(&[(0x84, Busy)]);
}

#[test]
fn ultra_deep_power_down_loses_the_buffer_and_reset_keeps_it() {
    let host = Host::new(At25pe20);
    host.send(&at(0x84, 0, b"kept in SRAM"));
    host.send(&at(0x7C, 0, &[]));
    assert_eq!(host.change(&[0xF0, 0, 0, 0]), Duration::from_micros(35));
    host.send(&at(0x7C, 0, &[]));
    host.pulse_reset();
    host.wait_us(1);
    assert_eq!(host.ask(&at(0xD1, 0, &[]), 12), b"kept in SRAM");
    host.change(&[0x79]);
    host.change(&[0xFF]);
    assert_ne!(host.ask(&at(0xD1, 0, &[]), 12), b"kept in SRAM");
    host.expect(&[]);
}

#[test]
fn the_protection_register_counts_while_enabled_or_while_wp_is_low() {
    let host = Host::new(At25pe20);
    let register = [0x30, 0, 0xFF, 0, 0, 0, 0, 0];
    host.change(&ERASE_PROTECTION);
    host.change(&[&PROGRAM_PROTECTION[..], &register].concat());
    // Whether sectors 0a, 0b, 1 and 2 outlast a chip erase.
    let protected = || {
        host.load(0, &vec![0; 0x2_0000], Padding::Programmed);
        host.change(&[0xC7, 0x94, 0x80, 0x9A]);
        [0x7FF, 0x800, 0x8000, 0x1_0000].map(|address| host.read(address, 1) == [0])
    };
    assert_eq!(protected(), [false; 4]);
    host.send(&ENABLE_PROTECTION);
    assert_eq!((protected(), host.byte(0xD7)), ([false, true, false, true], 0x97));
    for command in [at(0x81, 0x800, &[]), at(0x58, 0x800, &[]), at(0x02, 0x800, b"a")] {
        assert!(host.change(&command).is_zero());
    }
    host.brown_out();
    assert_eq!(protected(), [false; 4]);

    host.set_write_protect(true);
    host.send(&ENABLE_PROTECTION);
    host.send(&DISABLE_PROTECTION);
    host.change(&ERASE_PROTECTION);
    host.set_write_protect(false);
    assert_eq!(protected(), [false, true, false, true]);
    host.send(&DISABLE_PROTECTION);
    assert_eq!(protected(), [false; 4]);
    assert_eq!(host.ask(&at(0x32, 0, &[]), 8), register);
    host.expect(&[]);
}

#[test]
fn bad_register_writes_and_sequences_are_misuse() {
    let host = Host::new(At25pe20);
    for data in [&[0; 8][..], &[0; 2], &[0x17; 8]] {
        host.change(&[&PROGRAM_PROTECTION[..], data].concat());
    }
    host.send(&[0xC7, 0x94, 0x80, 0x9B]);
    for _ in 0..10_001 {
        host.change(&PAGES_OF_256);
    }
    host.expect(&[
        (0x3D, NotErased),
        (0x3D, Incomplete),
        (0x3D, BadData),
        (0xC7, UnknownCommand),
        (0x3D, RegisterWorn),
    ]);
}

#[test]
fn changing_the_page_size_hides_or_shows_the_last_eight_bytes_of_each_page() {
    for (host, ..) in both_modes() {
        let page = Rng::new(4).bytes(264);
        host.change(&PAGES_OF_264);
        host.program(0x200, &page);
        host.change(&PAGES_OF_256);
        host.brown_out();
        assert_eq!(host.byte(0xD7) & 1, 1);
        assert_eq!(host.read(0x100, 257), [&page[..256], &[0xFF]].concat());
        host.change(&PAGES_OF_264);
        assert_eq!(host.read(0x200, 264), page);
        host.change(&at(0x58, 0x200 + 260, b"ab"));
        assert_eq!(host.read(0x200 + 259, 4), [page[259], b'a', b'b', page[262]]);
        host.change(&at(0x81, 0x200, &[]));
        assert_eq!(host.read(0x200, 264), [0xFF; 264]);
        host.expect(&[]);
    }
}

#[test]
fn the_security_register_differs_from_chip_to_chip() {
    let [a, b] = [1, 2].map(|seed| Host(Host::new(At25pe20).0.with_seed(seed)));
    let read = |host: &Host| host.ask(&at(0x77, 0, &[]), 128);
    assert_eq!(read(&a), read(&a));
    assert_ne!(read(&a), read(&b));
}

#[test]
fn a_page_decays_unless_auto_page_rewrite_refreshes_it_in_time() {
    for refresh in [false, true] {
        let profile = At25pe20.profile().with_rewrite_rule(Some(RewriteRule::new(128, 100)));
        let array = Array::new(Spec::from(At25pe20).with_profile(profile));
        let host = Host(SpiChip::with_array(At25pe20, array));
        host.wait_until_ready();
        host.program(0, b"cold");
        for count in 0..200 {
            host.program(0x7F00 + count, &[0]);
            if refresh && count % 90 == 0 {
                host.change(&at(0x58, 0, &[]));
                host.change(&at(0x81, 0x7F00, &[]));
            }
        }
        assert_eq!(host.read(0, 4) == b"cold", refresh);
    }
}
