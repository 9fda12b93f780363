//! Power cuts, wear, a broken bus and dropped futures.

use crate::host::{CHIPS, Host, at};
use embedded_hal::spi::{Operation, SpiDevice};
use norlog::chip::Chip::*;
use norlog::sim::{Array, ChipState, Error, Faults, Level, Padding, Spec, SpiChip, Timing};
use std::collections::HashSet;
use std::pin::pin;
use std::task::{Context, Waker};

fn reboot(host: &Host) {
    host.power_on();
    host.wait_until_ready();
}

#[test]
fn an_armed_cut_tears_the_program_and_fails_the_bus_until_power_on() {
    for chip in CHIPS {
        let torn = |seed| {
            let host = Host::unprotected(chip);
            host.cut_after(1, Faults::TORN_PROGRAM, seed);
            host.program(0, b"whole");
            host.program(5, &[0; 20]);
            assert_eq!(host.state(), ChipState::Off);
            assert_eq!(host.clone().write(&[0x9F]), Err(Error::PowerOff));
            reboot(&host);
            assert_eq!(host.read(0, 5), b"whole");
            assert_eq!(host.read(25, 1), [0xFF]);
            host.expect(&[]);
            host.read(5, 20)
        };
        assert_eq!(torn(1), torn(1));
        assert!((0..12).map(torn).collect::<HashSet<_>>().len() > 3, "{chip}");
    }
}

#[test]
fn whatever_stops_a_running_erase_tears_its_range_and_nothing_else() {
    let stops: [fn(&Host); 4] = [
        reboot,
        |host| host.brown_out(),
        |host| Array::power_on(host),
        |host| [0x66, 0x99].into_iter().for_each(|opcode| host.send(&[opcode])),
    ];
    for stop in stops {
        let outcomes = (0..12).map(|seed| {
            let host = Host(Host::new(At25eu0021a).0.with_seed(seed));
            host.load(0, &[0x55; 512], Padding::Programmed);
            host.cut_after(0, Faults::CLEAN, 0);
            host.start(&at(0x81, 0, &[]));
            host.wait_us(4000);
            stop(&host);
            host.wait_until_ready();
            assert_eq!(host.read(256, 256), [0x55; 256]);
            assert_eq!(host.erase_counts()[0], 1);
            host.read(0, 256)
        });
        assert!(outcomes.collect::<HashSet<_>>().len() > 3);
    }
}

#[test]
fn a_cut_in_either_half_of_auto_page_rewrite_can_destroy_the_page() {
    for chip in [At25pe20, At25pe20Page264] {
        for half in [0, 1] {
            let destroyed = (0..20).filter(|&seed| {
                let (host, size) = (Host::new(chip), chip.page_size() as usize);
                host.load(0, &[0x55; 600], Padding::Programmed);
                host.cut_after(half, Faults::POWER_LOSS, seed);
                host.change(&at(0x58, 0, &[]));
                reboot(&host);
                assert_eq!(host.to_bytes()[size..600], vec![0x55; 600 - size]);
                host.read(0, size) != vec![0x55; size]
            });
            assert!(destroyed.count() > 10);
        }
    }
}

#[test]
fn a_brown_out_brings_protection_back_with_no_sign_on_the_bus() {
    let host = Host::unprotected(At25xe021a);
    host.send(&[0x06]);
    host.brown_out();
    assert_eq!(host.byte(0x05), 0x1C);
    host.program(0, b"a");
    assert_eq!(host.read(0, 1), [0xFF]);
    host.expect(&[]);
}

#[test]
fn a_cut_otp_program_uses_the_register_up() {
    let host = Host::new(At25dn011);
    host.start(&at(0x9B, 0, &[0; 64]));
    reboot(&host);
    assert!(host.change(&at(0x9B, 0, &[0; 64])).is_zero());
    let left = host.ask(&at(0x77, 0, &[0, 0]), 64);
    assert!(left != [0; 64] && left != [0xFF; 64]);
}

#[test]
fn wear_sets_epe_until_the_next_operation_on_chips_that_have_it() {
    for chip in CHIPS {
        let spec = Spec::from(chip).with_wear_limit(3).with_capacity(64 * chip.page_size());
        let host = Host(SpiChip::with_array(chip, Array::new(spec)));
        host.wait_until_ready();
        host.unprotect_all();
        let failed = || {
            let status =
                if host.is_dataflash() { host.ask(&[0xD7], 2)[1] } else { host.byte(0x05) };
            status & 0x20 != 0
        };
        for worn in [false, false, false, true] {
            host.change(&host.erase_first_unit());
            assert_eq!(host.read(0, 256) != [0xFF; 256], worn, "{chip}");
            assert_eq!(failed(), worn && chip != At25eu0021a, "{chip}");
        }
        host.program(0x2000, b"a");
        assert!(!failed());
        host.expect(&[]);
    }
}

#[test]
fn a_stuck_chip_stays_busy_until_it_is_freed() {
    for chip in CHIPS {
        let host = Host::unprotected(chip);
        host.set_timing(Timing::Stuck);
        host.start(&at(0x02, 0, b"a"));
        host.wait_us(60_000_000);
        assert!(host.is_busy());
        host.set_timing(Timing::Typical);
        host.wait_until_ready();
        assert_eq!(host.read(0, 1), b"a");
    }
}

#[test]
fn a_stuck_bus_reads_as_its_level_and_carries_no_command() {
    for (level, byte) in [(Level::Low, 0x00), (Level::High, 0xFF)] {
        let host = Host::new(At25pe20);
        host.start(&at(0x02, 0, b"a"));
        host.stick_bus(Some(level));
        assert_eq!(host.ask(&[0x9F], 3), [byte; 3]);
        host.wait_until_ready();
        host.program(1, b"b");
        host.stick_bus(None);
        assert_eq!(host.read(0, 2), b"a\xFF");
    }
}

#[test]
fn an_injected_failure_is_one_bus_error_and_not_wear() {
    let host = Host::new(At25dn011);
    host.fail_after(0, Faults::CLEAN, 0);
    host.program(0, b"a");
    assert_eq!(host.clone().write(&[0x05]), Err(Error::Injected));
    assert_eq!(host.byte(0x05), 0x10);
}

#[test]
fn a_dropped_transaction_has_sent_nothing_or_half_or_all() {
    use embedded_hal_async::spi::SpiDevice;
    for (polls, programmed) in [(1, 0), (2, 4), (3, 12), (4, 12)] {
        let host = Host::new(At25pe20);
        let mut spi = host.clone().yielding();
        let mut operations = [Operation::Write(&[0x02, 0, 0, 0]), Operation::Write(&[0; 12])];
        {
            let mut future = pin!(SpiDevice::transaction(&mut spi, &mut operations));
            for poll in 1..=polls {
                let ready =
                    future.as_mut().poll(&mut Context::from_waker(Waker::noop())).is_ready();
                assert_eq!(ready, poll == 4);
            }
        }
        assert_eq!(host.is_busy(), programmed > 0);
        embassy_futures::block_on(embedded_hal_async::delay::DelayNs::delay_ms(
            &mut spi.delay(),
            1,
        ));
        assert_eq!(host.read(0, 13).iter().position(|&byte| byte == 0xFF), Some(programmed));
        host.expect(&[]);
    }
}
