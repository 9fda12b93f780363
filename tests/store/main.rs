//! The translation layer and its volumes, on the RAM flash.

mod failures;
mod golden;
mod lifetime;
mod limits;
mod model;
mod properties;
mod rig;
mod volumes;
