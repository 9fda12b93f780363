//! The serprog protocol, version 1, as a programmer that has only an SPI bus.
//!
//! This file uses nothing else of the command, so that a test or a fuzz target can include it.

use embedded_hal::spi::{Operation, SpiDevice};
use norlog::sim::SpiChip;
use std::io::{self, ErrorKind, Read, Write};

const ACK: u8 = 0x06;
const NAK: u8 = 0x15;

const NOP: u8 = 0x00;
const QUERY_VERSION: u8 = 0x01;
const QUERY_COMMANDS: u8 = 0x02;
const QUERY_NAME: u8 = 0x03;
const QUERY_BUFFER: u8 = 0x04;
const QUERY_BUSES: u8 = 0x05;
const QUERY_MAX_WRITE: u8 = 0x08;
const SYNC: u8 = 0x10;
const QUERY_MAX_READ: u8 = 0x11;
const SET_BUS: u8 = 0x12;
const SPI_OPERATION: u8 = 0x13;
const SET_CLOCK: u8 = 0x14;
const SET_PINS: u8 = 0x15;

const COMMANDS: [u8; 13] = [
    NOP,
    QUERY_VERSION,
    QUERY_COMMANDS,
    QUERY_NAME,
    QUERY_BUFFER,
    QUERY_BUSES,
    QUERY_MAX_WRITE,
    SYNC,
    QUERY_MAX_READ,
    SET_BUS,
    SPI_OPERATION,
    SET_CLOCK,
    SET_PINS,
];

const SPI_BUS: u8 = 1 << 3;
const MAX_WRITE: u32 = 64 << 10;
/// The largest chip in one read.
const MAX_READ: u32 = 1 << 20;

/// Answers frames until the client leaves. An operation of the chip ends before the next frame.
///
/// A malformed or oversized frame gets a NAK and ends the session with an error, since nothing
/// marks where the next frame starts. No part of such a frame reaches the chip.
pub fn session(chip: &mut SpiChip, mut client: impl Read + Write) -> io::Result<()> {
    while let Some(command) = next_command(&mut client)? {
        chip.wait_until_ready();
        let reply = answer(chip, command, &mut client).map_err(|error| match error.kind() {
            ErrorKind::UnexpectedEof => invalid(format!("command {command:02X}h is cut short")),
            _ if is_timeout(&error) => invalid(format!("command {command:02X}h stalled midway")),
            _ => error,
        });
        let sent = client.write_all(reply.as_deref().unwrap_or(&[NAK]));
        reply.and(sent).and_then(|()| client.flush())?;
    }
    Ok(())
}

/// Waits for as long as the client likes.
fn next_command(client: &mut impl Read) -> io::Result<Option<u8>> {
    loop {
        match take(client) {
            Err(error) if is_timeout(&error) => {}
            Err(error) if error.kind() == ErrorKind::UnexpectedEof => return Ok(None),
            command => return command.map(|[command]| Some(command)),
        }
    }
}

fn answer(chip: &mut SpiChip, command: u8, client: &mut impl Read) -> io::Result<Vec<u8>> {
    let ack = |payload: &[u8]| [&[ACK], payload].concat();
    Ok(match command {
        NOP => ack(&[]),
        SYNC => vec![NAK, ACK],
        QUERY_VERSION => ack(&1u16.to_le_bytes()),
        QUERY_COMMANDS => {
            let mut bitmap = [0; 32];
            COMMANDS.iter().for_each(|code| bitmap[usize::from(code / 8)] |= 1 << (code % 8));
            ack(&bitmap)
        }
        QUERY_NAME => ack(format!("{:\0<16}", "norlog").as_bytes()),
        // The protocol's value for a link that has flow control.
        QUERY_BUFFER => ack(&u16::MAX.to_le_bytes()),
        QUERY_BUSES => ack(&[SPI_BUS]),
        QUERY_MAX_WRITE => ack(&MAX_WRITE.to_le_bytes()[..3]),
        QUERY_MAX_READ => ack(&MAX_READ.to_le_bytes()[..3]),
        SET_BUS => match take(client)? {
            [buses] if buses & SPI_BUS != 0 => ack(&[]),
            _ => vec![NAK],
        },
        SET_CLOCK => match u32::from_le_bytes(take(client)?) {
            0 => vec![NAK],
            hz => {
                chip.set_clock_hz(hz);
                ack(&hz.to_le_bytes())
            }
        },
        SET_PINS => take(client).map(|[_driven]| ack(&[]))?,
        SPI_OPERATION => ack(&spi_operation(chip, client)?),
        _ => return Err(invalid(format!("{command:02X}h is not a supported serprog command"))),
    })
}

fn spi_operation(chip: &mut SpiChip, client: &mut impl Read) -> io::Result<Vec<u8>> {
    let mut write = vec![0; take_length(client, "write", MAX_WRITE)?];
    let mut read = vec![0; take_length(client, "read", MAX_READ)?];
    client.read_exact(&mut write)?;
    chip.transaction(&mut [Operation::Write(&write), Operation::Read(&mut read)])
        .map_err(io::Error::other)?;
    Ok(read)
}

fn take_length(client: &mut impl Read, what: &str, limit: u32) -> io::Result<usize> {
    let [low, middle, high] = take(client)?;
    match u32::from_le_bytes([low, middle, high, 0]) {
        len if len <= limit => Ok(len as usize),
        len => Err(invalid(format!("an SPI {what} of {len} bytes is over the limit of {limit}"))),
    }
}

fn take<const N: usize>(client: &mut impl Read) -> io::Result<[u8; N]> {
    let mut bytes = [0; N];
    client.read_exact(&mut bytes).map(|()| bytes)
}

fn is_timeout(error: &io::Error) -> bool {
    matches!(error.kind(), ErrorKind::WouldBlock | ErrorKind::TimedOut)
}

fn invalid(message: String) -> io::Error {
    io::Error::new(ErrorKind::InvalidData, message)
}
