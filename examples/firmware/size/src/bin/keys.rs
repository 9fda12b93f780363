//! The translation layer and the key store.
#![no_std]
#![no_main]

norlog_size::store_calls!(norlog_size::board::AnyFlash);
norlog_size::key_calls!();
norlog_size::state!(Store);
