//! What the workloads cost, the meter that counts it, and `norlog life`.

mod life;
mod meter;
mod pinned;
