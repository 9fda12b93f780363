//! What holds for every chip.

use crate::host::{CHIPS, Host, at};
use embedded_hal::spi::SpiDevice;
use embedded_storage::nor_flash::NorFlash;
use norlog::chip::Chip::{self, *};
use norlog::sim::Violation::*;
use norlog::sim::{ChipState, Misuse, Padding, RamFlash, Rng, SpiChip, SpiMisuse, Timing};
use std::{ops::Range, time::Duration};

#[test]
fn each_chip_gives_its_id_and_power_up_status() {
    for (chip, id, opcode, status) in [
        (At25xe021a, [0x1F, 0x43, 0x01, 0x00, 0xFF], 0x05, [0x1C, 0x00, 0x1C]),
        (At25df081, [0x1F, 0x45, 0x02, 0x00, 0xFF], 0x05, [0x1C, 0x1C, 0x1C]),
        (At25dn011, [0x1F, 0x42, 0x00, 0x00, 0xFF], 0x05, [0x10, 0x00, 0x10]),
        (At25pe20, [0x1F, 0x23, 0x00, 0x01, 0x00], 0xD7, [0x95, 0xD5, 0x95]),
        (At25pe20Page264, [0x1F, 0x23, 0x00, 0x01, 0x00], 0x57, [0x94, 0xD5, 0x94]),
        (At25eu0021a, [0x1F, 0x11, 0x01, 0x1F, 0x11], 0x05, [0x00, 0x00, 0x00]),
    ] {
        let host = Host::new(chip);
        assert_eq!(host.ask(&[0x9F], 5), id, "{chip}");
        assert_eq!(host.ask(&[opcode], 3), status, "{chip}");
        let mut duplex = [0x9F, 0, 0];
        host.clone().transfer_in_place(&mut duplex).unwrap();
        assert_eq!(duplex, [0xFF, id[0], id[1]]);
        host.expect(&[]);
    }
}

#[test]
fn each_chip_knows_exactly_the_opcodes_of_its_command_table() {
    for (chip, table) in [
        (At25df081, "0B 03 20 52 D8 60 C7 02 06 04 36 39 3C 05 01 9F B9 AB"),
        (At25dn011, "0B 03 3B 81 20 52 D8 60 C7 62 02 06 04 9B 77 05 01 31 F0 9F 15 B9 AB 79"),
        (
            At25xe021a,
            "0B 03 3B 81 20 52 D8 60 C7 02 AD AF A2 06 04 36 39 3C 9B 77 05 25 01 31 F0 9F B9 AB 79",
        ),
        (
            At25pe20,
            "D2 01 03 0B E8 D1 D4 84 83 88 82 02 81 50 7C C7 58 3D 32 77 53 60 B9 AB 79 D7 9F F0 \
             54 52 68 57",
        ),
        (
            At25eu0021a,
            "03 0B 3B 6B BB EB 77 02 A2 32 81 DB 20 52 D8 C7 60 75 7A 44 42 48 5A 06 50 04 05 01 \
             35 31 15 11 25 B9 AB 90 92 94 9F 4B 66 99",
        ),
    ] {
        for opcode in 0..=u8::MAX {
            let host = Host::new(chip);
            host.send(&[opcode]);
            let unknown = SpiMisuse::Command { opcode, violation: UnknownCommand };
            let known = host.command_count(opcode) == 1
                || host.misuse().first().is_some_and(|misuse| *misuse != unknown);
            assert_eq!(known, table.contains(&format!("{opcode:02X}")), "{chip} {opcode:02X}h");
            let probe = [0x00, 0xFF, 0x05, 0xD7].contains(&opcode);
            assert_eq!(host.misuse().contains(&unknown), !known && !probe, "{chip} {opcode:02X}h");
        }
    }
}

