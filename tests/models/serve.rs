//! `norlog serve` and its frames.

#[path = "../../src/bin/norlog/serve/serprog.rs"]
mod serprog;

use norlog::chip::Chip;
use norlog::sim::{Rng, SpiChip};
use std::fs;
use std::io::{self, BufRead, BufReader, Read, Write};
use std::net::{Ipv4Addr, Shutdown, TcpStream};
use std::path::{Path, PathBuf};
use std::process::{Child, ChildStderr, ChildStdout, Command, Stdio};

const ACK: u8 = 0x06;
const NAK: u8 = 0x15;

pub fn norlog() -> Command {
    Command::new(env!("CARGO_BIN_EXE_norlog"))
}

fn serve(image: &Path, chip: &str, port: u16) -> Command {
    let mut command = norlog();
    command.arg("serve").arg(image).args(["--chip", chip, "--port", &port.to_string()]);
    command
}

/// A server on a free port, with its image in a folder of its own.
pub struct Server {
    process: Child,
    stdout: BufReader<ChildStdout>,
    stderr: BufReader<ChildStderr>,
    pub port: u16,
    pub folder: tempfile::TempDir,
    pub image: PathBuf,
}

impl Server {
    pub fn start(chip: Chip) -> Self {
        let folder = tempfile::tempdir().unwrap();
        let image = folder.path().join("chip.bin");
        let mut command = serve(&image, chip.name(), 0);
        let mut process = command.stdout(Stdio::piped()).stderr(Stdio::piped()).spawn().unwrap();
        let stdout = BufReader::new(process.stdout.take().unwrap());
        let stderr = BufReader::new(process.stderr.take().unwrap());
        let mut server = Self { process, stdout, stderr, port: 0, folder, image };
        let line = next_line(&mut server.stdout);
        let port = line.strip_prefix("listening on 127.0.0.1:").expect(&line);
        server.port = port.split(' ').next().unwrap().parse().unwrap();
        server
    }

    /// Waits until the server is done with a client, and returns the image.
    pub fn saved(&mut self) -> Vec<u8> {
        let line = next_line(&mut self.stdout);
        assert!(line.starts_with("client left"), "{line}");
        fs::read(&self.image).unwrap()
    }

    fn connect(&self) -> TcpStream {
        TcpStream::connect((Ipv4Addr::LOCALHOST, self.port)).unwrap()
    }

    /// A whole connection that sends `frames`.
    fn exchange(&self, frames: &[u8]) -> Vec<u8> {
        let mut client = self.connect();
        client.write_all(frames).unwrap();
        client.shutdown(Shutdown::Write).unwrap();
        let mut reply = Vec::new();
        client.read_to_end(&mut reply).unwrap();
        reply
    }
}

impl Drop for Server {
    fn drop(&mut self) {
        let _ = self.process.kill();
        let _ = self.process.wait();
    }
}

fn next_line(from: &mut impl BufRead) -> String {
    from.lines().next().expect("the server has exited").unwrap()
}

fn spi(write: &[u8], read: u32) -> Vec<u8> {
    let write_len = write.len() as u32;
    [&[0x13], &write_len.to_le_bytes()[..3], &read.to_le_bytes()[..3], write].concat()
}

/// A client in memory, which ends with `end` once its frames are read.
struct Script<'a> {
    frames: &'a [u8],
    end: Option<io::ErrorKind>,
    reply: Vec<u8>,
}

impl Read for Script<'_> {
    fn read(&mut self, bytes: &mut [u8]) -> io::Result<usize> {
        match self.end.take_if(|_| self.frames.is_empty()) {
            Some(kind) => Err(kind.into()),
            None => self.frames.read(bytes),
        }
    }
}

impl Write for Script<'_> {
    fn write(&mut self, bytes: &[u8]) -> io::Result<usize> {
        self.reply.write(bytes)
    }

    fn flush(&mut self) -> io::Result<()> {
        Ok(())
    }
}

fn session(frames: &[u8], end: Option<io::ErrorKind>) -> (io::Result<()>, Vec<u8>) {
    let mut script = Script { frames, end, reply: Vec::new() };
    (serprog::session(&mut SpiChip::new(Chip::At25dn011), &mut script), script.reply)
}

#[test]
fn the_command_map_lists_exactly_the_commands_that_work() {
    let (_, map) = session(&[0x02], None);
    for command in 0..=u8::MAX {
        let listed = map[1 + usize::from(command / 8)] >> (command % 8) & 1 == 1;
        assert_eq!(session(&[command, 0, 0, 0, 0, 0, 0], None).0.is_ok(), listed, "{command:02X}h");
    }
}

