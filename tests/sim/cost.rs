use crate::read;
use embedded_storage::nor_flash::NorFlash;
use norlog::chip::Chip;
use norlog::sim::RamFlash;

#[test]
fn reads_and_programs_cost_what_the_model_says() {
    let mut flash = RamFlash::new(Chip::At25xe021a);
    read(&flash, 0, 95);
    let after_read = flash.stats();
    assert_eq!(after_read.time.as_nanos(), 50_000);
    assert!((after_read.energy - 50e-6 * 3.5e-3 * 1.8).abs() < 1e-15);

    // Six bytes at the byte time, then a page at the page time.
    flash.write(250, &[0; 262]).unwrap();
    let program = flash.stats() - after_read;
    assert_eq!(program.time.as_nanos(), (2 * 7 + 262) * 500 + 48_000 + 2_000_000);
    assert_eq!((program.programs, program.bytes_programmed, program.reads), (1, 262, 0));
}

#[test]
fn an_erase_costs_its_cheapest_exact_cover() {
    for (chip, units, commands, ms) in [
        (Chip::At25xe021a, 15..33, 3, 6 + 45 + 6),
        (Chip::At25xe021a, 0..256, 1, 720),
        (Chip::At25xe021a, 0..1024, 1, 2400),
        (Chip::At25df081, 7..32, 3, 50 + 350 + 600),
        (Chip::At25dn011, 0..144, 2, 250 + 35),
        (Chip::At25eu0021a, 0..512, 2, 16),
        (Chip::At25pe20, 0..128, 2, 25 + 350),
        (Chip::At25pe20Page264, 0..1024, 9, 25 + 8 * 350),
    ] {
        let mut flash = RamFlash::new(chip);
        let unit = chip.profile().erase_size;
        flash.erase(units.start * unit, units.end * unit).unwrap();
        let expected = commands * 3500 + ms * 1_000_000;
        assert_eq!(flash.stats().time.as_nanos(), expected, "{chip} {units:?}");
    }
}
