//! The rewrite schedule, on the RAM flash, which ages and corrupts pages by itself.

use crate::support::noise;
use embedded_storage::nor_flash::{NorFlash, ReadNorFlash};
use norlog::RewriteRule;
use norlog::blocking::driver::Refreshed;
use norlog::chip::{Chip, RefreshError};
use norlog::sim::{Error, Faults, Padding, RamFlash, Refusal, Rng, Spec};

const PAGE: u32 = 256;
const RESERVED: u32 = 16;
const USER_PAGES: u32 = 1024 - RESERVED;

/// A chip with data in every page of the user's.
fn filled(chip: Chip, limit: u32) -> (RamFlash, Vec<u8>) {
    let profile = chip.profile().with_rewrite_rule(Some(RewriteRule::new(128, limit)));
    let spec = Spec::from(chip).with_profile(profile).with_wear_limit(u32::MAX);
    let data = noise((USER_PAGES * chip.page_size()) as usize);
    (RamFlash::from_image(spec, &data, Padding::Programmed), data)
}

fn boot(cells: &RamFlash) -> Refreshed<RamFlash> {
    cells.power_on();
    Refreshed::mount(cells.clone(), RESERVED).unwrap()
}

/// Operation `index` of a workload that appends `appends` records to a page and then erases it.
fn churn<F: NorFlash>(flash: &mut F, page: u32, index: u32, appends: u32) -> Result<(), F::Error> {
    match index % (appends + 1) {
        0 => flash.erase(page * PAGE, (page + 1) * PAGE),
        record => flash.write(page * PAGE + (record - 1) * 8, &[0x5A; 8]),
    }
}

fn damaged_pages(cells: &RamFlash, data: &[u8], hot: &[u32]) -> Vec<u32> {
    let (now, size) = (cells.to_bytes(), cells.spec().profile().erase_size as usize);
    let pages = (0..).zip(now.chunks(size).zip(data.chunks(size)));
    pages.filter(|(page, (a, b))| a != b && !hot.contains(page)).map(|(page, _)| page).collect()
}

/// The most erases of any page of the user's, and of any reserved page.
fn wear(cells: &RamFlash) -> (u32, u32) {
    let counts = cells.erase_counts();
    let (user, reserved) = counts.split_at(USER_PAGES as usize);
    (*user.iter().max().unwrap(), *reserved.iter().max().unwrap())
}

/// In sector 0a, in sector 3, and beside the reserved pages.
const HOT: [u32; 3] = [3, 400, 1000];

fn two_million_operations(flash: &mut impl NorFlash) {
    for index in 0..700_000 {
        HOT.iter().for_each(|&page| churn(flash, page, index, 7).unwrap());
    }
}

#[test]
fn without_scheduling_data_is_lost() {
    let (cells, data) = filled(Chip::At25pe20, 50_000);
    two_million_operations(&mut cells.clone());
    assert_eq!(damaged_pages(&cells, &data, &HOT).len(), 127 + 127 + 111);
}

#[test]
fn with_scheduling_none_is() {
    let (cells, data) = filled(Chip::At25pe20, 50_000);
    two_million_operations(&mut boot(&cells));
    assert_eq!(damaged_pages(&cells, &data, &HOT), []);
    assert!(cells.max_rewrite_age().unwrap() <= 50_000);
    assert_eq!(cells.misuse(), []);
    let (user, reserved) = wear(&cells);
    assert!(reserved < user / 50, "{reserved} erases against {user}");
}

#[test]
fn a_reboot_after_every_write_keeps_the_rule() {
    for (limit, page) in [(50_000, 3), (10_000, 1000)] {
        let (cells, data) = filled(Chip::At25pe20, limit);
        for index in 0..limit * 3 / 2 {
            churn(&mut boot(&cells), page, index, 7).unwrap();
        }
        assert_eq!(damaged_pages(&cells, &data, &[page]), []);
        assert!(cells.max_rewrite_age().unwrap() <= limit.into());
        assert_eq!(cells.misuse(), []);
        let (user, reserved) = wear(&cells);
        assert!(reserved < user / 10, "{reserved} erases against {user}");
    }
}

#[test]
fn the_reserved_pages_outlast_evenly_spread_work() {
    let mut rng = Rng::new(1);
    for (appends, in_order) in [(16, true), (1, false)] {
        let (cells, _) = filled(Chip::At25pe20, 50_000);
        let mut flash = boot(&cells);
        for turn in 0..30 * USER_PAGES {
            let page = if in_order { turn % USER_PAGES } else { rng.below(1008) as u32 };
            (0..=appends).for_each(|index| churn(&mut flash, page, index, appends).unwrap());
        }
        let (user, reserved) = wear(&cells);
        assert!(reserved < user, "{reserved} erases against {user}");
    }
}

#[test]
fn random_work_with_reboots_keeps_the_rule_and_the_data() {
    for (seed, chip) in [(1, Chip::At25pe20), (2, Chip::At25pe20Page264)] {
        let (cells, mut data) = filled(chip, 5_000);
        let (mut flash, mut rng, size) = (boot(&cells), Rng::new(seed), chip.page_size() as usize);
        for _ in 0..20_000 {
            if rng.one_in(200) {
                flash = boot(&cells);
            }
            let first = rng.pick(&[100, 940]) + rng.below(28);
            let most = rng.pick(&[1, 1, 3, 40]);
            let (from, to) = (first * size, (first + 1 + rng.below(most)) * size);
            flash.erase(from as u32, to as u32).unwrap();
            data[from..to].fill(0xFF);
            let len = rng.below((to - from).min(600));
            rng.fill(&mut data[to - len..to]);
            flash.write((to - len) as u32, &data[to - len..to]).unwrap();
        }
        assert_eq!(damaged_pages(&cells, &data, &[]), []);
        assert!(cells.max_rewrite_age().unwrap() <= 5_000);
    }
}

