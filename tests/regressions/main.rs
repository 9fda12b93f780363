//! What the fuzz targets have found, each rebuilt in code. See `docs/fuzzing.md`.

mod images;
mod operations;
mod parsers;
