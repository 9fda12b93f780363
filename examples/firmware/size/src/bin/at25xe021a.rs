//! The AT25XE021A driver.
#![no_std]
#![no_main]

norlog_size::driver_image!(At25xe021a);
