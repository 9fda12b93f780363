//! A store with every kind of volume, as a subject of the torture harness.

use crate::{keys, objects, queue};
use arbitrary::Arbitrary;
use norlog::blocking::Ftl;
use norlog::littlefs::VolumeStorage;
use norlog::sim::torture::{Contents, Files, Oracle, Outcome, Session, Store, Subject};
use norlog::sim::{Array, RamFlash, Rng, Spec};
use norlog::{Config, Geometry, Neighbours, Scrub, VolumeSpec};
use std::cell::{Cell, RefCell, RefMut};

pub type Mounted = Ftl<RamFlash, Vec<u32>>;

const LITTLEFS_BLOCKS: usize = 32;
const AMPLE_SEGMENTS: u32 = 32;
const RECORD_OVERHEAD: u32 = 11;

/// The most that each volume should hold. The counts shrink until the volumes fit.
#[derive(Debug, Arbitrary)]
pub struct Limits {
    objects: Limit,
    bytes: Limit,
    keys: Limit,
    queue: Limit,
    has_littlefs: bool,
}

#[derive(Debug, Arbitrary)]
struct Limit {
    count: u8,
    max_len: u8,
    /// The bytes in all, in 256ths of what the other two allow.
    share: u8,
}

impl Limit {
    fn scaled(&self, percent: u32, longest: u32) -> (u32, u32, u32) {
        let count = (u32::from(self.count) * percent / 100).max(1);
        let max_len = (8 + u32::from(self.max_len)).min(longest);
        (count, max_len, (count * max_len * (1 + u32::from(self.share)) / 256).max(max_len))
    }
}

#[derive(Debug, Clone, Arbitrary)]
pub enum Operation {
    Objects(objects::Transaction),
    Bytes(objects::BytesWrite),
    Keys(keys::Transaction),
    Queue(queue::Operation),
    Files { seed: u8 },
    Upkeep(Upkeep),
}

#[derive(Debug, Clone, Copy, Arbitrary)]
pub enum Upkeep {
    Maintain,
    Park,
    Remount,
    Seal,
    Audit,
}

pub struct Volumes {
    pub geometry: Geometry,
    pub objects: VolumeSpec,
    pub bytes: VolumeSpec,
    pub keys: VolumeSpec,
    pub queue: VolumeSpec,
    littlefs: Option<VolumeSpec>,
}

impl Volumes {
    fn scaled(geometry: Geometry, limits: &Limits, percent: u32) -> Self {
        let size = |limit: &Limit| limit.scaled(percent, geometry.segment_payload() / 5);
        let (objects, bytes) = (size(&limits.objects), size(&limits.bytes));
        let (keys, queue) = (size(&limits.keys), size(&limits.queue));
        Self {
            geometry,
            objects: VolumeSpec::objects("o", objects.0, objects.1),
            bytes: VolumeSpec::bytes("b", bytes.2.min(4 * bytes.1 + 1), bytes.1),
            keys: VolumeSpec::keys("k", keys.0, keys.1, keys.2),
            queue: VolumeSpec::queue("q", queue.0, queue.1, queue.2),
            littlefs: limits
                .has_littlefs
                .then(|| VolumeSpec::littlefs("l", LITTLEFS_BLOCKS as u32)),
        }
    }

    /// Whether `commit` may answer that a nearly full store has no room for so many changes.
    pub fn may_refuse(&self, changes: usize) -> bool {
        changes > 1 && self.geometry.segments() < AMPLE_SEGMENTS
    }

    /// Whether the records of so many changes can be more than a segment holds.
    pub fn may_exceed(&self, changes: usize, max_len: u32) -> bool {
        let record = (max_len + RECORD_OVERHEAD).next_multiple_of(self.geometry.write_size());
        changes as u32 * record > self.geometry.segment_payload()
    }

    fn table(&self) -> Vec<VolumeSpec> {
        [self.objects, self.bytes, self.keys, self.queue].into_iter().chain(self.littlefs).collect()
    }
}

pub struct Mixed {
    config: Config,
    volumes: Volumes,
    /// They repeat, for the boots that the harness adds.
    operations: Vec<(Operation, u32)>,
    performed: Cell<usize>,
}

