//! The torture harness, against stores that it must catch and stores that it must pass.

mod harness;
mod two_slots;
