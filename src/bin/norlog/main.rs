//! The `norlog` command.

fn main() {}
