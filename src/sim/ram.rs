//! The `NorFlash` traits straight on the cells.

use super::cells::Cells;
use super::cost::Costs;
use super::{Array, Error, Padding, Spec, Stats};
use crate::{Profile, asynch, blocking};
use core::ops::Deref;
use core::task::Poll;
use embedded_storage::nor_flash as sync_traits;
use embedded_storage_async::nor_flash as async_traits;

/// A metered flash in RAM, for the blocking and the async traits.
///
/// It dereferences to its [`Array`], which has the meters and the faults. A clone is another handle
/// to the same flash.
///
/// The geometry is chosen at run time and reaches a store through `Flash::profile`. The `NorFlash`
/// constants are all 1 until [`with_sizes`](Self::with_sizes) sets them for code that reads them.
///
/// ```
/// use embedded_storage::nor_flash::NorFlash;
/// use norlog::{chip::Chip, sim::RamFlash};
///
/// let flash = RamFlash::new(Chip::At25xe021a);
/// let mut owned_by_a_store = flash.clone().with_sizes::<1, 1, 4096>();
/// owned_by_a_store.erase(0, 4096)?;
/// assert_eq!(flash.stats().time.as_millis(), 45);
/// # Ok::<(), norlog::sim::Error>(())
/// ```
#[derive(Debug, Clone)]
pub struct RamFlash<const READ: usize = 1, const WRITE: usize = 1, const ERASE: usize = 1> {
    array: Array,
    costs: Costs,
    yields: bool,
}

impl RamFlash {
    /// A blank flash.
    ///
    /// # Panics
    /// If the sizes of `spec` do not divide one another.
    pub fn new(spec: impl Into<Spec>) -> Self {
        Array::new(spec).into()
    }

    /// A flash full of noise; see [`Array::randomize`].
    pub fn random(spec: impl Into<Spec>, seed: u64) -> Self {
        let flash = Self::new(spec);
        flash.randomize(seed);
        flash
    }

    /// A flash that starts with `image`; see [`Array::load`].
    pub fn from_image(spec: impl Into<Spec>, image: &[u8], padding: Padding) -> Self {
        let flash = Self::new(spec);
        flash.load(0, image, padding);
        flash
    }
}

impl From<Array> for RamFlash {
    fn from(array: Array) -> Self {
        Self { costs: array.spec().costs(), array, yields: false }
    }
}

impl<const READ: usize, const WRITE: usize, const ERASE: usize> RamFlash<READ, WRITE, ERASE> {
    /// Sets `READ_SIZE`, `WRITE_SIZE` and `ERASE_SIZE`. Calls are still checked against the profile.
    pub fn with_sizes<const R: usize, const W: usize, const E: usize>(self) -> RamFlash<R, W, E> {
        RamFlash { array: self.array, costs: self.costs, yields: self.yields }
    }

    /// Makes each async call of this handle return `Pending` once before it takes effect and once
    /// after, so that a test can drop a future at either point.
    #[must_use]
    pub fn yielding(self) -> Self {
        Self { yields: true, ..self }
    }

    /// An independent copy; see [`Array::snapshot`].
    #[must_use]
    pub fn snapshot(&self) -> Self {
        Self { array: self.array.snapshot(), ..*self }
    }

    /// Runs `call`, and `charge` if the call got as far as the bus.
    fn metered(
        &self,
        call: impl FnOnce(&mut Cells) -> Result<(), Error>,
        charge: impl FnOnce(&Costs, &mut Stats),
    ) -> Result<(), Error> {
        let mut cells = self.array.cells();
        let calls = cells.stats.calls();
        let outcome = call(&mut cells);
        if cells.stats.calls() != calls {
            charge(&self.costs, &mut cells.stats);
        }
        outcome
    }

    async fn between_yields<T>(&mut self, call: impl FnOnce(&mut Self) -> T) -> T {
        self.pause().await;
        let outcome = call(self);
        self.pause().await;
        outcome
    }

