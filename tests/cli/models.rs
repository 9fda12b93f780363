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

#[test]
fn life_and_torture_read_options_as_the_other_commands_do() {
    let s = Scratch::new();
    let chip = "--chip at25pe20 --page-size 264";
    let life = s.json(&format!("life {chip} --workload Settings --ops 2e1 --per-day 1_000"));
    assert_eq!((&life["chip"], &life["ops"]), (&"AT25PE20-264".into(), &20.into()));
    let torture = s.json(&format!("torture {chip} --volume KEYS --cuts 0_2 --seed 0x1e"));
    assert_eq!((&torture["chip"], &torture["seed"]), (&"AT25PE20-264".into(), &30.into()));
    s.refuses("torture --chip at25dn011 --page-size 264", 2, &["no 264-byte pages"]);
    for count in ["1k", "1,000", "1e99"] {
        s.refuses(&format!("torture --chip at25dn011 --cuts {count}"), 2, &["like 50000"]);
    }
}

#[test]
fn an_empty_shard_says_so_and_has_every_field() {
    let (s, shard) = (Scratch::new(), "torture --chip at25dn011 --cuts 100 --shard 2/4");
    s.ends(shard, 0, &["nothing to run"]);
    assert_eq!(s.json(shard)["cuts_during"]["unmount"], 0);
}
