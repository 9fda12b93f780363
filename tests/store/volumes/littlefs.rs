use crate::rig::{Error, formatted, mounted, small};
use norlog::chip::Chip;
use norlog::littlefs::littlefs2::consts::U264;
use norlog::littlefs::littlefs2::driver::Storage;
use norlog::littlefs::littlefs2::fs::Filesystem;
use norlog::littlefs::littlefs2::{io, path};
use norlog::littlefs::{RawStorage, VolumeStorage};
use norlog::sim::{self, Faults, RamFlash};
use norlog::{Config, VolumeSpec};
use std::cell::RefCell;

const VOLUMES: &[VolumeSpec] =
    &[VolumeSpec::littlefs("files", 64), VolumeSpec::keys("keys", 4, 16, 64)];

fn write_and_read_back(storage: &mut impl Storage) {
    Filesystem::format(storage).unwrap();
    Filesystem::mount_and_then(storage, |fs| fs.write(path!("file"), &[7; 3000])).unwrap();
    let contents =
        Filesystem::mount_and_then(storage, |fs| fs.read::<4000>(path!("file"))).unwrap();
    assert_eq!(contents, [7; 3000]);
}

#[test]
fn plain_littlefs_stays_in_its_partition_and_keeps_the_flash_error() {
    write_and_read_back(&mut RawStorage::<_, 264, 100, U264>::new(
        RamFlash::new(Chip::At25pe20Page264),
        0,
    ));
    let flash = RamFlash::new(Chip::At25df081);
    let mut storage = RawStorage::<_, 4096, 8>::new(flash.clone(), 8192);
    write_and_read_back(&mut storage);
    assert!(flash.to_bytes()[..8192].iter().all(|&byte| byte == 0xFF));
    assert_eq!(flash.misuse(), []);

    flash.power_off();
    assert_eq!(Filesystem::format(&mut storage), Err(io::Error::IO));
    assert_eq!(storage.take_error(), Some(sim::Error::PowerOff));
}

#[test]
fn a_volume_must_have_the_size_that_the_program_assumes() {
    let mut store = formatted(&RamFlash::new(small(64 << 10)), Config::new(), VOLUMES);
    assert_eq!(
        VolumeStorage::<_, 65>::new(&mut store, "files").err(),
        Some(Error::WrongVolumeSize { stored: 64, configured: 65 })
    );
    assert_eq!(VolumeStorage::<_, 4>::new(&mut store, "keys").err(), Some(Error::WrongVolumeKind));
    write_and_read_back(&mut VolumeStorage::<_, 64>::new(store, "files").unwrap());
}

#[test]
fn other_volumes_stay_usable_while_a_filesystem_is_mounted() {
    let store = RefCell::new(formatted(&RamFlash::new(small(64 << 10)), Config::new(), VOLUMES));
    let mut storage = VolumeStorage::<_, 64>::new(&store, "files").unwrap();
    Filesystem::format(&mut storage).unwrap();
    let clash = Filesystem::mount_and_then(&mut storage, |fs| {
        store.borrow_mut().keys("keys").unwrap().set(b"key", b"value").unwrap();
        fs.write(path!("file"), b"contents").unwrap();
        let _held = store.borrow_mut();
        fs.write(path!("file"), b"more")
    });
    assert_eq!((clash, storage.take_error()), (Err(io::Error::IO), Some(Error::InUse)));
}

#[test]
fn the_adapter_reads_what_the_store_holds_after_an_erase_or_a_failure() {
    for seed in 0..60 {
        let flash = RamFlash::new(small(64 << 10));
        let mut storage =
            VolumeStorage::<_, 64>::new(formatted(&flash, Config::new(), VOLUMES), "files")
                .unwrap();
        let mut found = [0; 8];
        storage.write(0, b"previous").unwrap();
        storage.read(0, &mut found).unwrap();
        storage.erase(0, 512).unwrap();
        storage.read(0, &mut found).unwrap();
        assert_eq!(found, [0xFF; 8]);

        flash.fail_after(0, Faults::CLEAN, seed);
        while storage.write(256, b"may land").is_ok() {
            storage.erase(256, 256).unwrap();
            flash.fail_after(1, Faults::CLEAN, seed);
        }
        storage.read(256, &mut found).unwrap();
        let mut stored = [0; 8];
        mounted(&flash, Config::new()).objects("files").unwrap().read(1, 0, &mut stored).unwrap();
        assert_eq!(found, stored);
    }
}
