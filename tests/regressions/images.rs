//! Findings of the `images` target.

use norlog::blocking::Ftl;
use norlog::sim::{RamFlash, Spec};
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
