//! The AT25DN011 driver.
#![no_std]
#![no_main]

norlog_size::driver_image!(At25dn011);
