//! How much one call may do.

use super::Settings;
use crate::model::NAME;
use crate::rig::{Store, formatted, geometry, small};
use norlog::chip::Chip;
use norlog::sim::{RamFlash, Rng, Spec, Stats};
use norlog::{Config, Pacing, VolumeSpec};
use std::time::Duration;

/// A store with every block written, and what to do to it next.
fn full(spec: Spec) -> (RamFlash, Store, u32) {
    let (flash, blocks) = (RamFlash::new(spec), geometry(spec, Config::new()).max_blocks(256));
    let mut store = formatted(&flash, Config::new(), &[VolumeSpec::blocks(NAME, blocks, 256)]);
    (0..blocks).for_each(|block| store.objects(NAME).unwrap().replace(block, &[1; 256]).unwrap());
    (flash, store, blocks)
}

fn assert_one_segment(before: Stats, after: Stats, segment: u32) {
    assert!(after.bytes_erased - before.bytes_erased <= segment.into());
    // The write's own record, a marker and a stamp may go to the segment before.
    assert!(after.bytes_programmed - before.bytes_programmed <= u64::from(segment) + 266 + 4 + 9);
}

#[test]
fn a_write_erases_and_fills_one_segment_at_most() {
    for spec in [
        Chip::At25xe021a.into(),
        Chip::At25pe20.into(),
        Chip::At25dn011.into(),
        small(32 << 10),
        small(16 << 10),
    ] {
        for hot_blocks in [1, 40, u32::MAX] {
            let ((flash, mut store, blocks), mut rng) = (full(spec), Rng::new(1));
            for _ in 0..if hot_blocks == 1 { 30_000 } else { 6000 } {
                let (before, block) =
                    (flash.stats(), rng.below(blocks.min(hot_blocks) as usize) as u32);
                let (offset, len) =
                    if rng.one_in(2) { (0, 256) } else { (rng.below(240) as u32, 16) };
                store.objects(NAME).unwrap().write(block, offset, &[2; 256][..len]).unwrap();
                assert_one_segment(before, flash.stats(), 4096);
            }
        }
    }
}

#[test]
fn after_maintenance_2_kib_of_writes_neither_erase_nor_copy() {
    for (chip, len) in [
        (Chip::At25xe021a, 256),
        (Chip::At25pe20, 24),
        (Chip::At25dn011, 256),
        (Chip::At25dn011, 24),
    ] {
        let ((flash, mut store, blocks), mut rng) = (full(chip.into()), Rng::new(2));
        for round in 0..400 {
            let mut more = true;
            while more {
                let before = flash.stats();
                more = store.maintain().unwrap();
                assert_one_segment(before, flash.stats(), 4096);
            }
            let (before, writes) = (flash.stats(), 2048 / len as u64);
            for _ in 0..writes {
                let block = rng.below(if round % 2 == 0 { blocks as usize } else { 8 }) as u32;
                store.objects(NAME).unwrap().replace(block, &[3; 256][..len]).unwrap();
            }
            let after = flash.stats();
            assert_eq!(after.erases, before.erases, "{chip} round {round}");
            // Opening the erased segment takes a marker, a header, three stamps and a chunk of the map.
            assert!(after.programs - before.programs <= writes + 6, "{chip} round {round}");
        }
    }
}

#[test]
fn an_idle_loop_costs_nothing() {
    let mut settings = Settings::on(Chip::At25xe021a);
    let mut idle = || {
        while settings.store.maintain().unwrap() {}
        settings.store.park().unwrap();
        settings.flash.stats().operations()
    };
    assert_eq!(idle(), idle());
}

#[test]
fn low_latency_writes_take_15_ms_of_modelled_time_at_most() {
    let mut settings = Settings::new(
        RamFlash::new(Chip::At25xe021a),
        Config::new().with_pacing(Pacing::LowLatency),
    );
    let mut worst = Duration::ZERO;
    for _ in 0..400_000 {
        let before = settings.flash.stats().time;
        settings.set();
        worst = worst.max(settings.flash.stats().time - before);
    }
    assert!(settings.store.health().unwrap().erase_min > 10, "cold data has not been levelled yet");
    assert!(worst <= Duration::from_millis(15), "{worst:?}");
}
