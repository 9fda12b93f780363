//! `norlog ls`

use crate::{Outcome, options::InImage, output};
use norlog::host::text::{escape, hex};
use norlog::host::{Entry, Error, ErrorKind};
use serde_json::json;
use std::{ffi::OsString, io::Write};

/// List an image's files and folders, at every depth
#[derive(clap::Args)]
#[command(after_help = "Example:\n  norlog ls flash.bin /www --json")]
pub struct Args {
    #[command(flatten)]
    from: InImage,
    /// A folder or a file in the image
    #[arg(default_value = "/")]
    path: OsString,
    /// Print JSON
    #[arg(long)]
    json: bool,
}

pub fn run(args: Args, out: &mut dyn Write) -> Outcome {
    let store = args.from.open()?;
    let found = args.from.read(|volume| store.files(volume))?;
    let status = output::status_after(&found.problems);
    let path = args.path.as_encoded_bytes();
    let entries: Vec<_> = match found.data.get(path) {
        Some(Entry::Folder) => found.data.below(path).collect(),
        Some(file) => found.data.iter().filter(|&(_, entry)| std::ptr::eq(entry, file)).collect(),
        None => {
            let error = Error::new(ErrorKind::NotFound, "no such file or folder").at(escape(path));
            return Err(args.from.locate(error).into());
        }
    };
    if args.json {
        output::json(&entries.into_iter().map(to_json).collect(), out)?;
    } else {
        for (path, entry) in entries {
            match entry {
                Entry::Folder => writeln!(out, "{:>8}  /{}/", "-", escape(path))?,
                Entry::File(bytes) => writeln!(out, "{:>8}  /{}", bytes.len(), escape(path))?,
            }
        }
    }
    Ok(status)
}

fn to_json((path, entry): (&[u8], &Entry)) -> serde_json::Value {
    let path = [b"/", path].concat();
    let mut value = match entry {
        Entry::Folder => json!({ "type": "dir" }),
        Entry::File(bytes) => json!({ "type": "file", "size": bytes.len() }),
    };
    value["path"] = String::from_utf8_lossy(&path).into();
    if str::from_utf8(&path).is_err() {
        value["path_hex"] = hex(&path).into();
    }
    value
}
