//! The AT25EU0021A driver.
#![no_std]
#![no_main]

norlog_size::driver_image!(At25eu0021a);