impl Mixed {
    pub fn new(
        spec: Spec,
        config: Config,
        limits: &Limits,
        operations: Vec<(Operation, u32)>,
    ) -> Option<Self> {
        let geometry = config.geometry(&spec.profile(), spec.capacity()).ok()?;
        // Refreshing neighbours takes room for a copy of one of their pages.
        let page_copy = (config.neighbours == Some(Neighbours::Refresh))
            .then(|| VolumeSpec::objects("copy", 1, geometry.erase_size() + 16));
        let mut sizes = (0..=100).rev().map(|percent| Volumes::scaled(geometry, limits, percent));
        let volumes = sizes.find(|volumes| {
            geometry.check(&[&volumes.table(), page_copy.as_slice()].concat()).is_ok()
        })?;
        (!operations.is_empty()).then(|| Self { config, volumes, operations, performed: 0.into() })
    }

    fn ftl(&self, flash: &Array) -> Mounted {
        let ram = vec![0; self.volumes.geometry.ram_words(&self.volumes.table())];
        Ftl::new(flash.clone().into(), ram, self.config)
    }
}

impl Subject for Mixed {
    fn format(&self, flash: &Array) -> Outcome {
        let mut ftl = self.ftl(flash);
        ftl.format(&self.volumes.table())?;
        if self.volumes.littlefs.is_some() {
            Files::format(&mut VolumeStorage::<_, LITTLEFS_BLOCKS>::new(&mut ftl, "l")?)?;
        }
        Ok(ftl.unmount()?)
    }

    fn mount(&self, flash: &Array, session: &mut Session) -> Outcome {
        let ftl = &RefCell::new(self.ftl(flash));
        ftl.borrow_mut().mount()?;
        if self.volumes.littlefs.is_some() {
            Files::mount(&mut VolumeStorage::<_, LITTLEFS_BLOCKS>::new(ftl, "l")?, |files| {
                session.run(&mut Running { subject: self, ftl, files: Some(files) })
            })?;
        } else {
            session.run(&mut Running { subject: self, ftl, files: None })?;
        }
        Ok(ftl.borrow_mut().unmount()?)
    }
}

struct Running<'a> {
    subject: &'a Mixed,
    ftl: &'a RefCell<Mounted>,
    files: Option<&'a mut dyn Store>,
}

impl Store for Running<'_> {
    fn operate(&mut self, rng: &mut Rng, oracle: &mut Oracle) -> Outcome {
        let Mixed { volumes, operations, performed, .. } = self.subject;
        let (operation, shift) =
            &operations[performed.replace(performed.get() + 1) % operations.len()];
        let mut turn = Turn { ftl: self.ftl.borrow_mut(), volumes, rng, oracle, shift: *shift };
        match (operation, &mut self.files) {
            (Operation::Objects(transaction), _) => transaction.perform(turn),
            (Operation::Bytes(write), _) => write.perform(turn),
            (Operation::Keys(transaction), _) => transaction.perform(turn),
            (Operation::Queue(operation), _) => operation.perform(turn),
            (Operation::Upkeep(upkeep), _) => upkeep.perform(&mut turn.ftl),
            (Operation::Files { seed }, Some(files)) => {
                // littlefs borrows the store for itself.
                drop(turn.ftl);
                files.operate(&mut Rng::stream((*seed).into(), (*shift).into()), turn.oracle)
            }
            (Operation::Files { .. }, None) => Ok(()),
        }
    }

    fn contents(&mut self) -> Outcome<Contents> {
        let mut contents =
            self.files.as_mut().map_or(Ok(Contents::new()), |files| files.contents())?;
        for read in [objects::read, keys::read, queue::read] {
            read(&mut self.ftl.borrow_mut(), &self.subject.volumes, &mut contents)?;
        }
        Ok(contents)
    }
}

/// All that one operation works with.
pub struct Turn<'a> {
    pub ftl: RefMut<'a, Mounted>,
    pub volumes: &'a Volumes,
    pub rng: &'a mut Rng,
    pub oracle: &'a mut Oracle,
    /// Added to the number of each object or key.
    pub shift: u32,
}

impl Upkeep {
    fn perform(self, ftl: &mut Mounted) -> Outcome {
        match self {
            Self::Maintain => _ = ftl.maintain()?,
            Self::Park => ftl.park()?,
            Self::Remount => ftl.unmount().and_then(|()| ftl.mount())?,
            Self::Seal => ftl.seal().and_then(|()| ftl.mount())?,
            Self::Audit => loop {
                match ftl.scrub()? {
                    Scrub::Sound => {}
                    Scrub::Finished if ftl.health()?.retired_segments == 0 => break,
                    Scrub::Finished => return Err("a sound segment was retired".into()),
                    damage => return Err(format!("scrub found {damage:?}").into()),
                }
            },
        }
        Ok(())
    }
}
