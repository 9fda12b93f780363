//! Bits that change after they were written.

use crate::model::{NAME, ObjectChange, ObjectMap, read_object};
use crate::rig::{Error, Rig, small};
use norlog::sim::RamFlash;
use norlog::{Config, Scrub, VolumeSpec};

/// A store with old and new records, patches, trims, pauses and a checkpoint, unmounted.
fn lived_in() -> Rig<ObjectMap> {
    let config = Config::new().with_segment_size(1024);
    let mut rig = Rig::with_volume(
        RamFlash::new(small(8 << 10)),
        config,
        VolumeSpec::objects(NAME, 24, 40),
        9,
    );
    for _ in 0..12 {
        rig.run(33);
        rig.remount();
    }
    rig.store.unmount().unwrap();
    rig
}

/// The objects that fail as damaged. All others must be right.
fn damaged_objects(rig: &mut Rig<ObjectMap>) -> Vec<u32> {
    let is_damaged = |&object: &u32| match read_object(&mut rig.store, object) {
        Err(Error::Damaged { .. }) => true,
        found => {
            assert_eq!(found, Ok(rig.model.objects.get(&object).cloned()));
            false
        }
    };
    (0..rig.model.volume.count()).filter(is_damaged).collect()
}

#[test]
fn bit_rot() {
    let base = lived_in();
    let mut hits = 0;
    for (address, bit) in
        (0..base.flash.spec().capacity()).flat_map(|address| (0..8).map(move |bit| (address, bit)))
    {
        let mut rig = base.fork(0);
        rig.flash.flip_bit(address, bit);
        rig.store.mount().unwrap_or_else(|error| panic!("bit {bit} at {address}: {error}"));
        let damaged = damaged_objects(&mut rig);
        assert!(damaged.len() <= 1, "bit {bit} at {address}");
        hits += damaged.len();
    }
    assert!(hits > 2000);
}

#[test]
fn damage_is_reported_by_scrub_and_survives_collection() {
    let base = lived_in();
    let mut hits = 0;
    for address in (0..base.flash.spec().capacity()).step_by(13) {
        let mut rig = base.fork(0);
        rig.flash.flip_bit(address, 3);
        rig.store.mount().unwrap();
        let [object] = damaged_objects(&mut rig)[..] else { continue };
        hits += 1;

        let steps = std::iter::from_fn(|| {
            Some(rig.store.scrub().unwrap()).filter(|&step| step != Scrub::Finished)
        });
        let reports: Vec<_> = steps.filter(|&step| step != Scrub::Sound).collect();
        let [Scrub::Damaged(damage)] = reports[..] else { panic!("{reports:?}") };
        assert_eq!((damage.volume, damage.object), (Some(0), object));
        assert!(damage.address.abs_diff(address) <= 56);

        // Enough for levelling to move everything.
        for round in 0..6000 {
            rig.apply(&vec![ObjectChange::Replace((object + 1) % 24, vec![round as u8; 40])])
                .unwrap();
        }
        rig.reset();
        rig.store.mount().unwrap();
        assert_eq!(damaged_objects(&mut rig), [object]);
        rig.apply(&vec![ObjectChange::Replace(object, b"mended".to_vec())]).unwrap();
        rig.reboot();
    }
    assert!(hits > 20);
}

#[test]
fn ruined_runs_never_give_stale_data() {
    let mut base = lived_in();
    base.store.mount().unwrap();
    base.store.seal().unwrap();
    let image = base.flash.to_bytes();
    let mut salvaged = 0;
    for (len, fill) in
        [3, 16, 256].into_iter().flat_map(|len| [0x00, 0xFF, 0x6B].map(|fill| (len, fill)))
    {
        for start in (0..image.len() - len).step_by(if len == 256 { 64 } else { 7 }) {
            let mut rig = base.fork(0);
            for (address, byte) in image.iter().enumerate().skip(start).take(len) {
                (0..8)
                    .filter(|bit| (byte ^ fill) >> bit & 1 == 1)
                    .for_each(|bit| rig.flash.flip_bit(address as u32, bit));
            }
            match rig.store.mount() {
                Ok(()) => drop(damaged_objects(&mut rig)),
                Err(Error::Damaged { .. }) if len < 256 => {
                    assert!(rig.store.salvage().unwrap().damage.is_some());
                    let right = |&object: &u32| {
                        read_object(&mut rig.store, object)
                            == Ok(rig.model.objects.get(&object).cloned())
                    };
                    // Sixteen bytes touch three records at most.
                    assert!((0..24).filter(right).count() >= 21, "{len} bytes at {start}");
                    salvaged += 1;
                }
                Err(error) => assert!(
                    matches!(error, Error::Damaged { .. }),
                    "{len} bytes at {start}: {error}"
                ),
            }
        }
    }
    assert!(salvaged > 100);
}

#[test]
fn damage_that_passes_costs_no_other_object() {
    let (flash, volume) = (RamFlash::new(small(32 << 10)), VolumeSpec::objects(NAME, 3, 1000));
    let mut rig = Rig::<ObjectMap>::with_volume(flash, Config::new(), volume, 1);
    let replace = |object, len| vec![ObjectChange::Replace(object, vec![1; len])];
    (0..4).for_each(|_| rig.apply(&replace(2, 1000)).unwrap());
    rig.apply(&replace(0, 20)).unwrap();
    rig.apply(&replace(1, 1000)).unwrap();
    rig.apply(&vec![ObjectChange::Write(1, 9, b"patch".to_vec())]).unwrap();
    (0..4).for_each(|_| rig.apply(&replace(2, 1000)).unwrap());
    rig.remount();

    // A marginal bit in the patch's link reads wrong only while the segments are weighed.
    let link = rig.flash.to_bytes().windows(5).position(|window| window == b"patch").unwrap() - 6;
    rig.flash.flip_bit(link as u32, 0);
    rig.store.health().unwrap();
    rig.flash.flip_bit(link as u32, 0);

    rig.apply(&replace(1, 1000)).unwrap();
    (0..100).for_each(|_| rig.apply(&replace(2, 1000)).unwrap());
    rig.reboot();
}
