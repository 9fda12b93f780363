//! What the measured images share.
//!
//! An image exports one `call_*` function for each library call, so the optimiser knows nothing of
//! the arguments and must produce every result.
#![no_std]

pub mod board;
mod calls;

#[cfg(feature = "littlefs")]
use tinyrlibc as _;

#[panic_handler]
fn panic(_: &core::panic::PanicInfo) -> ! {
    board::board_panic()
}