    async fn pause(&self) {
        let mut pending = self.yields;
        core::future::poll_fn(|context| {
            if !core::mem::take(&mut pending) {
                return Poll::Ready(());
            }
            context.waker().wake_by_ref();
            Poll::Pending
        })
        .await;
    }
}

impl<const R: usize, const W: usize, const E: usize> Deref for RamFlash<R, W, E> {
    type Target = Array;

    fn deref(&self) -> &Array {
        &self.array
    }
}

impl<const R: usize, const W: usize, const E: usize> sync_traits::ErrorType for RamFlash<R, W, E> {
    type Error = Error;
}

impl<const R: usize, const W: usize, const E: usize> sync_traits::ReadNorFlash
    for RamFlash<R, W, E>
{
    const READ_SIZE: usize = R;

    fn read(&mut self, offset: u32, bytes: &mut [u8]) -> Result<(), Error> {
        let len = bytes.len();
        self.metered(
            |cells| cells.read(offset, bytes),
            |costs, stats| costs.charge_read(stats, len),
        )
    }

    fn capacity(&self) -> usize {
        self.spec().capacity() as usize
    }
}

impl<const R: usize, const W: usize, const E: usize> sync_traits::NorFlash for RamFlash<R, W, E> {
    const WRITE_SIZE: usize = W;
    const ERASE_SIZE: usize = E;

    fn erase(&mut self, from: u32, to: u32) -> Result<(), Error> {
        self.metered(
            |cells| cells.erase(from, to),
            |costs, stats| costs.charge_erase(stats, from..to),
        )
    }

    fn write(&mut self, offset: u32, bytes: &[u8]) -> Result<(), Error> {
        self.metered(
            |cells| cells.program(offset, bytes),
            |costs, stats| costs.charge_program(stats, offset..offset + bytes.len() as u32),
        )
    }
}

impl<const R: usize, const W: usize, const E: usize> blocking::Flash for RamFlash<R, W, E> {
    fn profile(&self) -> Profile {
        self.spec().profile()
    }

    fn is_wear(&self, error: &Error) -> bool {
        matches!(error, Error::Worn { .. })
    }

    /// Like Auto Page Rewrite, this programs what the page holds, whatever `contents` says.
    fn rewrite_page(&mut self, address: u32, _contents: &[u8]) -> Result<(), Error> {
        self.metered(|cells| cells.rewrite_page(address), Costs::charge_page_rewrite)
    }
}

impl<const R: usize, const W: usize, const E: usize> async_traits::ReadNorFlash
    for RamFlash<R, W, E>
{
    const READ_SIZE: usize = R;

    async fn read(&mut self, offset: u32, bytes: &mut [u8]) -> Result<(), Error> {
        self.between_yields(|flash| sync_traits::ReadNorFlash::read(flash, offset, bytes)).await
    }

    fn capacity(&self) -> usize {
        sync_traits::ReadNorFlash::capacity(self)
    }
}

impl<const R: usize, const W: usize, const E: usize> async_traits::NorFlash for RamFlash<R, W, E> {
    const WRITE_SIZE: usize = W;
    const ERASE_SIZE: usize = E;

    async fn erase(&mut self, from: u32, to: u32) -> Result<(), Error> {
        self.between_yields(|flash| sync_traits::NorFlash::erase(flash, from, to)).await
    }

    async fn write(&mut self, offset: u32, bytes: &[u8]) -> Result<(), Error> {
        self.between_yields(|flash| sync_traits::NorFlash::write(flash, offset, bytes)).await
    }
}

impl<const R: usize, const W: usize, const E: usize> asynch::Flash for RamFlash<R, W, E> {
    fn profile(&self) -> Profile {
        blocking::Flash::profile(self)
    }

    fn is_wear(&self, error: &Error) -> bool {
        blocking::Flash::is_wear(self, error)
    }

    async fn rewrite_page(&mut self, address: u32, contents: &[u8]) -> Result<(), Error> {
        self.between_yields(|flash| blocking::Flash::rewrite_page(flash, address, contents)).await
    }
}
