//! littlefs on the translation layer on each driver on its SPI model.

use embassy_futures::block_on;
use embedded_storage::nor_flash::{ErrorType, NorFlash, ReadNorFlash};
use norlog::chip::{self, Chip};
use norlog::sim::torture::{Campaign, Fill, Norlog, Outcome, Session, Subject, Workload};
use norlog::sim::{Array, Spec, SpiChip};
use norlog::{Config, Neighbours, Profile, RewriteRule, asynch, blocking};

const CUTS: u64 = 150;
/// Low enough that pages are refreshed during the test.
const REWRITE_LIMIT: u32 = 4096;

/// An async flash for the blocking store that littlefs needs.
struct BlockOn<F>(F);

impl<F: asynch::Flash> ErrorType for BlockOn<F> {
    type Error = F::Error;
}

impl<F: asynch::Flash> ReadNorFlash for BlockOn<F> {
    const READ_SIZE: usize = F::READ_SIZE;

    fn read(&mut self, offset: u32, bytes: &mut [u8]) -> Result<(), F::Error> {
        block_on(self.0.read(offset, bytes))
    }

    fn capacity(&self) -> usize {
        self.0.capacity()
    }
}

impl<F: asynch::Flash> NorFlash for BlockOn<F> {
    const WRITE_SIZE: usize = F::WRITE_SIZE;
    const ERASE_SIZE: usize = F::ERASE_SIZE;

    fn erase(&mut self, from: u32, to: u32) -> Result<(), F::Error> {
        block_on(self.0.erase(from, to))
    }

    fn write(&mut self, offset: u32, bytes: &[u8]) -> Result<(), F::Error> {
        block_on(self.0.write(offset, bytes))
    }
}

impl<F: asynch::Flash> blocking::Flash for BlockOn<F> {
    fn profile(&self) -> Profile {
        self.0.profile()
    }

    fn is_wear(&self, error: &F::Error) -> bool {
        self.0.is_wear(error)
    }

    fn rewrite_page(&mut self, address: u32, contents: &[u8]) -> Result<(), F::Error> {
        block_on(self.0.rewrite_page(address, contents))
    }
}

/// Each boot puts a freshly powered chip on the cells, and a new driver on the chip.
struct Board<F> {
    chip: Chip,
    store: Norlog,
    start_driver: fn(&SpiChip) -> Outcome<F>,
}

impl<F: blocking::Flash<Error: 'static>> Subject for Board<F> {
    fn format(&self, cells: &Array) -> Outcome {
        let chip = SpiChip::with_array(self.chip, cells.clone());
        self.store.format_on((self.start_driver)(&chip)?)?;
        chip.misuse().first().map_or(Ok(()), |misuse| Err(misuse.to_string().into()))
    }

    fn mount(&self, cells: &Array, session: &mut Session) -> Outcome {
        let chip = SpiChip::with_array(self.chip, cells.clone());
        let outcome =
            (self.start_driver)(&chip).and_then(|driver| self.store.mount_on(driver, session));
        if let Some(misuse) = chip.misuse().first() {
            session.fail(misuse);
        }
        outcome
    }
}

/// The store has most of the first 128 pages, which on the DataFlash leaves it neighbours.
fn torture<F: blocking::Flash<Error: 'static>>(
    chip: Chip,
    seed: u64,
    start_driver: fn(&SpiChip) -> Outcome<F>,
) {
    let (mut profile, page) = (chip.profile(), chip.page_size());
    let mut config = Config::new().with_partition(16 * page, 112 * page);
    if let Some(rule) = &mut profile.rewrite_rule {
        *rule = RewriteRule::new(rule.sector_pages, REWRITE_LIMIT);
        config = config.with_neighbours(Neighbours::Refresh);
    }
    let spec = Spec::from(chip).with_profile(profile).with_capacity(128 * page);
    let store = Norlog::new(Workload::Littlefs, spec, config, Fill::Full).unwrap();
    let campaign = Campaign::new(spec).with_seed(seed).with_age(200);
    let report = campaign.random(&Board { chip, store, start_driver }, CUTS);
    report.assert_passed();
    assert!(report.cuts == CUTS && report.erase_cuts > 0, "{report:?}");
    assert_eq!(report.cuts_during.contains_key("refresh"), profile.rewrite_rule.is_some());
}

macro_rules! on_both_drivers {
    ($name:ident, $part:ident $(, $option:ident($value:expr))?) => {
        mod $name {
            use super::*;

            #[test]
            fn blocking_driver() {
                torture(Chip::$part, 1, |spi| {
                    let mut driver =
                        blocking::driver::Driver::new(chip::$part, spi.clone(), spi.delay())$(.$option($value))?;
                    driver.unprotect_all()?;
                    Ok(driver)
                });
            }

            #[test]
            fn async_driver() {
                torture(Chip::$part, 2, |spi| {
                    let mut driver =
                        asynch::driver::Driver::new(chip::$part, spi.clone().yielding(), spi.delay())$(.$option($value))?;
                    block_on(driver.unprotect_all())?;
                    Ok(BlockOn(driver))
                });
            }
        }
    };
}

on_both_drivers!(at25xe021a, At25xe021a);
on_both_drivers!(at25df081, At25df081);
on_both_drivers!(at25pe20, At25pe20, with_rewrite_limit(REWRITE_LIMIT));
on_both_drivers!(at25pe20_264, At25pe20Page264, with_rewrite_limit(REWRITE_LIMIT));
on_both_drivers!(at25dn011, At25dn011);
on_both_drivers!(at25eu0021a, At25eu0021a);
