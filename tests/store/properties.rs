//! Each volume against a plain collection, on many geometries, through remounts and power cuts.

use crate::model::{Eeprom, Fifo, KeyMap, Model, ObjectMap};
use crate::rig::{Rig, internal, small};
use norlog::sim::{Faults, Spec};
use norlog::{Config, Pacing, Profile};
use quickcheck::{Arbitrary, Gen, QuickCheck};

#[derive(Debug, Clone)]
struct Setup {
    profile: Profile,
    capacity: u32,
    config: Config,
    seed: u64,
}

impl Arbitrary for Setup {
    fn arbitrary(g: &mut Gen) -> Self {
        let erase = *g.choose(&[256, 256, 264, 512, 1024, 4096_u32]).unwrap();
        let mut divisor = |sizes: &[u32]| loop {
            let size = *g.choose(sizes).unwrap();
            if erase.is_multiple_of(size) {
                break size;
            }
        };
        let write = divisor(&[1, 1, 1, 2, 3, 4, 8, 16, 32]);
        let read = divisor(&[1, 2, 3, 4]);
        // ECC covers a word, so such flash never reads more at once than it programs.
        let write_once = bool::arbitrary(g) && write.is_multiple_of(read);
        let profile = Profile::new(read, write, erase)
            .with_write_once(write_once)
            .with_reported_failures(bool::arbitrary(g))
            .with_endurance(1_000_000);
        let segment = erase * (48 * write).div_ceil(erase) * g.choose(&[1, 1, 2]).unwrap();
        let (offset, size) = (
            erase * g.choose(&[0, 1, 5]).unwrap(),
            segment * g.choose(&[3, 4, 7, 8, 9, 17, 33]).unwrap(),
        );
        let pacing = *g.choose(&[Pacing::Throughput, Pacing::LowLatency]).unwrap();
        let config = Config::new()
            .with_partition(offset, size)
            .with_segment_size(segment)
            .with_pacing(pacing);
        Self { profile, capacity: offset + size + erase, config, seed: u64::arbitrary(g) }
    }
}

#[derive(Debug, Clone)]
enum Event {
    Work(u8),
    Remount,
    Reset,
    Maintain,
    /// Boots that are each cut after this many operations.
    Cuts(Vec<u8>),
}

impl Arbitrary for Event {
    fn arbitrary(g: &mut Gen) -> Self {
        match u8::arbitrary(g) % 8 {
            0 => Self::Remount,
            1 => Self::Reset,
            2 => Self::Maintain,
            3 | 4 => Self::Work(u8::arbitrary(g)),
            _ => Self::Cuts((0..=u8::arbitrary(g) % 4).map(|_| u8::arbitrary(g) % 24).collect()),
        }
    }
}

fn matches_model<M: Model>(setup: Setup, events: Vec<Event>) {
    let mut rig = Rig::<M>::new(Spec::new(setup.profile, setup.capacity), setup.config, setup.seed);
    let outside = |rig: &Rig<M>| {
        let mut bytes = rig.flash.to_bytes();
        bytes.drain(
            setup.config.offset as usize
                ..(setup.config.offset + setup.config.size.unwrap()) as usize,
        );
        bytes
    };
    let untouched = outside(&rig);
    for event in events {
        match event {
            Event::Work(steps) => rig.run(steps.into()),
            Event::Remount => rig.remount(),
            Event::Reset => rig.reboot(),
            Event::Maintain => {
                assert!((0..5000).any(|_| !rig.store.maintain().unwrap()), "maintenance never ends")
            }
            Event::Cuts(cuts) => {
                rig.flash.cut_after(cuts[0].into(), Faults::POWER_LOSS, rig.rng.next_u64());
                rig.work_until_cut();
                for &operations in &cuts[1..] {
                    let seed = rig.rng.next_u64();
                    rig.boot_until_cut(operations.into(), Faults::POWER_LOSS, seed);
                }
                rig.reboot();
            }
        }
    }
    rig.check();
    assert!(outside(&rig) == untouched, "bytes outside the partition changed");
}

fn quickcheck<M: Model + 'static>(tests: u64) {
    let seed = std::env::var("NORLOG_SEED").map_or(1, |seed| seed.parse().unwrap());
    let mut check = QuickCheck::new().rng(Gen::from_size_and_seed(40, seed)).tests(tests);
    check.quickcheck(matches_model::<M> as fn(Setup, Vec<Event>));
}

#[test]
fn objects_match_a_map() {
    quickcheck::<ObjectMap>(150);
}

#[test]
fn keys_match_a_btree_map() {
    quickcheck::<KeyMap>(50);
}

#[test]
fn queue_matches_a_vec_deque() {
    quickcheck::<Fifo>(50);
}

#[test]
fn bytes_match_a_vec() {
    quickcheck::<Eeprom>(50);
}

#[test]
fn every_cut_of_a_workload_with_collection_is_survived() {
    for (spec, segment) in [(small(8 * 512), 512), (small(3 * 512), 512), (internal(4096), 1024)] {
        let mut aged = Rig::<ObjectMap>::new(spec, Config::new().with_segment_size(segment), 1);
        aged.run(300);
        aged.store.unmount().unwrap();
        let mut erases = 0;
        for cut in 0..400 {
            let mut rig = aged.fork(2);
            rig.boot_until_cut(cut, Faults::POWER_LOSS, cut);
            erases = rig.flash.stats().erases - aged.flash.stats().erases;
            rig.reboot();
            rig.run(10);
            rig.reboot();
        }
        assert!(
            erases > 2 * u64::from(spec.capacity() / segment),
            "the workload reused too few segments"
        );
    }
}

#[test]
fn the_extremes_of_geometry_work() {
    for (profile, capacity) in [
        (Profile::new(1, 1, 256), 768),
        (Profile::new(4, 32, 128 << 10), 384 << 10),
        (Profile::new(1, 1, 4096), 16 << 20),
        (Profile::new(4, 4, 128 << 10), 16 << 20),
    ] {
        let mut rig = Rig::<ObjectMap>::new(Spec::new(profile, capacity), Config::new(), 1);
        rig.run(700);
        rig.reboot();
    }
}
