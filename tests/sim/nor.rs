use crate::{bytewise, read, with_ecc};
use embedded_storage::nor_flash::{NorFlash, ReadNorFlash};
use norlog::sim::{Error, Faults, Level, Misuse, Padding, RamFlash, Refusal};
use std::task::{Context, Waker};

#[test]
fn programs_add_up_and_the_second_is_misuse() {
    let mut flash = RamFlash::new(bytewise());
    flash.write(70, &[0xF0]).unwrap();
    flash.write(69, &[0x11, 0x3F]).unwrap();
    assert_eq!(read(&flash, 68, 4), [0xFF, 0x11, 0x30, 0xFF]);
    assert_eq!(flash.misuse(), [Misuse::ProgrammedTwice { address: 70 }]);
    flash.erase(0, 256).unwrap();
    flash.write(70, &[0x0F]).unwrap();
    assert_eq!((read(&flash, 69, 2), flash.misuse().len()), (vec![0xFF, 0x0F], 1));
}

#[test]
fn bad_ranges_are_refused_and_recorded() {
    let mut flash = RamFlash::new(with_ecc());
    assert_eq!(flash.write(4, &[0; 8]), Err(Error::NotAligned));
    assert_eq!(flash.read(0, &mut [0; 3]), Err(Error::NotAligned));
    assert_eq!(flash.erase(0, 128), Err(Error::NotAligned));
    assert_eq!(flash.erase(512, 256), Err(Error::OutOfBounds));
    assert_eq!(flash.write(u32::MAX - 7, &[0; 16]), Err(Error::OutOfBounds));
    assert_eq!(flash.misuse().len(), 5);
    assert_eq!(flash.to_bytes(), [0xFF; 1024]);
}

#[test]
fn flashed_padding_cannot_be_programmed_on_write_once_flash() {
    for (padding, expected) in
        [(Padding::Erased, Ok(())), (Padding::Programmed, Err(Error::Ecc { address: 8 }))]
    {
        let mut flash = RamFlash::from_image(with_ecc(), &[[1; 8], [0xFF; 8]].concat(), padding);
        flash.write(8, &[2; 8]).unwrap();
        assert_eq!(flash.read(12, &mut [0; 4]), expected);
        assert_eq!(flash.misuse().is_empty(), expected.is_ok());
    }
}

#[test]
fn clones_share_the_cells_and_snapshots_do_not() {
    let flash = RamFlash::random(bytewise(), 1);
    let snapshot = flash.snapshot();
    flash.clone().erase(0, 1024).unwrap();
    assert_eq!(flash.to_bytes(), [0xFF; 1024]);
    flash.restore(&snapshot);
    assert_eq!(flash.to_bytes(), RamFlash::random(bytewise(), 1).to_bytes());
}

#[test]
fn protection_swallows_changes() {
    for (refusal, expected) in [(Refusal::Silent, Ok(())), (Refusal::Error, Err(Error::Protected))]
    {
        let mut flash = RamFlash::new(bytewise());
        flash.protect(256..512, refusal);
        assert_eq!(flash.write(255, &[0, 0]), expected);
        assert_eq!(read(&flash, 255, 2), [0xFF, 0xFF]);
        flash.unprotect();
        flash.write(256, &[7]).unwrap();
        assert_eq!(read(&flash, 256, 1), [7]);
    }
}

#[test]
fn a_stuck_bus_hides_the_cells_and_loses_writes() {
    let mut flash = RamFlash::from_image(bytewise(), &[5], Padding::Erased);
    flash.stick_bus(Some(Level::Low));
    flash.erase(0, 256).unwrap();
    assert_eq!(read(&flash, 0, 2), [0, 0]);
    flash.stick_bus(None);
    flash.flip_bit(0, 1);
    assert_eq!(read(&flash, 0, 2), [7, 0xFF]);
}

#[test]
fn one_call_fails_once() {
    let mut flash = RamFlash::new(bytewise());
    flash.fail_after(1, Faults::CLEAN, 0);
    let outcomes = [(); 3].map(|()| flash.read(0, &mut [0]));
    assert_eq!(outcomes, [Ok(()), Err(Error::Injected), Ok(())]);
}

#[test]
fn a_yielding_future_can_be_dropped_before_or_after_its_effect() {
    for (polls, expected) in [(1, 0xFF), (2, 0x42)] {
        let mut flash = RamFlash::new(bytewise()).yielding();
        let write = embedded_storage_async::nor_flash::NorFlash::write(&mut flash, 0, &[0x42]);
        let mut write = Box::pin(write);
        for _ in 0..polls {
            assert!(write.as_mut().poll(&mut Context::from_waker(Waker::noop())).is_pending());
        }
        drop(write);
        assert_eq!(read(&flash, 0, 1), [expected]);
    }
}
