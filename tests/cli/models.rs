//! The options and messages of the commands that run a chip model.

use crate::support::{NORLOG, Scratch};
use std::io::{BufRead, BufReader, Read, Write};
use std::{net::TcpStream, process::Stdio};

#[test]
fn serve_warns_of_the_probe_that_overwrites_a_dataflash_page() {
    let s = Scratch::new();
    let mut server = s.command(NORLOG);
    server.args("serve chip.bin --chip AT25PE20 --port 0".split(' '));
    let mut server = server.stdout(Stdio::piped()).stderr(Stdio::piped()).spawn().unwrap();
    let mut lines = BufReader::new(server.stdout.take().unwrap()).lines().map(Result::unwrap);
    let address = lines.next().unwrap().split(' ').nth(2).unwrap().to_owned();
    for opcode in [0x03, 0x83] {
        let mut client = TcpStream::connect(&address).unwrap();
        client.write_all(&[0x13, 4, 0, 0, 3, 0, 0, opcode, 0, 0, 0]).unwrap();
        client.read_exact(&mut [0; 4]).unwrap();
        drop(client);
        lines.next();
    }
    server.kill().unwrap();
    let warnings = String::from_utf8(server.wait_with_output().unwrap().stderr).unwrap();
    assert_eq!(warnings.matches("-c AT45DB021D").count(), 1, "{warnings}");
}
