//! Adds a part that is not built in, with one constant, and drives it.
//!
//! `cargo run --example custom_chip --features sim`

use embedded_storage::nor_flash::{NorFlash, ReadNorFlash};
use norlog::blocking::driver::Driver;
use norlog::chip::{Chip, Erase, Part, Spec, Timing};
use norlog::sim::SpiChip;

/// The AT25DF021A has the ID and the basic commands of the AT25XE021A, whose model stands in for it
/// here and whose times these are. Take your part's from its datasheet.
struct At25df021a;

impl Part for At25df021a {
    const SPEC: Spec = Spec::new(
        [0x1F, 0x43, 0x01],
        256 * 1024,
        Timing::millis(2, 5),
        &[
            Erase::new(0x20, 4 * 1024, Timing::millis(45, 100)),
            Erase::new(0xD8, 64 * 1024, Timing::millis(720, 1200)),
        ],
    )
    .with_endurance(100_000)
    .with_failure_flag()
    .with_sector_protection(64 * 1024);
}

fn main() -> Result<(), Box<dyn std::error::Error>> {
    // On a board, these are the HAL's `SpiDevice` and `DelayNs`.
    let spi = SpiChip::new(Chip::At25xe021a);
    let delay = spi.delay();

    let mut flash = Driver::new(At25df021a, spi, delay);
    flash.unprotect(0..0x2_0000)?;
    flash.erase(0xF000, 0x2_0000)?;
    flash.write(0xFFFE, b"hello")?;

    let mut greeting = [0; 5];
    flash.read(0xFFFE, &mut greeting)?;
    println!("{} says {}", At25df021a::SPEC.id(), str::from_utf8(&greeting)?);
    for (address, erase) in At25df021a::SPEC.erase_plan(0xF000..0x2_0000) {
        println!("erased {} bytes at {address:#x} with {:02X}h", erase.size, erase.opcode);
    }
    Ok(())
}
