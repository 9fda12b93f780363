//! Findings of the `images` target.

use norlog::blocking::Ftl;
use norlog::sim::{Padding, RamFlash, Spec};
use norlog::{Config, Error, Profile, VolumeSpec};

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

/// A retry counted as a step of upkeep, so a step that always failed was always "more to do".
#[test]
fn maintain_reports_damage_that_it_cannot_get_past() {
    const SEGMENT: usize = 256;
    const HEADER_STAMP: usize = 9;
    let spec = Spec::new(Profile::new(1, 1, 256), 4 * SEGMENT as u32);
    let start = |flash| Ftl::new(flash, [0; 32], Config::new().with_segment_size(SEGMENT as u32));
    let mut store = start(RamFlash::new(spec));
    store.format(&[VolumeSpec::objects("data", 1, 8)]).unwrap();
    let mut write_and_seal = |writes| {
        (0..writes).for_each(|_| store.objects("data").unwrap().replace(0, b"value").unwrap());
        store.seal().and_then(|()| store.mount()).unwrap();
        store.flash_mut().to_bytes()
    };
    let (mut image, later) = (write_and_seal(100), write_and_seal(1));

    // The spare now looks old by its header, and newer than the head by its other stamps.
    for (old, new) in image.chunks_mut(SEGMENT).zip(later.chunks(SEGMENT)) {
        old[HEADER_STAMP..].copy_from_slice(&new[HEADER_STAMP..]);
    }
    let mut store = start(RamFlash::from_image(spec, &image, Padding::Erased));
    store.mount().unwrap();
    let end = (0..100).map(|_| store.maintain()).find(|step| *step != Ok(true));
    assert!(matches!(end, Some(Err(Error::Damaged { .. }))), "{end:?}");
}
