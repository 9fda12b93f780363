use crate::{bytewise, read};
use embedded_storage::nor_flash::NorFlash;
use norlog::RewriteRule;
use norlog::blocking::Flash;
use norlog::sim::{Error, Faults, RamFlash};

#[test]
fn a_unit_fails_past_its_endurance() {
    for reported in [true, false] {
        let profile = bytewise().profile().with_endurance(3).with_reported_failures(reported);
        let mut flash = RamFlash::new(bytewise().with_profile(profile));
        (0..3).for_each(|_| flash.erase(256, 512).unwrap());
        let expected = if reported { Err(Error::Worn { address: 256 }) } else { Ok(()) };
        assert_eq!(flash.erase(0, 512), expected);
        assert_eq!(read(&flash, 0, 256), [0xFF; 256]);
        assert_ne!(read(&flash, 256, 256), [0xFF; 256]);
        assert_eq!(flash.erase_counts(), [1, 4, 0, 0]);
    }
}

#[test]
fn a_worn_unit_keeps_its_data_and_takes_no_more() {
    let profile = bytewise().profile().with_reported_failures(true);
    let mut flash = RamFlash::new(bytewise().with_profile(profile));
    flash.write(0, b"kept").unwrap();
    flash.wear_out(9);
    let error = flash.write(4, b"lost").unwrap_err();
    assert!(flash.is_wear(&error) && !flash.is_wear(&Error::Protected));
    assert_eq!(read(&flash, 0, 4), b"kept");
    assert_ne!(read(&flash, 4, 4), b"lost");
}

/// Two sectors of two pages, with data in page 0.
fn dataflash() -> RamFlash {
    let profile = bytewise().profile().with_rewrite_rule(Some(RewriteRule::new(2, 10)));
    let mut flash = RamFlash::new(bytewise().with_profile(profile));
    flash.write(0, b"static").unwrap();
    flash
}

#[test]
fn a_page_is_corrupted_once_it_passes_the_rewrite_limit() {
    let mut flash = dataflash();
    for _ in 0..5 {
        flash.write(256, &[0]).unwrap();
        flash.erase(256, 1024).unwrap();
    }
    assert_eq!((flash.rewrite_age(0), flash.rewrite_age(256)), (Some(10), None));
    assert_eq!(read(&flash, 0, 6), b"static");
    flash.write(256, &[0]).unwrap();
    assert_ne!(read(&flash, 0, 6), b"static");
    flash.erase(0, 512).unwrap();
    assert_eq!(flash.max_rewrite_age(), Some(11));
}

#[test]
fn rewriting_a_page_renews_it_and_keeps_its_blank_words_usable() {
    let mut flash = dataflash();
    for _ in 0..5 {
        (0..8).for_each(|_| flash.erase(256, 512).unwrap());
        flash.rewrite_page(0, &read(&flash, 0, 256)).unwrap();
    }
    flash.write(6, b"!").unwrap();
    assert_eq!(read(&flash, 0, 7), b"static!");
    assert_eq!((flash.max_rewrite_age(), flash.misuse()), (Some(8), vec![]));
}

#[test]
fn a_cut_rewrite_can_destroy_the_page() {
    let destroyed = |(operation, seed)| {
        let mut flash = dataflash();
        flash.cut_after(operation, Faults::TORN_ERASE | Faults::TORN_PROGRAM, seed);
        assert_eq!(flash.rewrite_page(0, &read(&flash, 0, 256)), Err(Error::PowerOff));
        !flash.to_bytes().starts_with(b"static")
    };
    for operation in 0..2 {
        assert!((0..10).map(|seed| (operation, seed)).any(destroyed));
    }
}
