//! The key store on the one kind of flash that needs the rewrite rule's code.
#![no_std]
#![no_main]

use norlog::blocking::driver::Driver;
use norlog::chip::At25pe20;
use norlog_size::board::{AnyDelay, AnySpi};

norlog_size::store_calls!(Driver<At25pe20, AnySpi, AnyDelay>);
norlog_size::key_calls!();
norlog_size::state!(Store);
