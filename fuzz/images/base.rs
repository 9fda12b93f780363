//! The sound images that edits start from, each built once.

use crate::flash::Fenced;
use crate::format::Segment;
use embedded_storage::Storage;
use norlog::blocking::Ftl;
use norlog::littlefs::VolumeStorage;
use norlog::littlefs::littlefs2::{fs::Filesystem, path};
use norlog::sim::Rng;
use norlog::{
    Config, Error, Geometry, Neighbours, Pacing, Profile, RewriteRule, VolumeSpec, WhenFull,
};
use std::sync::OnceLock;

pub type Store = Ftl<Fenced, Vec<u32>>;

pub const BLOCK_SIZE: usize = 32;
pub const LITTLEFS_BLOCKS: usize = 4;
const LAYOUTS: usize = 6;
const HISTORIES: [History; 6] = [
    History::Blank,
    History::Unplugged(0),
    History::Unmounted(40),
    History::Unplugged(300),
    History::Unmounted(900),
    History::Sealed(500),
];

/// How the store was left, and after how many writes.
#[derive(Clone, Copy, PartialEq)]
enum History {
    /// There is no store, but for what the edits make.
    Blank,
    Unplugged(u32),
    Unmounted(u32),
    Sealed(u32),
}

pub struct Base {
    pub profile: Profile,
    pub config: Config,
    pub geometry: Geometry,
    pub volumes: Vec<VolumeSpec>,
    pub image: Vec<u8>,
}

impl Base {
    pub fn get(layout: u8, history: u8) -> &'static Self {
        static BUILT: [OnceLock<Base>; LAYOUTS * HISTORIES.len()] = [const { OnceLock::new() }; _];
        let (layout, history) =
            (usize::from(layout) % LAYOUTS, usize::from(history) % HISTORIES.len());
        BUILT[layout * HISTORIES.len() + history]
            .get_or_init(|| Self::blank(layout).with(HISTORIES[history]))
    }

    fn blank(layout: usize) -> Self {
        let nor = Profile::new(1, 1, 256).with_reported_failures(true);
        let dataflash = Profile::new(1, 1, 264).with_rewrite_rule(Some(RewriteRule::new(64, 2048)));
        // Checkpoints need eight segments of 1 KiB.
        let (profile, segment, segments, pacing) = match layout {
            0 => (nor, 1024, 10, Pacing::Throughput),
            1 => (nor, 1024, 4, Pacing::Throughput),
            2 => (nor, 512, 10, Pacing::Throughput),
            3 => (Profile::new(1, 1, 256), 1024, 12, Pacing::LowLatency),
            4 => (Profile::new(4, 8, 1024), 1024, 12, Pacing::Throughput),
            _ => (dataflash, 1056, 12, Pacing::Throughput),
        };
        let (margin, size) = (profile.erase_size, segment * segments);
        let mut config = Config::new()
            .with_partition(margin, size)
            .with_segment_size(segment)
            .with_pacing(pacing);
        config.neighbours = profile.rewrite_rule.map(|_| Neighbours::Refresh);
        let geometry = config.geometry(&profile, size + 2 * margin).unwrap();

        let mut volumes = vec![
            VolumeSpec::objects("objects", 4, 40),
            VolumeSpec::keys("keys", if segments == 12 { 65 } else { 6 }, 30, 150),
            VolumeSpec::queue("queue", 5, 24, 80),
            VolumeSpec::blocks("blocks", 2, BLOCK_SIZE as u32),
            VolumeSpec::bytes("bytes", 40, 16),
        ];
        if segment >= 1024 && segments >= 8 {
            volumes.push(VolumeSpec::littlefs("littlefs", LITTLEFS_BLOCKS as u32));
        }
        Self { profile, config, geometry, volumes, image: vec![0xFF; (size + 2 * margin) as usize] }
    }

    fn with(mut self, history: History) -> Self {
        let (History::Unplugged(writes) | History::Unmounted(writes) | History::Sealed(writes)) =
            history
        else {
            return self;
        };
        let mut store =
            self.store(self.image.clone(), self.config, self.geometry.ram_words(&self.volumes));
        store.format(&self.volumes).unwrap();
        if let Ok(mut storage) = VolumeStorage::<_, LITTLEFS_BLOCKS>::new(&mut store, "littlefs") {
            Filesystem::format(&mut storage).unwrap();
            Filesystem::mount_and_then(&mut storage, |fs| fs.write(path!("file"), &[7; 300]))
                .unwrap();
        }
        let mut rng = Rng::new(writes.into());
        for _ in 0..writes {
            match write(&mut store, &mut rng) {
                Ok(()) | Err(Error::NoSpace) => {}
                Err(error) => panic!("{error}"),
            }
        }
        match history {
            History::Unmounted(_) => store.unmount().unwrap(),
            History::Sealed(_) => store.seal().unwrap(),
            _ => {}
        }
        self.image = store.into_flash().bytes;

        let mut repaired = self.image.clone();
        for index in 0..self.geometry.segments() {
            Segment::of(&self.geometry, &mut repaired, index).repair();
        }
        assert!(repaired == self.image, "`format.rs` no longer agrees with the store");
        self
    }

    pub fn store(&self, image: Vec<u8>, config: Config, ram_words: usize) -> Store {
        let (start, size) = (self.geometry.offset(), self.geometry.size());
        let writable =
            if config.neighbours.is_some() { 0..image.len() as u32 } else { start..start + size };
        Ftl::new(Fenced::new(image, self.profile, writable), vec![0; ram_words], config)
    }
}

/// One random change to one of the volumes that a base has.
pub fn write(
    store: &mut Store,
    rng: &mut Rng,
) -> Result<(), Error<embedded_storage::nor_flash::NorFlashErrorKind>> {
    let (number, len) = (rng.below(120) as u32, rng.below(17));
    let (key, data) = (format!("key{}", number % 12), rng.bytes(len));
    match rng.below(24) {
        0..3 => store.objects("objects")?.replace(number % 4, &data),
        3..8 => store.objects("objects")?.write(number % 3, number % 23, &data),
        8 => store.objects("objects")?.trim(number % 4),
        9..13 => store.keys("keys")?.set(key.as_bytes(), &data),
        13 => store.keys("keys")?.remove(key.as_bytes()),
        14..18 => store.queue("queue")?.push(&data, WhenFull::DropOldest).map(drop),
        18 => store.queue("queue")?.pop(&mut [0; 24]).map(drop),
        19 => store.objects("blocks")?.write(number % 2, number % 15, &data),
        20..23 => store.bytes("bytes")?.write(number % 24, &data),
        _ => store.park(),
    }
}
