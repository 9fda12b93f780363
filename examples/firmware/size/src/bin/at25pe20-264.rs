//! The AT25PE20 driver, with 264-byte pages.
#![no_std]
#![no_main]

norlog_size::driver_image!(At25pe20Page264);
