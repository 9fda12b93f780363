//! Unique IDs, and the registers that lie outside the array.

use super::{Bus, DelayNs, Driver, Result, ensure, span, twin};
use crate::chip::command::{Command, at25, dataflash, eu};
use crate::chip::spec::Family;
use crate::chip::status::eu::FIRST_SECURITY_LOCK;
use crate::chip::{
    At25eu0021a, Error, Irreversible, Otp, Part, SecurityRegister, Timing, UniqueId,
};
use core::ops::Range;

const OTP_SIZE: usize = 64;
const OTP_PROGRAM: Timing = Timing::micros(400, 950);
const SECURITY_SIZE: u32 = 512;
/// Both reads and programs of a security register wrap after this many bytes (§6.4.12, §6.4.13).
const SECURITY_PAGE: u32 = 256;
const SECURITY_ERASE: Timing = Timing::millis(8, 12);

#[twin]
impl<P: UniqueId, B: Bus, D: DelayNs> Driver<P, B, D> {
    /// The number that the factory gave this one chip.
    pub async fn unique_id(&mut self) -> Result<P::Id, B> {
        let (command, address) = match P::SPEC.family {
            Family::At25 => (at25::READ_OTP, OTP_SIZE as u32),
            Family::At25eu => (eu::READ_UNIQUE_ID, 0),
            Family::DataFlash => (dataflash::READ_SECURITY, 0),
        };
        let mut id = P::BLANK;
        self.query(command, address, id.as_mut()).await?;
        Ok(id)
    }
}

#[twin]
impl<P: Otp, B: Bus, D: DelayNs> Driver<P, B, D> {
    /// The user's half of the OTP register, which is all FFh until it is programmed.
    pub async fn read_otp(&mut self) -> Result<[u8; 64], B> {
        let mut bytes = [0; OTP_SIZE];
        self.query(at25::READ_OTP, 0, &mut bytes).await?;
        Ok(bytes)
    }

    /// Programs the OTP register. A chip takes this once in its life, even if power fails
    /// meanwhile; after that the error is [`Error::Locked`].
    pub async fn program_otp_irreversibly(
        &mut self,
        bytes: &[u8; 64],
        _: Irreversible,
    ) -> Result<(), B> {
        let register = 0..OTP_SIZE as u32;
        self.enter().await?;
        ensure(self.holds(at25::READ_OTP, &register, &[]).await?, Error::Locked)?;
        self.issue(at25::PROGRAM_OTP, 0, bytes).await?;
        let status = self.complete(OTP_PROGRAM).await?;
        let error = if status.was_busy() { Error::ProgramFailed } else { Error::Locked };
        ensure(self.holds(at25::READ_OTP, &register, bytes).await?, error)
    }
}

fn lock_bit(register: SecurityRegister) -> u8 {
    FIRST_SECURITY_LOCK << (register as u8 - 1)
}

/// The addresses of `len` bytes at `offset`, split between the register's two pages.
fn pages<E>(
    register: SecurityRegister,
    offset: u32,
    len: usize,
) -> core::result::Result<[Range<u32>; 2], Error<E>> {
    let range = span(offset, len, SECURITY_SIZE)?;
    let split = SECURITY_PAGE.max(range.start).min(range.end);
    let base = (register as u32) << 12;
    Ok([base + range.start..base + split, base + split..base + range.end])
}

#[twin]
impl<B: Bus, D: DelayNs> Driver<At25eu0021a, B, D> {
    /// Reads from a security register.
    pub async fn read_security_register(
        &mut self,
        register: SecurityRegister,
        offset: u32,
        bytes: &mut [u8],
    ) -> Result<(), B> {
        let [low, high] = pages(register, offset, bytes.len())?;
        let (first, second) = bytes.split_at_mut_checked(low.len()).ok_or(Error::OutOfBounds)?;
        self.query(eu::READ_SECURITY, low.start, first).await?;
        self.query(eu::READ_SECURITY, high.start, second).await
    }

    /// Programs erased bytes of a security register, and reads them back.
    pub async fn write_security_register(
        &mut self,
        register: SecurityRegister,
        offset: u32,
        bytes: &[u8],
    ) -> Result<(), B> {
        let [low, high] = pages(register, offset, bytes.len())?;
        let (first, second) = bytes.split_at_checked(low.len()).ok_or(Error::OutOfBounds)?;
        self.enter_unlocked(register).await?;
        for (page, data) in [(low, first), (high, second)] {
            if !data.is_empty() {
                let time = At25eu0021a::SPEC.page_program;
                self.change_security(eu::PROGRAM_SECURITY, page.start, data, time).await?;
                let took = self.holds(eu::READ_SECURITY, &page, data).await?;
                ensure(took, Error::ProgramFailed)?;
            }
        }
        Ok(())
    }

    /// Erases a security register, and reads it back.
    pub async fn erase_security_register(&mut self, register: SecurityRegister) -> Result<(), B> {
        let [low, high] = pages(register, 0, SECURITY_SIZE as usize)?;
        self.enter_unlocked(register).await?;
        self.change_security(eu::ERASE_SECURITY, low.start, &[], SECURITY_ERASE).await?;
        let blank = self.holds(eu::READ_SECURITY, &(low.start..high.end), &[]).await?;
        ensure(blank, Error::EraseFailed)
    }

    /// Whether a security register is read-only for ever.
    pub async fn is_security_register_locked(
        &mut self,
        register: SecurityRegister,
    ) -> Result<bool, B> {
        Ok(self.status().await?[1] & lock_bit(register) != 0)
    }

    /// Makes a security register read-only for ever.
    pub async fn lock_security_register_irreversibly(
        &mut self,
        register: SecurityRegister,
        _: Irreversible,
    ) -> Result<(), B> {
        self.enter().await?;
        self.set_status_2_bit(lock_bit(register), true).await
    }

    async fn enter_unlocked(&mut self, register: SecurityRegister) -> Result<(), B> {
        self.enter().await?;
        ensure(self.status_pair().await?[1] & lock_bit(register) == 0, Error::Locked)
    }

    async fn change_security(
        &mut self,
        command: Command,
        address: u32,
        data: &[u8],
        time: Timing,
    ) -> Result<(), B> {
        self.issue(command, address, data).await?;
        self.complete(time).await.map(drop)
    }
}
