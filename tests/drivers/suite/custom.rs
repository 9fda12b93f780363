//! A user-defined part, on a chip as lax as QEMU's `at25df041a`.

use super::api::Bus;
use super::api::driver::probe;
use super::rig::*;
use norlog::sim::SpiChip;
use std::convert::Infallible;

tests!(a_lax_chip_works, an_erase_that_the_chip_lacks_is_reported, probe_gives_the_unknown_id);

const fn spec(erases: &'static [Erase]) -> Spec {
    Spec::new([0x1F, 0x44, 0x01], 512 * 1024, Timing::micros(1_200, 5_000), erases)
        .with_failure_flag()
        .with_sector_protection(8 * 1024)
}

struct At25df041a;

impl Part for At25df041a {
    const SPEC: Spec = spec(&[
        Erase::new(0x20, 4096, Timing::millis(50, 200)),
        Erase::new(0xD8, 65_536, Timing::millis(400, 950)),
    ]);
}

struct Mistaken;

impl Part for Mistaken {
    const SPEC: Spec = spec(&[Erase::new(0x81, 256, Timing::millis(6, 20))]);
}

/// Never busy, keeps write enable set, and answers what it does not know with zeros.
struct Lax {
    cells: Vec<u8>,
    status: u8,
}

fn lax() -> (Lax, norlog::sim::Delay) {
    (Lax { cells: vec![0; 512 * 1024], status: 0 }, SpiChip::new(Chip::At25dn011).delay())
}

#[twin(AFIT)]
impl Bus for Lax {
    type Error = Infallible;

    fn lanes(&self) -> Lanes {
        Lanes::One
    }

    async fn run(&mut self, transfer: Transfer<'_>) -> Result<(), Infallible> {
        let cells = &mut self.cells[(transfer.address.unwrap_or(0) & 0x7_FFFF) as usize..];
        match (transfer.opcode.unwrap(), transfer.data) {
            (0x06, _) => self.status = 2,
            (0x04, _) => self.status = 0,
            (0x20, _) => cells[..4096].fill(0xFF),
            (0xD8, _) => cells[..65_536].fill(0xFF),
            (0x02, Data::Write(bytes)) => cells.iter_mut().zip(bytes).for_each(|(c, b)| *c &= b),
            (0x0B, Data::Read(bytes)) => bytes.copy_from_slice(&cells[..bytes.len()]),
            (0x05, Data::Read(bytes)) => bytes.fill(self.status),
            (0x9F, Data::Read(bytes)) => bytes.copy_from_slice(&[0x1F, 0x44, 0x01][..bytes.len()]),
            (_, Data::Read(bytes)) => bytes.fill(0),
            _ => {}
        }
        Ok(())
    }
}

#[twin]
async fn a_lax_chip_works() {
    let (bus, delay) = lax();
    let mut flash = Driver::new(At25df041a, bus, delay);
    flash.unprotect_all().await.unwrap();
    flash.unprotect(0xF000..0x2_0000).await.unwrap();
    flash.erase(0xF000, 0x2_0000).await.unwrap();
    flash.write(0xFF00, &noise(700)).await.unwrap();
    read(&mut flash, 0xFF00, 700).await.is(noise(700));
    read(&mut flash, 0xEFFF, 2).await.is(vec![0, 0xFF]);
}

#[twin]
async fn an_erase_that_the_chip_lacks_is_reported() {
    let (bus, delay) = lax();
    Driver::new(Mistaken, bus, delay).erase(0, 256).await.is(Err(Error::Ignored));
}

#[twin]
async fn probe_gives_the_unknown_id() {
    let (mut bus, mut delay) = lax();
    let error = probe(&mut bus, &mut delay).await.unwrap_err();
    error.to_string().is("unknown chip with JEDEC ID 1F 44 01".into());
}
