//! littlefs2 straight on the flash.
#![no_std]
#![no_main]

type Storage = norlog::littlefs::RawStorage<norlog_size::board::AnyFlash, 256, 1024>;

norlog_size::file_calls!(Storage);
norlog_size::state!((Storage, Allocation, Files));
