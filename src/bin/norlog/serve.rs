//! `norlog serve`

mod serprog;

use crate::{Outcome, options::Model, output::report};
use norlog::chip::Chip;
use norlog::host::text::escape_path;
use norlog::host::{self, Error, ErrorKind, Format, read_file, write_file};
use norlog::sim::{Padding, SpiChip};
use std::io::{self, Write};
use std::net::{Ipv4Addr, TcpListener, TcpStream};
use std::{path::PathBuf, time::Duration};

/// One client is served at a time, so one that stalls inside a frame must not keep out the next.
const STALL_LIMIT: Duration = Duration::from_secs(10);
/// DataFlash's "buffer to main memory page program", and another vendor's "read ID".
const PROGRAM_FROM_BUFFER: u8 = 0x83;

/// Put a chip model behind the serprog protocol, for flashrom
#[derive(clap::Args)]
#[command(after_help = "Examples:
  norlog serve chip.bin --chip AT25XE021A --port 7777
  flashrom -p serprog:ip=127.0.0.1:7777 -c AT25DF021A -w flash.bin

Always give flashrom -c. Its search for other chips overwrites page 0 of an AT25PE20.")]
pub struct Args {
    /// The chip's contents as a binary file: made blank if missing, saved when a client leaves
    image: PathBuf,
    #[command(flatten)]
    model: Model,
    /// The TCP port on 127.0.0.1, or 0 for any free one
    #[arg(long, value_name = "N")]
    port: u16,
}

pub fn run(args: Args, out: &mut dyn Write) -> Outcome {
    let chip = args.model.chip()?;
    if Format::for_path(&args.image) == Format::Hex {
        return Err(format!(
            "{}: serve takes a binary image, not Intel HEX",
            escape_path(&args.image)
        )
        .into());
    }
    let listener = TcpListener::bind((Ipv4Addr::LOCALHOST, args.port))
        .map_err(|cause| format!("cannot listen on 127.0.0.1:{}: {cause}", args.port))?;
    let mut served = Served { chip: SpiChip::new(chip), path: args.image, on_disk: Vec::new() };
    served.load()?;
    writeln!(out, "listening on {} as {chip}", listener.local_addr()?)?;
    loop {
        out.flush()?;
        let (client, _) = listener.accept()?;
        match served.load().and_then(|()| served.serve(&client)) {
            Ok(true) => writeln!(out, "client left; saved {}", escape_path(&served.path))?,
            Ok(false) => writeln!(out, "client left; nothing changed")?,
            // What could not be saved stays in the chip, for the next client and the next save.
            Err(error) => report("error", error),
        }
    }
}

/// A chip and the file that holds its contents.
struct Served {
    chip: SpiChip,
    path: PathBuf,
    /// What the file held when it was last read or written.
    on_disk: Vec<u8>,
}

impl Served {
    /// Creates the file, or takes in what has changed in it, so that edits between clients count.
    fn load(&mut self) -> host::Result<()> {
        if !self.path.try_exists().map_err(|cause| Error::io(&self.path, cause))? {
            self.on_disk.clear();
            return self.save().map(drop);
        }
        let (image, chip) = (read_file(&self.path)?, self.chip.chip());
        if image.len() != chip.capacity() as usize {
            let mut sizes =
                format!("{} bytes, but the {chip} holds {}", image.len(), chip.capacity());
            if chip == Chip::At25pe20 && image.len() == Chip::At25pe20Page264.capacity() as usize {
                sizes += "; add --page-size 264";
            }
            return Err(Error::new(ErrorKind::Invalid, sizes).at(escape_path(&self.path)));
        }
        if image != self.on_disk {
            self.chip.load(0, &image, Padding::Erased);
            self.on_disk = image;
        }
        Ok(())
    }

    /// Says whether there was anything to save.
    fn save(&mut self) -> host::Result<bool> {
        let contents = self.chip.to_bytes();
        let changed = contents != self.on_disk;
        if changed {
            write_file(&self.path, &contents)?;
            self.on_disk = contents;
        }
        Ok(changed)
    }

    /// Gives `client` a freshly powered chip, and saves what it leaves there.
    fn serve(&mut self, client: &TcpStream) -> host::Result<bool> {
        self.chip.power_on();
        let programs = self.chip.command_count(PROGRAM_FROM_BUFFER);
        if let Err(error) = self.talk(client) {
            report("error", format_args!("connection closed: {error}"));
        }
        if matches!(self.chip.chip(), Chip::At25pe20 | Chip::At25pe20Page264)
            && self.chip.command_count(PROGRAM_FROM_BUFFER) > programs
        {
            let advice = "flashrom does that to page 0 unless it is given `-c AT45DB021D`";
            report("warning", format_args!("the client overwrote a page with 83h; {advice}"));
        }
        self.chip.wait_until_ready();
        self.save()
    }

    fn talk(&mut self, client: &TcpStream) -> io::Result<()> {
        client.set_nodelay(true)?;
        client.set_read_timeout(Some(STALL_LIMIT))?;
        client.set_write_timeout(Some(STALL_LIMIT))?;
        serprog::session(&mut self.chip, client)
    }
}
