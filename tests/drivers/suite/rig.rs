//! What each module of the suite starts from.

pub(super) use super::api::driver::Driver;
pub(super) use super::{NorFlash, ReadNorFlash, finish, twin};
pub use crate::support::{Modelled, Strict, noise};
pub use norlog::chip::*;
pub use norlog::sim::ChipState;
use norlog::sim::{Delay, MultiLane, SpiChip};

pub type OnSpi<P> = Driver<P, SpiChip, Delay>;

/// A new driver for a chip in any state.
pub fn attach<P: Part + Default>(chip: &SpiChip) -> OnSpi<P> {
    Driver::new(P::default(), chip.clone(), chip.delay())
}

/// A blank, unprotected chip and its driver.
#[twin]
pub async fn open<P: Modelled>() -> (Strict, OnSpi<P>) {
    let chip = Strict::new(P::CHIP);
    let mut flash = attach(&chip);
    flash.unprotect_all().await.unwrap();
    (chip, flash)
}

#[twin]
pub async fn open_wired<P: Modelled>(lanes: Lanes) -> (Strict, Driver<P, MultiLane, Delay>) {
    let chip = Strict::new(P::CHIP);
    let mut flash = Driver::new(P::default(), chip.wired(lanes), chip.delay());
    flash.unprotect_all().await.unwrap();
    (chip, flash)
}

#[twin]
pub async fn read(flash: &mut impl ReadNorFlash, offset: u32, len: usize) -> Vec<u8> {
    let mut bytes = vec![0; len];
    flash.read(offset, &mut bytes).await.unwrap();
    bytes
}

pub fn unit<P: Modelled>() -> u32 {
    P::CHIP.profile().erase_size
}

/// Compares once the left side is known, as `twin` cannot see an `await` inside a macro.
pub trait Is: PartialEq + std::fmt::Debug + Sized {
    #[track_caller]
    fn is(self, expected: Self) {
        assert_eq!(self, expected);
    }
}

impl<T: PartialEq + std::fmt::Debug> Is for T {}
