//! FAT on the byte-addressed volume, and sequential-storage on the `NorFlash` view.

use crate::model::NAME;
use crate::rig::{Error, Store, formatted, mounted};
use embassy_futures::block_on;
use embedded_storage::nor_flash::{NorFlash, ReadNorFlash};
use embedded_storage::{ReadStorage, Storage};
use norlog::chip::Chip;
use norlog::sim::{RamFlash, Rng};
use norlog::{Config, VolumeSpec, asynch};
use sequential_storage::cache::Cache;
use sequential_storage::map::{MapConfig, MapStorage};
use std::io::{self, Read, Seek, SeekFrom, Write};
use std::process::Command;

const DISK_LEN: u32 = 128 << 10;

struct Disk {
    store: Store,
    position: u32,
}

impl Read for Disk {
    fn read(&mut self, buffer: &mut [u8]) -> io::Result<usize> {
        self.store.bytes(NAME).unwrap().read(self.position, buffer).map_err(io::Error::other)?;
        self.position += buffer.len() as u32;
        Ok(buffer.len())
    }
}

impl Write for Disk {
    fn write(&mut self, data: &[u8]) -> io::Result<usize> {
        self.store.bytes(NAME).unwrap().write(self.position, data).map_err(io::Error::other)?;
        self.position += data.len() as u32;
        Ok(data.len())
    }

    fn flush(&mut self) -> io::Result<()> {
        Ok(())
    }
}

impl Seek for Disk {
    fn seek(&mut self, to: SeekFrom) -> io::Result<u64> {
        self.position = match to {
            SeekFrom::Start(offset) => offset as u32,
            SeekFrom::Current(offset) => self.position.wrapping_add_signed(offset as i32),
            SeekFrom::End(offset) => DISK_LEN.wrapping_add_signed(offset as i32),
        };
        Ok(self.position.into())
    }
}

fn fsck_accepts(image: &[u8]) -> bool {
    let path = format!("{}/fat-{}.img", env!("CARGO_TARGET_TMPDIR"), std::process::id());
    std::fs::write(&path, image).unwrap();
    let search = format!("{}:/usr/sbin:/sbin", std::env::var("PATH").unwrap());
    let output = Command::new("fsck.fat").env("PATH", search).args(["-n", &path]).output();
    let output = output.expect("fsck.fat, from dosfstools, is needed");
    std::fs::remove_file(path).unwrap();
    println!("{}", String::from_utf8_lossy(&output.stdout));
    output.status.success()
}

#[test]
fn fat_lives_on_the_byte_volume() {
    let (flash, mut rng) = (RamFlash::new(Chip::At25xe021a), Rng::new(1));
    let store = formatted(&flash, Config::new(), &[VolumeSpec::bytes(NAME, DISK_LEN, 512)]);
    fatfs::format_volume(Disk { store, position: 0 }, fatfs::FormatVolumeOptions::new()).unwrap();
    let disk = || Disk { store: mounted(&flash, Config::new()), position: 0 };

    let mut files = vec![Vec::new(); 12];
    for _ in 0..20 {
        let fs = fatfs::FileSystem::new(disk(), fatfs::FsOptions::new()).unwrap();
        for (index, contents) in files.iter_mut().enumerate() {
            let (mut file, mut found) = (
                fs.root_dir().create_file(&format!("a long name {index}.bin")).unwrap(),
                Vec::new(),
            );
            file.read_to_end(&mut found).unwrap();
            assert_eq!(found, *contents);
            let len = rng.below(6000);
            *contents = rng.bytes(len);
            file.rewind()
                .and_then(|()| file.truncate())
                .and_then(|()| file.write_all(contents))
                .unwrap();
        }
        fs.unmount().unwrap();
    }
    assert!(flash.stats().bytes_erased > 2 * u64::from(flash.spec().capacity()));

    let mut image = vec![0; DISK_LEN as usize];
    disk().read_exact(&mut image).unwrap();
    assert!(fsck_accepts(&image));
    image[520..560].fill(0);
    assert!(!fsck_accepts(&image), "the check can't fail");
}

#[test]
fn sequential_storage_lives_on_the_async_block_volume() {
    let flash = RamFlash::new(Chip::At25dn011);
    formatted(&flash, Config::new(), &[VolumeSpec::blocks(NAME, 8, 512)]);
    for boot in 0..20_u32 {
        block_on(async {
            let mut store = asynch::Ftl::new(flash.clone(), [0; 200], Config::new());
            store.mount().await.unwrap();
            let blocks = store.blocks::<512>(NAME).unwrap();
            let mut map =
                MapStorage::<u8, _, _>::new(blocks, MapConfig::new(0..4096), Cache::new_uncached());
            let mut buffer = [0; 32];
            for round in boot * 10..boot * 10 + 10 {
                for key in 0..20 {
                    assert_eq!(
                        map.fetch_item::<u32>(&mut buffer, &key).await.unwrap(),
                        round.checked_sub(1)
                    );
                    map.store_item(&mut buffer, &key, &round).await.unwrap();
                }
            }
        });
    }
}

#[test]
fn the_block_volume_checks_its_arguments_and_erases_durably() {
    let flash = RamFlash::new(Chip::At25dn011);
    let mut store = formatted(&flash, Config::new(), &[VolumeSpec::blocks(NAME, 3, 256)]);
    assert_eq!(
        store.blocks::<512>(NAME).err(),
        Some(Error::WrongVolumeSize { stored: 256, configured: 512 })
    );
    let mut blocks = store.blocks::<256>(NAME).unwrap();
    assert_eq!(blocks.erase(0, 100), Err(Error::NotAligned));
    assert_eq!(blocks.erase(256, 1024), Err(Error::OutOfBounds));
    assert_eq!(blocks.write(760, &[0; 9]), Err(Error::OutOfBounds));
    blocks.write(100, &[7; 600]).unwrap();
    blocks.erase(256, 512).unwrap();

    let mut found = [0; 768];
    mounted(&flash, Config::new()).blocks::<256>(NAME).unwrap().read(0, &mut found).unwrap();
    assert_eq!(
        found[..],
        [&[0xFF; 100][..], &[7; 156], &[0xFF; 256], &[7; 188], &[0xFF; 68]].concat()
    );
}
