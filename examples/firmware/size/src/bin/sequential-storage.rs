//! sequential-storage's map at its smallest: integer keys and no cache.
#![no_std]
#![no_main]

use embassy_futures::block_on;
use embedded_storage::nor_flash::NorFlashErrorKind;
use norlog_size::board::AnyFlash;
use sequential_storage::cache::{Cache, Uncached};
use sequential_storage::map::{MapConfig, MapStorage};

type Map = MapStorage<u32, AnyFlash, Cache<Uncached, Uncached, Uncached, u32>>;
type Outcome<T = ()> = Result<T, sequential_storage::Error<NorFlashErrorKind>>;

norlog_size::state!(Map);
norlog_size::calls! {
    fn new(config: MapConfig<AnyFlash>) -> Map {
        Map::new(AnyFlash, config, Cache::new_uncached())
    }
    fn format(map: &mut Map) -> Outcome {
        block_on(map.erase_all())
    }
    fn get<'a>(map: &mut Map, key: u32, buffer: &'a mut [u8]) -> Outcome<Option<&'a [u8]>> {
        block_on(map.fetch_item(buffer, &key))
    }
    fn set(map: &mut Map, key: u32, value: &[u8], buffer: &mut [u8]) -> Outcome {
        block_on(map.store_item(buffer, &key, &value))
    }
    fn remove(map: &mut Map, key: u32, buffer: &mut [u8]) -> Outcome {
        block_on(map.remove_item(buffer, &key))
    }
}
