use crate::{bytewise, read, with_ecc};
use embedded_storage::nor_flash::{NorFlash, ReadNorFlash};
use norlog::sim::{Error, Faults, Operation, Padding, RamFlash, Spec};
use std::collections::BTreeSet;

const DATA: [u8; 16] = *b"sixteen bytes ok";
const BLANK: [u8; 16] = [0xFF; 16];
const OLD: [u8; 256] = [0x5A; 256];

/// The flash after a cut program of `DATA` at 16, for many seeds.
fn cut_programs(spec: Spec, faults: Faults) -> impl Iterator<Item = RamFlash> {
    (0..400).map(move |seed| {
        let mut flash = RamFlash::new(spec);
        flash.cut_after(0, faults, seed);
        assert_eq!(flash.write(16, &DATA), Err(Error::PowerOff));
        assert_eq!(flash.read(0, &mut [0; 4]), Err(Error::PowerOff));
        flash.power_on();
        assert_eq!([read(&flash, 0, 16), read(&flash, 32, 16)], [BLANK; 2]);
        flash
    })
}

/// The flash after a cut erase of the first of two units of `OLD`, for many seeds.
fn cut_erases(faults: Faults) -> impl Iterator<Item = RamFlash> {
    (0..400).map(move |seed| {
        let mut flash = RamFlash::from_image(bytewise(), &[OLD; 2].concat(), Padding::Erased);
        flash.cut_after(0, faults, seed);
        assert_eq!(flash.erase(0, 256), Err(Error::PowerOff));
        assert_eq!(flash.last_cut().map(|cut| cut.operation), Some(Operation::Erase));
        flash.power_on();
        assert_eq!(read(&flash, 256, 256), OLD);
        flash
    })
}

fn torn_programs(faults: Faults) -> BTreeSet<Vec<u8>> {
    cut_programs(bytewise(), faults).map(|flash| read(&flash, 16, 16)).collect()
}

fn bits_apart(a: &[u8], b: &[u8]) -> u32 {
    a.iter().zip(b).map(|(a, b)| (a ^ b).count_ones()).sum()
}

#[test]
fn a_clean_cut_is_all_or_nothing() {
    assert_eq!(torn_programs(Faults::CLEAN), [DATA.to_vec(), BLANK.to_vec()].into());
}

#[test]
fn a_short_program_writes_a_prefix() {
    let tears = torn_programs(Faults::SHORT_PROGRAM);
    assert!(tears.len() > 16);
    for tear in tears {
        let whole = tear.iter().zip(DATA).take_while(|(a, b)| *a == b).count();
        assert!(tear.iter().skip(whole + 1).all(|&byte| byte == 0xFF));
    }
}

#[test]
fn torn_programs_are_subsets_that_include_the_deceptive_ones() {
    let tears = torn_programs(Faults::TORN_PROGRAM);
    assert_eq!(tears, torn_programs(Faults::TORN_PROGRAM));
    assert!(tears.iter().all(|tear| tear.iter().zip(DATA).all(|(torn, data)| torn & data == data)));
    for (like, bits) in [(DATA, 0), (DATA, 1), (BLANK, 0), (BLANK, 1)] {
        assert!(tears.iter().any(|tear| bits_apart(tear, &like) == bits));
    }
}

#[test]
fn torn_erases_stop_in_every_phase() {
    let tears: Vec<_> = cut_erases(Faults::TORN_ERASE).map(|flash| read(&flash, 0, 256)).collect();
    for ends in [(0x00, 0x5A), (0x5A, 0x00), (0x5A, 0xFF), (0xFF, 0x5A), (0xFF, 0x00)] {
        assert!(tears.iter().any(|tear| (tear[0], tear[255]) == ends), "{ends:x?}");
    }
    assert!(tears.iter().any(|tear| bits_apart(tear, &OLD) == 1));
    assert!(tears.iter().any(|tear| *tear == [0xFF; 256]));
}

#[test]
fn a_weak_erase_passes_read_back_and_decays_at_the_next_boot() {
    for mut flash in cut_erases(Faults::WEAK_ERASE).take(20) {
        assert_eq!(read(&flash, 0, 256), [0xFF; 256]);
        for erased_again in [false, true] {
            flash.write(0, &DATA).unwrap();
            assert_eq!(read(&flash, 0, 16), DATA);
            flash.power_on();
            assert_eq!(read(&flash, 0, 16) == DATA, erased_again);
            flash.erase(0, 256).unwrap();
        }
    }
}

#[test]
fn unstable_cells_swing_between_whole_and_blank_until_erased() {
    for (faults, reboots, swings) in [
        (Faults::UNSTABLE_READS, false, true),
        (Faults::UNSTABLE_BOOTS, true, true),
        (Faults::UNSTABLE_BOOTS, false, false),
    ] {
        let mut swung = false;
        for mut flash in cut_programs(bytewise(), faults) {
            let look = |flash: &RamFlash| {
                if reboots {
                    flash.power_on();
                }
                read(flash, 16, 16)
            };
            let seen: BTreeSet<_> = (0..12).map(|_| look(&flash)).collect();
            swung |= seen.contains(&DATA[..]) && seen.contains(&BLANK[..]);
            flash.erase(0, 256).unwrap();
            assert!((0..4).all(|_| look(&flash) == BLANK));
        }
        assert_eq!(swung, swings, "{faults}");
    }
}

#[test]
fn a_retry_makes_its_cells_solid_and_is_misuse_only_over_a_visible_tear() {
    for mut flash in cut_programs(bytewise(), Faults::POWER_LOSS) {
        let could_read_blank = flash.to_bytes()[16..32] == BLANK;
        flash.write(16, &DATA).unwrap();
        assert!((0..8).all(|_| read(&flash, 16, 16) == DATA));
        assert_eq!(flash.misuse().is_empty(), could_read_blank);
    }
}

#[test]
fn write_once_flash_allows_no_retry() {
    for mut flash in cut_programs(with_ecc(), Faults::TORN_PROGRAM) {
        flash.write(16, &DATA).unwrap();
        assert_eq!(flash.misuse().len(), 1);
    }
}

#[test]
fn torn_words_give_read_errors_only_on_write_once_flash() {
    let fails =
        |mut flash: RamFlash| flash.read(20, &mut [0; 4]) == Err(Error::Ecc { address: 16 });
    assert!(cut_programs(with_ecc(), Faults::ECC).any(fails));
    assert!(!cut_programs(with_ecc(), Faults::TORN_PROGRAM).any(fails));
    assert!(cut_programs(bytewise(), Faults::ECC).all(|mut f| f.read(16, &mut [0; 16]).is_ok()));
}
