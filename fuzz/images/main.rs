//! Damaged and forged images, through everything that reads or writes a store.
//!
//! Any call may fail. None may panic, overflow, go on for ever, or change the flash outside the
//! partition or while the store is read-only.
#![no_main]

mod base;
mod edit;
mod exercise;
mod flash;
mod format;

use arbitrary::Arbitrary;
use base::Base;
use edit::Edit;
use exercise::Usage;
use norlog_fuzz::Rest;

#[derive(Debug, Arbitrary)]
struct Input {
    layout: u8,
    history: u8,
    usage: Usage,
    edits: Rest<Edit>,
}

libfuzzer_sys::fuzz_target!(|input: Input| {
    let base = Base::get(input.layout, input.history);
    let mut image = base.image.clone();
    for edit in &input.edits.0 {
        edit.apply(base, &mut image);
    }
    exercise::run(base, image, &input.usage);
});
