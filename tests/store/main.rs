//! The translation layer and its volumes, on the RAM flash.

mod failures;
mod model;
mod properties;
mod rig;