#[test]
fn a_refused_setting_does_not_end_the_session() {
    let (outcome, reply) = session(&[0x12, 0x01, 0x14, 0, 0, 0, 0, 0x14, 0, 0, 1, 0, 0x10], None);
    assert!(outcome.is_ok());
    assert_eq!(reply, [NAK, NAK, ACK, 0, 0, 1, 0, NAK, ACK]);
}

#[test]
fn a_client_may_pause_between_frames_but_not_inside_one() {
    let pause = Some(io::ErrorKind::WouldBlock);
    assert!(session(&[0x00], pause).0.is_ok());
    assert_eq!(session(&[0x13, 1], pause).0.unwrap_err().to_string(), "command 13h stalled midway");
}

#[test]
fn mutated_sessions_end_in_a_reply_and_never_a_panic() {
    let frames = [vec![0x10, 0x01, 0x12, 0x08], spi(&[0x06], 0), spi(&[0x02, 0, 0, 0, 1], 2)];
    let mut rng = Rng::new(5);
    for _ in 0..1000 {
        let mut frames = frames.concat();
        let at = rng.below(frames.len());
        frames[at] = rng.next_u64() as u8;
        let (outcome, reply) = session(&frames[..1 + rng.below(frames.len())], None);
        assert!(!reply.is_empty() && (outcome.is_ok() || reply.ends_with(&[NAK])));
    }
}

#[test]
fn a_bad_frame_ends_its_connection_with_a_message_and_loses_nothing() {
    let mut server = Server::start(Chip::At25pe20);
    let cut_erase = spi(&[0x81, 0, 0, 0, 0], 0);
    let cases: [(&[u8], &str); 5] = [
        (&[0x7F], "7Fh is not a supported serprog command"),
        (&[0x13, 0x01, 0x00, 0x01], "write of 65537 bytes is over the limit of 65536"),
        (&[0x13, 1, 0, 0, 0xFF, 0xFF, 0xFF], "read of 16777215 bytes is over the limit"),
        (&[0x13, 4, 0], "13h is cut short"),
        (&cut_erase[..cut_erase.len() - 1], "13h is cut short"),
    ];
    for (index, (frame, message)) in (0..).zip(cases) {
        let reply = server.exchange(&[&spi(&[0x02, 0, 0, index, index], 0), frame].concat());
        assert_eq!(reply, [ACK, NAK]);
        let line = next_line(&mut server.stderr);
        assert!(line.contains(message), "{line}");
        assert_eq!(server.saved()[..=index.into()], (0..=index).collect::<Vec<_>>());
    }
}

#[test]
fn each_client_gets_an_awake_chip_with_what_the_file_holds_then() {
    let mut server = Server::start(Chip::At25dn011);
    let mut image = fs::read(&server.image).unwrap();
    assert!(image == vec![0xFF; 128 << 10]);
    server.exchange(&spi(&[0xB9], 0));
    image[..4].copy_from_slice(b"edit");
    fs::write(&server.image, &image).unwrap();
    assert!(server.saved() == image);
    assert_eq!(server.exchange(&spi(&[0x03, 0, 0, 0], 4)), b"\x06edit");
}

#[test]
fn a_save_that_fails_is_reported_and_tried_again() {
    let mut server = Server::start(Chip::At25pe20);
    let writable = fs::metadata(&server.image).unwrap().permissions();
    let mut read_only = writable.clone();
    read_only.set_readonly(true);
    fs::set_permissions(&server.image, read_only).unwrap();
    server.exchange(&spi(b"\x02\0\0\0kept", 0));
    assert!(next_line(&mut server.stderr).contains("read-only"));
    fs::set_permissions(&server.image, writable).unwrap();
    drop(server.connect());
    assert_eq!(&server.saved()[..4], b"kept");
}

#[test]
fn a_wrong_image_page_size_or_port_is_refused_and_no_file_changes() {
    let server = Server::start(Chip::At25dn011);
    let absent = server.folder.path().join("absent.bin");
    let mut wrong_pages = serve(&absent, "AT25DN011", 0);
    wrong_pages.args(["--page-size", "264"]);
    for (mut command, message) in [
        (serve(&server.image, "AT25DF081", 0), "131072 bytes, but the AT25DF081 holds 1048576"),
        (serve(&absent, "AT25DN011", server.port), "cannot listen on 127.0.0.1"),
        (wrong_pages, "the AT25DN011 has no 264-byte pages"),
    ] {
        let output = command.output().unwrap();
        let stderr = String::from_utf8(output.stderr).unwrap();
        assert!(stderr.contains(message), "{stderr}");
        assert_eq!(output.status.code(), Some(2));
    }
    assert!(!absent.exists());
    assert_eq!(fs::metadata(&server.image).unwrap().len(), 128 << 10);
}
