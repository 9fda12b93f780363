//! The SPI-level models against their datasheets, and `norlog serve` against flashrom.

mod at25;
mod at25eu;
mod common;
mod dataflash;
mod faults;
mod flashrom;
mod host;
mod serve;
