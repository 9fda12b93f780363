//! flashrom, which owes nothing to this crate, against the models.

use crate::serve::{Server, norlog};
use norlog::Config;
use norlog::blocking::{Flash, Ftl, driver::Driver};
use norlog::chip::{self, Chip};
use norlog::littlefs::VolumeStorage;
use norlog::littlefs::littlefs2::{fs::Filesystem, path};
use norlog::sim::{Delay, Padding, Rng, SpiChip};
use std::{env, fs, path::PathBuf, process::Command};

const BLOCKS: usize = 256;

/// A served chip, and the name that flashrom knows it by.
struct Programmer {
    server: Server,
    chip: Chip,
    name: &'static str,
}

impl Programmer {
    fn new(chip: Chip) -> Self {
        let name = match chip {
            Chip::At25xe021a => "AT25DF021A",
            Chip::At25df081 => "AT25DF081",
            Chip::At25pe20 | Chip::At25pe20Page264 => "AT45DB021D",
            _ => "SFDP-capable chip",
        };
        Self { server: Server::start(chip), chip, name }
    }

    fn path(&self, name: &str) -> PathBuf {
        self.server.folder.path().join(name)
    }

    /// Runs flashrom, which probes every time, and returns the image that the server saved.
    fn run(&mut self, args: &[&str], expected: &str) -> Vec<u8> {
        let output = Command::new("flashrom")
            // Debian installs it where only root's PATH looks.
            .env("PATH", format!("{}:/usr/sbin:/sbin", env::var("PATH").unwrap_or_default()))
            .args(["-p", &format!("serprog:ip=127.0.0.1:{}", self.server.port), "-c", self.name])
            .args(args)
            .current_dir(self.server.folder.path())
            .output()
            .expect("flashrom is needed; `make test` installs it");
        let text = String::from_utf8_lossy(&[output.stdout, output.stderr].concat()).into_owned();
        let found =
            format!("flash chip \"{}\" ({} kB, SPI)", self.name, self.chip.capacity() >> 10);
        assert!(output.status.success() && text.contains(&found), "{args:?}: {text}");
        // flashrom gets past an erase that failed by trying another opcode.
        assert!(text.contains(expected) && !text.contains("FAILED"), "{args:?}: {text}");
        self.server.saved()
    }

    /// Writes `file` over noise, so that flashrom has to erase as well.
    fn overwrite(&mut self, file: &str) -> Vec<u8> {
        fs::write(&self.server.image, Rng::new(1).bytes(self.chip.capacity() as usize)).unwrap();
        let saved = self.run(&["-w", file], "VERIFIED");
        assert!(saved == fs::read(self.path(file)).unwrap());
        saved
    }

    fn write_noise(&mut self) -> Vec<u8> {
        fs::write(self.path("new.bin"), Rng::new(2).bytes(self.chip.capacity() as usize)).unwrap();
        self.overwrite("new.bin")
    }
}

fn probe_write_verify_read_and_erase(chip: Chip) {
    let mut flashrom = Programmer::new(chip);
    let data = flashrom.write_noise();
    flashrom.run(&["-v", "new.bin"], "VERIFIED");
    flashrom.run(&["-r", "read.bin"], "done");
    assert!(fs::read(flashrom.path("read.bin")).unwrap() == data);
    assert!(flashrom.run(&["-E"], "Erase/write done") == vec![0xFF; data.len()]);
}

#[test]
fn at25xe021a() {
    probe_write_verify_read_and_erase(Chip::At25xe021a);
}

#[test]
fn at25df081() {
    probe_write_verify_read_and_erase(Chip::At25df081);
}

#[test]
fn at25pe20() {
    probe_write_verify_read_and_erase(Chip::At25pe20);
}

#[test]
fn at25eu0021a_by_its_sfdp_table() {
    Programmer::new(Chip::At25eu0021a).write_noise();
}

/// Packs a folder and has flashrom write it. Returns a chip that holds the result, and a file of it.
fn flash_packed_folder(chip: Chip) -> (SpiChip, Vec<u8>) {
    let mut flashrom = Programmer::new(chip);
    let (folder, asset) = (flashrom.path("assets"), Rng::new(3).bytes(20_000));
    fs::create_dir(&folder).unwrap();
    fs::write(folder.join("asset.bin"), &asset).unwrap();
    let mut pack = norlog();
    pack.arg("pack").arg(folder).arg("-o").arg(flashrom.path("packed.bin"));
    let output =
        pack.args(["--chip", chip.name(), "--blocks", &BLOCKS.to_string()]).output().unwrap();
    assert!(output.status.success(), "{output:?}");

    let model = SpiChip::new(chip);
    model.load(0, &flashrom.overwrite("packed.bin"), Padding::Programmed);
    (model, asset)
}

/// Boots twice as firmware would: the packed file is there, and so is one written beside it.
fn packed_image_mounts<F: Flash>(chip: Chip, driver: impl Fn(SpiChip, Delay) -> F) {
    let (model, asset) = flash_packed_folder(chip);
    for boot in 0..2 {
        model.power_on();
        let mut ram = vec![0; 4096];
        let mut store = Ftl::new(driver(model.clone(), model.delay()), &mut ram[..], Config::new());
        store.mount().unwrap();
        let mut storage = VolumeStorage::<_, BLOCKS>::new(&mut store, "files").unwrap();
        Filesystem::mount_and_then(&mut storage, |files| {
            assert!(files.read::<20_000>(path!("asset.bin"))?[..] == asset[..]);
            if boot == 0 {
                files.write(path!("note"), b"written on the device")?;
            }
            assert_eq!(files.read::<64>(path!("note"))?, b"written on the device");
            Ok(())
        })
        .unwrap();
    }
    assert_eq!(model.misuse(), []);
}

#[test]
fn a_packed_image_mounts_through_the_at25xe021a_driver() {
    packed_image_mounts(Chip::At25xe021a, |spi, delay| {
        let mut driver = Driver::new(chip::At25xe021a, spi, delay);
        driver.unprotect_all().unwrap();
        driver
    });
}

#[test]
fn a_packed_image_mounts_through_the_at25df081_driver() {
    packed_image_mounts(Chip::At25df081, |spi, delay| {
        let mut driver = Driver::new(chip::At25df081, spi, delay);
        driver.unprotect_all().unwrap();
        driver
    });
}

#[test]
fn a_packed_image_mounts_through_the_at25pe20_driver_in_both_page_sizes() {
    packed_image_mounts(Chip::At25pe20, |spi, delay| Driver::new(chip::At25pe20, spi, delay));
    packed_image_mounts(Chip::At25pe20Page264, |spi, delay| {
        Driver::new(chip::At25pe20Page264, spi, delay)
    });
}
