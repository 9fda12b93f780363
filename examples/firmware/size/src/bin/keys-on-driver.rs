//! Everything from a key down to the SPI bus.
#![no_std]
#![no_main]

use norlog::blocking::driver::Driver;
use norlog::chip::At25xe021a;
use norlog_size::board::{AnyDelay, AnySpi};

norlog_size::store_calls!(Driver<At25xe021a, AnySpi, AnyDelay>);
norlog_size::key_calls!();
norlog_size::state!(Store);
norlog_size::calls! {
    fn unprotect(store: &mut Store, range: core::ops::Range<u32>) -> Result<(), FlashError> {
        store.flash_mut().unprotect(range)
    }
}
