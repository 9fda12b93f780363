//! Findings of the `images` target.

use norlog::blocking::Ftl;
use norlog::sim::{Padding, RamFlash, Spec};
use norlog::{Config, Error, KeyCursor, Profile, VolumeSpec};

type Store = Ftl<RamFlash, [u32; 32]>;
type Outcome = Result<(), Error<norlog::sim::Error>>;

/// Both copies of the volume table went into the first segment, and `format` reported damage on a
/// blank flash if they did not fit there.
#[test]
fn check_and_format_agree_on_a_long_volume_table() {
    let spec = Spec::new(Profile::new(1, 1, 256), 20 * 256);
    let config = Config::new().with_segment_size(256);
    let geometry = config.geometry(&spec.profile(), spec.capacity()).unwrap();
    let names = ["first", "second", "third", "fourth", "fifth", "sixth", "seventh", "eighth"];
    let volumes = names.map(|name| VolumeSpec::objects(name, 1, 8));
    assert_eq!(geometry.check(&volumes[..4]), Ok(()));

    for volumes in (1..=volumes.len()).map(|count| &volumes[..count]) {
        let mut store = Ftl::new(RamFlash::new(spec), vec![0; geometry.ram_words(volumes)], config);
        let stored = store.format(volumes).and_then(|()| store.mount()).map(|()| store.volumes());
        assert_eq!(stored, geometry.check(volumes).map(|()| volumes).map_err(Error::Config));
    }
}

/// A store that mounts, and then fails whenever it has to open a segment: its spare looks old by
/// its header, and newer than the head by its other stamps.
fn store_with_a_forged_spare(stop: fn(&mut Store) -> Outcome) -> Store {
    const SEGMENT: usize = 256;
    const HEADER_STAMP: usize = 9;
    let spec = Spec::new(Profile::new(1, 1, 256), 4 * SEGMENT as u32);
    let start = |flash| Ftl::new(flash, [0; 32], Config::new().with_segment_size(SEGMENT as u32));
    let mut store = start(RamFlash::new(spec));
    store.format(&[VolumeSpec::keys("keys", 4, 8, 16)]).unwrap();
    (0..100).for_each(|value| store.keys("keys").unwrap().set(b"key", &[value]).unwrap());
    stop(&mut store).unwrap();
    let mut image = store.flash_mut().to_bytes();

    store.mount().unwrap();
    store.keys("keys").unwrap().set(b"key", b"later").unwrap();
    for (old, new) in image.chunks_mut(SEGMENT).zip(store.flash_mut().to_bytes().chunks(SEGMENT)) {
        old[HEADER_STAMP..].copy_from_slice(&new[HEADER_STAMP..]);
    }
    let mut store = start(RamFlash::from_image(spec, &image, Padding::Erased));
    store.mount().unwrap();
    store
}

/// A retry counted as a step of upkeep, so a step that always failed was always "more to do".
#[test]
fn maintain_reports_damage_that_it_cannot_get_past() {
    let mut store = store_with_a_forged_spare(Store::seal);
    let end = (0..100).map(|_| store.maintain()).find(|step| *step != Ok(true));
    assert!(matches!(end, Some(Err(Error::Damaged { .. }))), "{end:?}");
}

/// The cursor stood still when it was recovery that failed, so going on after damage never ended.
#[test]
fn a_walk_ends_in_a_store_that_cannot_recover() {
    let mut store = store_with_a_forged_spare(|_| Ok(()));
    let (mut keys, mut cursor) = (store.keys("keys").unwrap(), KeyCursor::all());
    let is_damaged = |_: &u32| matches!(keys.next_key(&mut cursor), Err(Error::Damaged { .. }));
    let errors = (0..100).take_while(is_damaged).count();
    assert!((1..100).contains(&errors), "{errors}");
}
