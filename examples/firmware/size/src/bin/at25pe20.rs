//! The AT25PE20 driver.
#![no_std]
#![no_main]

norlog_size::driver_image!(At25pe20);
