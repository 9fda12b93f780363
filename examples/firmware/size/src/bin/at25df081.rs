//! The AT25DF081 driver.
#![no_std]
#![no_main]

norlog_size::driver_image!(At25df081);
