//! littlefs2 on a volume of a store.
#![no_std]
#![no_main]

type Storage = norlog::littlefs::VolumeStorage<&'static mut Store, 768>;

norlog_size::store_calls!(norlog_size::board::AnyFlash);
norlog_size::file_calls!(Storage);
norlog_size::state!((Store, Storage, Allocation, Files));
norlog_size::calls! {
    fn open_volume(store: &'static mut Store, name: &'static str) -> Outcome<Storage> {
        Storage::new(store, name)
    }
}
