//! Every volume of a store as files.

use super::Store;
use super::contents::Data;
use crate::host::text::{escape, hex};
use crate::host::{Entry, Found, Severity, Tree};
use std::format;
use std::prelude::rust_2024::*;

impl Store {
    /// Each volume under its own name: littlefs as a folder, blocks and bytes as `NAME.bin`, and
    /// keys, queues and objects as `NAME.csv`. A key file can be built again as it is.
    pub fn export(&self) -> Found<Tree> {
        let mut tree = Tree::default();
        for (index, volume) in self.contents.volumes.iter().enumerate() {
            let name = &volume.summary.name;
            let is_tame = |c: char| c.is_alphanumeric() || "-_ ".contains(c);
            // The dot keeps a stand-in apart from every tame name.
            let name = if !name.is_empty() && name.chars().all(is_tame) {
                name.clone()
            } else {
                format!("volume.{index}")
            };
            let (extension, bytes) = match &volume.data {
                Data::Files(_, files) => {
                    tree.graft(name.as_bytes(), files.tree.clone());
                    continue;
                }
                Data::Bytes(bytes) => ("bin", bytes.clone()),
                Data::Keys(keys) => {
                    ("csv", table("key", keys.iter().map(|(key, value)| (key_text(key), value))))
                }
                Data::Numbered(items) => (
                    "csv",
                    table("number", items.iter().map(|(number, item)| (number.to_string(), item))),
                ),
            };
            tree.insert(format!("{name}.{extension}").as_bytes(), Entry::File(bytes));
        }
        let mut problems = self.problems();
        problems.retain(|problem| problem.severity != Severity::Structure);
        Found { data: tree, problems }
    }
}

/// A key as it is, unless it is not printable text.
fn key_text(key: &[u8]) -> String {
    str::from_utf8(key)
        .ok()
        .filter(|text| !text.contains(char::is_control))
        .map_or_else(|| escape(key), String::from)
}

fn table<'a>(first_column: &str, rows: impl Iterator<Item = (String, &'a Vec<u8>)>) -> Vec<u8> {
    // Text that a spreadsheet would trim, or run as a formula, goes as hex.
    let is_plain = |text: &&str| {
        text.trim() == *text && escape(text) == *text && !text.starts_with(['=', '+', '-', '@'])
    };
    let quote = |cell: &str| {
        if cell.contains([',', '"']) || cell.starts_with('#') {
            format!("\"{}\"", cell.replace('"', "\"\""))
        } else {
            cell.into()
        }
    };
    let row = |(name, value): (String, &Vec<u8>)| match str::from_utf8(value).ok().filter(is_plain)
    {
        Some(text) => format!("{},string,{}\n", quote(&name), quote(text)),
        None => format!("{},hex,{}\n", quote(&name), hex(value)),
    };
    format!("{first_column},type,value\n{}", rows.map(row).collect::<String>()).into()
}
