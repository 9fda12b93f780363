//! The translation layer: numbered objects in one log. `docs/design.md` gives the reasoning.

mod append;
mod checkpoint;
mod collect;
mod decode;
mod format;
mod health;
mod io;
mod maintain;
mod mount;
mod neighbours;
mod paced;
mod read;
mod recover;
mod refresh;
mod relocate;
mod replay;
mod salvage;
mod segment;
mod tidy;
mod victim;
mod weight;
mod write;

use super::{Flash, twin};
use crate::format::header::Header;
use crate::format::space::Demand;
use crate::format::stamp::Slot;
use crate::format::{Addr, Segment, Seq};
use crate::report::Activity;
use crate::state::{Disowned, Doubt, Ram, Session, Step, Stop, Tail, Upkeep, Volume, Volumes};
use crate::{Access, Config, Error, Geometry, VolumeKind, VolumeSpec, Words};
use io::Io;

/// A 256-byte block and its header, padded to the largest word, go out in one program.
const STAGING_LEN: usize = 288;

/// Some flash controllers program only from word-aligned memory.
#[repr(align(4))]
struct Staging([u8; STAGING_LEN]);

/// A store: up to eight volumes in one log-structured, wear-levelled partition.
///
/// `F` is the flash. `R` is the RAM for the map, [`ram_words`](crate::ram_words) long: an array,
/// a `&mut [u32]` or a `Vec`.
///
/// Whatever returned `Ok` is durable. After an error, a dropped future or a power cut, the
/// operation in flight is whole or absent, and the store can be used as before.
///
/// ```
/// use norlog::blocking::Ftl;
/// use norlog::{Config, Error, VolumeSpec};
///
/// const VOLUMES: &[VolumeSpec] = &[VolumeSpec::keys("settings", 32, 96, 2048)];
///
/// # fn boot<F: norlog::blocking::Flash>(flash: F) -> Result<(), Error<F::Error>> {
/// let mut ram = [0; norlog::ram_words(256 * 1024, VOLUMES)];
/// let mut store = Ftl::new(flash, &mut ram, Config::new());
/// match store.mount() {
///     Err(Error::NotFormatted) => store.format(VOLUMES)?,
///     other => other?,
/// }
/// store.keys("settings")?.set(b"volume", &[7])?;
/// store.unmount()
/// # }
/// ```
pub struct Ftl<F: Flash, R> {
    session: Session,
    tail: Tail,
    /// The last stamp that the head segment is known to have.
    stage: Slot,
    /// A segment that failed to open for no known reason, and is passed over once.
    suspect: Option<Segment>,
    /// Where the next record goes.
    position: Addr,
    next_seq: Seq,
    doubt: Option<Doubt>,
    disowned: Disowned,
    demand: Demand,
    upkeep: Upkeep,
    ram: Ram<R>,
    config: Config,
    /// The head segment's header, and between openings the state that the next one will record.
    head: Header,
    io: Io<F>,
    #[cfg(feature = "sim")]
    activity: Activity,
    stored_bytes: u64,
    unrefreshed_pages: u32,
    volumes: Volumes,
    staging: Staging,
}

impl<F: Flash, R> core::fmt::Debug for Ftl<F, R> {
    fn fmt(&self, f: &mut core::fmt::Formatter<'_>) -> core::fmt::Result {
        f.debug_struct("Ftl").field("config", &self.config).finish_non_exhaustive()
    }
}

impl<F: Flash, R: Words> Ftl<F, R> {
    /// An unmounted store. Nothing is read or written until [`mount`](Self::mount) or
    /// [`format`](Self::format).
    #[inline(always)]
    pub fn new(flash: F, ram: R, config: Config) -> Self {
        Self {
            session: Session::Unmounted,
            tail: Tail::Unsettled,
            stage: Slot::Header,
            suspect: None,
            position: Addr(0),
            next_seq: Seq::NONE,
            doubt: None,
            disowned: Disowned::default(),
            demand: Demand::default(),
            upkeep: Upkeep::default(),
            ram: Ram::new(ram),
            config,
            head: Header::default(),
            io: Io::new(flash),
            #[cfg(feature = "sim")]
            activity: Activity::Write,
            stored_bytes: 0,
            unrefreshed_pages: 0,
            volumes: Volumes::new(),
            staging: Staging([0; STAGING_LEN]),
        }
    }

    /// The volumes of a mounted store, in the order given to `format`.
    pub fn volumes(&self) -> &[VolumeSpec] {
        if self.session == Session::Unmounted { &[] } else { self.volumes.specs() }
    }

    /// The geometry of a mounted store.
    pub fn geometry(&self) -> Option<Geometry> {
        (self.session != Session::Unmounted).then_some(self.io.geometry)
    }

    /// The flash, for its other functions. Leave the partition alone while it is mounted.
    pub fn flash_mut(&mut self) -> &mut F {
        &mut self.io.flash
    }

    /// Gives the flash back. Without [`unmount`](Self::unmount) first, this is like a power cut.
    pub fn into_flash(self) -> F {
        self.io.flash
    }

    /// What the store was last doing to the flash, so that a test can tell where its cut landed.
    #[cfg(feature = "sim")]
    pub fn activity(&self) -> Activity {
        self.activity
    }

    #[cfg_attr(not(feature = "sim"), allow(unused_variables))]
    fn begin(&mut self, activity: Activity) {
        #[cfg(feature = "sim")]
        {
            self.activity = activity;
        }
    }

    pub(crate) fn volume(
        &self,
        name: &str,
        kinds: &[VolumeKind],
    ) -> Result<Volume, Error<F::Error>> {
        if self.session == Session::Unmounted {
            return Err(Error::NotMounted);
        }
        let (volume, spec) = self.volumes.named(name).ok_or(Error::NoSuchVolume)?;
        if kinds.contains(&spec.kind()) { Ok(volume) } else { Err(Error::WrongVolumeKind) }
    }

    pub(super) fn refuse<T>(&mut self, error: Error<F::Error>) -> Step<T> {
        Err(self.io.stash(Stop::Refused, error))
    }

    /// Turns an internal result into the one that the user sees.
    pub(super) fn finish<T>(&mut self, result: Step<T>) -> Result<T, Error<F::Error>> {
        result.map_err(|stop| self.io.explain(stop))
    }

    fn is_writable(&self) -> bool {
        self.config.access == Access::ReadWrite
    }

    /// Ends a change that began by marking the session stale.
    fn conclude(&mut self, result: Step) -> Step {
        if matches!(result, Ok(()) | Err(Stop::Refused)) {
            self.session = Session::Current;
        }
        result
    }

    /// Returns `Ok` if an operation that stopped should start again.
    fn consider_retry(&mut self, stop: Stop, changes_left: &mut u8) -> Step {
        let failed = self.io.geometry.segment_of(self.io.fault);
        match stop {
            // Each retry retires another segment, so they end.
            Stop::Worn if !self.head.retired.contains(failed) => self.head.retired.insert(failed),
            Stop::Changed if *changes_left > 0 => *changes_left -= 1,
            _ => {
                self.disowned = Disowned::default();
                return Err(stop);
            }
        }
        Ok(())
    }
}

/// How often an operation starts again because cells read differently than before.
const MAX_CHANGES: u8 = 16;