/// Makes a refresh of page 0 fall due, and does it, on a chip that has refreshed nothing there yet.
fn force_refresh(flash: &mut Refreshed<RamFlash>) -> Result<(), RefreshError<Error>> {
    (0..70).try_for_each(|index| churn(flash, 100, index, 0))
}

fn read_page_0(flash: &mut Refreshed<RamFlash>) -> Vec<u8> {
    let mut bytes = vec![0; PAGE as usize];
    flash.read(0, &mut bytes).unwrap();
    bytes
}

#[test]
fn cuts_at_every_point_and_in_recovery_lose_nothing() {
    let (fresh, data) = filled(Chip::At25pe20, 5_000);
    let whole = fresh.snapshot();
    force_refresh(&mut boot(&whole)).unwrap();
    assert_eq!(whole.erase_counts()[0], 1);

    let mut restores = 0;
    for first in 0..whole.stats().operations() {
        for second in 0..12 {
            for seed in (0..6).map(|round| (first * 12 + second) * 6 + round) {
                let cells = fresh.snapshot();
                let mut flash = boot(&cells);
                cells.cut_after(first, Faults::ALL, seed);
                force_refresh(&mut flash).unwrap_err();
                restores += u32::from(cells.last_cut().unwrap().range.start == 0);

                cells.power_on();
                cells.cut_after(second, Faults::ALL, !seed);
                let _ =
                    Refreshed::mount(cells.clone(), RESERVED).map(|mut f| force_refresh(&mut f));

                // No copy may come back over what the user writes next, however cut marks read.
                let mut flash = boot(&cells);
                assert_eq!(read_page_0(&mut flash), data[..256], "seed {seed}");
                flash.erase(0, PAGE).unwrap();
                flash.write(0, &[seed as u8; 256]).unwrap();
                for _ in 0..3 {
                    assert_eq!(read_page_0(&mut boot(&cells)), [seed as u8; 256], "seed {seed}");
                }
                assert_eq!(damaged_pages(&cells, &data, &[0, 100]), [], "seed {seed}");
            }
        }
    }
    assert!(restores > 0, "no cut fell in a rewrite");
}

#[test]
fn a_boot_loop_keeps_the_rule_and_the_data() {
    for (seed, hot) in [(1, 100), (2, 1000)] {
        let (cells, data) = filled(Chip::At25pe20, 10_000);
        let mut rng = Rng::new(seed);
        for _ in 0..15_000 {
            cells.power_on();
            cells.cut_after(rng.below(24) as u64, Faults::ALL, rng.next_u64());
            if let Ok(mut flash) = Refreshed::mount(cells.clone(), RESERVED) {
                let error = (0..).try_for_each(|index| churn(&mut flash, hot, index, 3));
                assert_eq!(error, Err(RefreshError::Flash(Error::PowerOff)));
            }
        }
        churn(&mut boot(&cells), hot, 0, 3).unwrap();
        assert_eq!(damaged_pages(&cells, &data, &[hot]), []);
        assert!(cells.max_rewrite_age().unwrap() <= 10_000);
        assert!(cells.stats().operations() > 100_000);
    }
}

#[test]
fn the_handle_survives_a_failure_of_any_call() {
    let (fresh, data) = filled(Chip::At25pe20, 5_000);
    for call in 0.. {
        let cells = fresh.snapshot();
        let mut flash = boot(&cells);
        cells.fail_after(call, Faults::ALL, call);
        if force_refresh(&mut flash).is_ok() {
            assert!(call > 40);
            break;
        }
        assert_eq!(read_page_0(&mut flash), data[..256]);
        force_refresh(&mut flash).unwrap();
        assert_eq!(damaged_pages(&cells, &data, &[100]), []);
    }
}

#[test]
fn a_protected_or_worn_page_is_reported() {
    let (cells, data) = filled(Chip::At25pe20, 5_000);
    cells.protect(0..PAGE, Refusal::Error);
    assert_eq!(force_refresh(&mut boot(&cells)), Err(RefreshError::Flash(Error::Protected)));
    assert_eq!(read_page_0(&mut boot(&cells)), data[..256]);

    cells.unprotect();
    cells.wear_out(0);
    let mut flash = boot(&cells);
    assert_eq!(read_page_0(&mut flash), data[..256]);
    assert_eq!(force_refresh(&mut flash), Err(RefreshError::PageWorn(0)));
    force_refresh(&mut flash).unwrap();
}

#[test]
fn bad_settings_and_ranges_are_refused() {
    let refusal = |cells: RamFlash, pages| Refreshed::mount(cells, pages).err();
    assert_eq!(refusal(RamFlash::new(Chip::At25xe021a), 16), Some(RefreshError::NoRewriteRule));
    assert_eq!(refusal(filled(Chip::At25pe20, 1000).0, 16), Some(RefreshError::LimitTooLow(1000)));
    let cells = RamFlash::new(Chip::At25pe20);
    for pages in [0, 4, 7, 66] {
        assert_eq!(refusal(cells.clone(), pages), Some(RefreshError::ReservedPages(pages)));
    }
    let (mut flash, end) = (boot(&cells), USER_PAGES * PAGE);
    assert_eq!(flash.capacity(), end as usize);
    assert_eq!(flash.write(end - 1, b"ab"), Err(RefreshError::OutOfBounds));
    assert_eq!(flash.read(end, &mut [0]), Err(RefreshError::OutOfBounds));
    assert_eq!(flash.erase(0, end + PAGE), Err(RefreshError::OutOfBounds));
    assert_eq!(flash.erase(1, PAGE), Err(RefreshError::NotAligned));
    assert_eq!(cells.stats().operations(), 0);
}