#[test]
fn each_erase_covers_its_range_in_its_typical_and_maximum_time() {
    const K: usize = 1024;
    /// A command, what it erases, and its typical and maximum milliseconds.
    type Case = (Chip, &'static [u8], Range<usize>, [u64; 2]);
    let cases: &[Case] = &[
        (At25xe021a, &[0x81, 3, 0x91, 7], 0x39100..0x39200, [6, 20]),
        (At25xe021a, &[0x20, 1, 0x91, 7], 100 * K..104 * K, [45, 100]),
        (At25xe021a, &[0x52, 1, 0x91, 7], 96 * K..128 * K, [360, 600]),
        (At25xe021a, &[0xD8, 0xF1, 0x91, 7], 64 * K..128 * K, [720, 1200]),
        (At25xe021a, &[0x60], 0..256 * K, [2400, 4800]),
        (At25df081, &[0x20, 1, 0x91, 7], 100 * K..104 * K, [50, 200]),
        (At25df081, &[0x52, 1, 0x91, 7], 96 * K..128 * K, [350, 600]),
        (At25df081, &[0xD8, 0x0F, 0x91, 7], 960 * K..1024 * K, [600, 950]),
        (At25df081, &[0xC7], 0..1024 * K, [8000, 14_000]),
        (At25dn011, &[0x81, 1, 0x91, 7], 0x19100..0x19200, [6, 20]),
        (At25dn011, &[0x20, 1, 0x91, 7], 100 * K..104 * K, [35, 50]),
        (At25dn011, &[0xD8, 1, 0x91, 7], 96 * K..128 * K, [250, 350]),
        (At25dn011, &[0x62], 0..128 * K, [1000, 1400]),
        (At25eu0021a, &[0xDB, 3, 0x91, 7], 0x39100..0x39200, [8, 12]),
        (At25eu0021a, &[0x20, 1, 0x91, 7], 100 * K..104 * K, [8, 12]),
        (At25eu0021a, &[0x52, 1, 0x91, 7], 96 * K..128 * K, [8, 12]),
        (At25eu0021a, &[0xD8, 1, 0x91, 7], 64 * K..128 * K, [8, 12]),
        (At25eu0021a, &[0x60], 0..256 * K, [8, 12]),
        (At25pe20, &[0x81, 3, 0x91, 7], 0x39100..0x39200, [6, 25]),
        (At25pe20, &[0x50, 1, 0x91, 7], 100 * K..102 * K, [25, 35]),
        (At25pe20, &[0x7C, 0, 0x07, 0], 0..2 * K, [350, 550]),
        (At25pe20, &[0x7C, 0, 0x08, 0], 2 * K..32 * K, [350, 550]),
        (At25pe20, &[0x7C, 1, 0x91, 7], 96 * K..128 * K, [350, 550]),
        (At25pe20, &[0xC7, 0x94, 0x80, 0x9A], 0..256 * K, [3000, 4000]),
        (At25pe20Page264, &[0x81, 0, 0x13, 0xFF], 9 * 264..10 * 264, [6, 25]),
        (At25pe20Page264, &[0x50, 0, 0x13, 0xFF], 8 * 264..16 * 264, [25, 35]),
        (At25pe20Page264, &[0x7C, 7, 0, 0], 896 * 264..1024 * 264, [350, 550]),
    ];
    for (chip, command, range, times) in cases {
        for (timing, &ms) in [Timing::Typical, Timing::Maximum].into_iter().zip(times) {
            let host = Host::unprotected(*chip);
            let mut expected = vec![0; chip.capacity() as usize];
            host.load(0, &expected, Padding::Programmed);
            host.set_timing(timing);
            assert_eq!(host.change(command), Duration::from_millis(ms), "{chip} {command:02X?}");
            expected[range.clone()].fill(0xFF);
            assert!(host.to_bytes() == expected, "{chip} {command:02X?}");
            let erased = host.erase_counts().iter().sum::<u32>() * chip.profile().erase_size;
            assert_eq!(erased as usize, range.len());
            host.expect(&[]);
        }
    }
}

#[test]
fn a_program_wraps_in_its_page_and_a_read_wraps_at_the_end_of_the_chip() {
    for chip in CHIPS {
        let (host, page) = (Host::unprotected(chip), chip.page_size());
        host.program(page - 2, b"abc");
        assert_eq!(host.read(page - 2, 3), b"ab\xFF");
        let last_page = (chip.capacity() / page - 1) * page.next_power_of_two();
        assert_eq!(host.read(last_page + page - 1, 3), b"\xFFc\xFF");

        // Only the last page's worth of a longer stream is kept.
        let data = Rng::new(1).bytes(page as usize + 2);
        host.program(last_page, &data);
        let expected = [&data[page as usize..], &data[2..page as usize]].concat();
        assert_eq!(host.read(last_page, page as usize), expected);
        host.expect(&[(0x02, PageWrap), (0x02, PageWrap)]);
    }
}

#[test]
fn only_programming_a_byte_that_is_not_erased_is_misuse() {
    for chip in CHIPS {
        let host = Host::unprotected(chip);
        host.program(0, &[0x0F, 0xFF]);
        host.program(0, &[0xFF, 0x12]);
        host.expect(&[]);
        host.program(0, &[0x3C]);
        assert_eq!(host.read(0, 2), [0x0C, 0x12]);
        assert_eq!(host.misuse(), [SpiMisuse::Cells(Misuse::ProgrammedTwice { address: 0 })]);
    }
}

#[test]
fn a_busy_chip_answers_status_and_ignores_the_rest() {
    for chip in CHIPS {
        let host = Host::unprotected(chip);
        host.program(0x4000, b"a");
        host.start(&host.erase_first_unit());
        assert!(host.is_busy());
        assert_eq!(host.read(0x4000, 1), [0xFF]);
        host.send(&[0xB9]);
        host.wait_until_ready();
        assert!(!host.is_busy());
        assert_eq!(host.read(0x4000, 1), b"a");
        host.expect(&[(0x0B, Busy), (0xB9, Busy)]);
    }
}

#[test]
fn power_up_has_a_wait_before_any_command_and_another_before_a_write() {
    let host = Host(SpiChip::new(At25dn011));
    assert_eq!(host.byte(0x9F), 0xFF);
    host.wait_us(70);
    assert_eq!(host.byte(0x9F), 0x1F);
    host.program(0, b"a");
    host.program(1, b"b");
    assert_eq!(host.read(0, 2), b"\xFFb");
    host.expect(&[(0x9F, TooSoon), (0x02, TooSoon)]);
}

#[test]
fn deep_power_down_ends_only_with_resume_and_its_wait() {
    for (chip, wake_us) in CHIPS.into_iter().zip([8, 35, 35, 35, 8, 8]) {
        let host = Host::new(chip);
        host.send(&[0xB9]);
        host.send(&[0xAB]);
        host.wait_us(3);
        assert_eq!(host.byte(0x9F), 0xFF);
        host.read(0, 1);
        assert_eq!(host.state(), ChipState::DeepPowerDown);
        host.send(&[0xAB]);
        host.wait_us(wake_us - 1);
        assert_eq!(host.byte(0x9F), 0xFF);
        assert_eq!(host.byte(0x9F), 0x1F);
        host.expect(&[(0xAB, TooSoon), (0x0B, Asleep), (0x9F, TooSoon)]);
    }
}

#[test]
fn any_pulse_of_chip_select_ends_ultra_deep_power_down() {
    for (chip, wake_us) in [(At25xe021a, 70), (At25dn011, 70), (At25pe20, 240)] {
        let host = Host::new(chip);
        host.send(&[0x79]);
        host.wait_us(3);
        assert_eq!(host.state(), ChipState::UltraDeepPowerDown);
        host.send(&[]);
        host.wait_us(wake_us - 1);
        assert_eq!(host.byte(0x9F), 0xFF);
        assert_eq!(host.byte(0x9F), 0x1F);
        host.expect(&[(0x9F, TooSoon)]);
    }
}

#[test]
fn the_clock_sets_bus_time_and_is_checked_for_each_opcode() {
    let host = Host::new(At25xe021a);
    host.set_clock_hz(40_000_000);
    let before = host.stats().time;
    host.read(0, 95);
    assert_eq!(host.stats().time - before, Duration::from_micros(20));
    host.ask(&at(0x03, 0, &[]), 1);
    host.set_clock_hz(71_000_000);
    host.read(0, 1);
    host.expect(&[(0x03, TooFast), (0x0B, TooFast)]);
}

#[test]
fn energy_follows_the_current_of_each_state() {
    let host = Host::unprotected(At25xe021a);
    let check = |milliamps: f64, run: &dyn Fn()| {
        let before = host.stats();
        run();
        let used = host.stats() - before;
        let measured = used.energy / used.time.as_secs_f64() / 1.8 * 1e3;
        assert!((measured / milliamps - 1.0).abs() < 1e-3, "{measured} mA for {milliamps}");
    };
    check(0.025, &|| host.wait_us(1000));
    check(3.5, &|| drop(host.read(0, 100)));
    host.start(&at(0x02, 0, &[0; 256]));
    check(9.0, &|| host.wait_until_ready());
    host.start(&at(0x20, 0, &[]));
    check(8.0, &|| host.wait_until_ready());
    host.send(&[0xB9]);
    check(0.0045, &|| host.wait_us(1000));
    host.power_on();
    host.wait_until_ready();
    host.send(&[0x79]);
    check(0.0002, &|| host.wait_us(1000));
}

#[test]
fn a_program_costs_what_it_does_on_the_ram_flash() {
    for chip in CHIPS {
        for len in [1, 24, 256] {
            let mut ram = RamFlash::new(chip);
            ram.write(0, &vec![0; len]).unwrap();
            let bus = Duration::from_nanos(500 * (7 + len as u64));
            let busy = Host::unprotected(chip).program(0, &vec![0; len]);
            assert_eq!(bus + busy, ram.stats().time, "{chip}, {len} bytes");
        }
    }
}

#[test]
fn random_traffic_never_panics_and_a_power_cycle_ends_its_effects() {
    let config = [[0x2A, 0x80, 0xA6], [0x2A, 0x80, 0xA7], [0x2A, 0x7F, 0xFC], [0x2A, 0x7F, 0xCF]];
    for chip in CHIPS {
        let (host, mut rng) = (Host::unprotected(chip), Rng::new(7));
        for _ in 0..20_000 {
            let len = rng.pick(&[1, 2, 4, 5, 12, 600]);
            let mut frame = rng.bytes(len);
            if frame[0] == 0x3D && len >= 4 {
                frame[1..4].copy_from_slice(&rng.pick(&config));
            }
            host.send(&[rng.pick(&[0x06, 0x06, 0xAB, 0x66, 0x75])]);
            host.ask(&frame, rng.pick(&[0, 0, 3, 600]));
            match rng.below(40) {
                0 => {
                    host.brown_out();
                    host.unprotect_all();
                }
                1..20 => host.wait_until_ready(),
                _ => host.wait_us(30),
            }
        }
        assert!(host.stats().operations() > 10, "{chip}");
        host.power_on();
        host.wait_until_ready();
        assert_eq!(host.byte(0x9F), 0x1F);
    }
}
