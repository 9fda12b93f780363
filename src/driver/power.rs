//! Power-down and reset.

use super::link::Link;
use super::{Bus, DelayNs, Driver, Result, ensure, twin};
use crate::chip::command::{self, at25, dataflash, eu};
use crate::chip::spec::{Family, Protection};
use crate::chip::status::at25::{LOCKED, RESET_ENABLED};
use crate::chip::status::dataflash::PROTECTING;
use crate::chip::{Data, Error, Part, SoftReset, UltraDeepSleep};

/// The longest that any of the chips takes to enter power-down.
const POWER_DOWN_US: u32 = 3;

#[derive(Debug, Clone, Copy, PartialEq, Eq)]
pub(super) enum Depth {
    Deep,
    UltraDeep,
}

/// The protection settings that ultra-deep power-down clears.
#[derive(Debug, Clone, Copy)]
pub(super) struct Volatile {
    status: u8,
    /// A bit for each protected sector.
    sectors: u32,
}

#[twin]
impl<P: Part, B: Bus, D: DelayNs> Driver<P, B, D> {
    /// The count and size of the sectors whose protection is volatile.
    const SECTORS: (u32, u32) = match P::SPEC.protection {
        Protection::Sectors(size) => (P::SPEC.capacity / size, size),
        _ => (0, 0),
    };

    /// Enters deep power-down after every call that succeeds.
    #[must_use]
    pub fn with_auto_sleep(self) -> Self {
        Self { auto_sleep: Some(Depth::Deep), ..self }
    }

    /// Stays in standby between calls, which is the default.
    #[must_use]
    pub fn without_auto_sleep(self) -> Self {
        Self { auto_sleep: None, ..self }
    }

    /// Enters deep power-down until the next call.
    pub async fn sleep(&mut self) -> Result<(), B> {
        self.enter().await?;
        self.power_down(Depth::Deep).await
    }

    pub(super) async fn power_down(&mut self, depth: Depth) -> Result<(), B> {
        let mut command = command::DEEP_POWER_DOWN;
        if depth == Depth::UltraDeep && P::SPEC.ultra_deep_wake_us.is_some() {
            command = command::ULTRA_DEEP_POWER_DOWN;
            let mut saved = Volatile { status: self.idle_status().await?.bits, sectors: 0 };
            let (count, size) = Self::SECTORS;
            for sector in 0..count {
                saved.sectors |= u32::from(self.protects_sector(sector * size).await?) << sector;
            }
            self.to_restore = Some(saved);
        }
        self.link = Link::Unknown;
        self.order(command).await?;
        self.delay.delay_us(POWER_DOWN_US).await;
        self.link = Link::Asleep(depth);
        Ok(())
    }

    pub(super) async fn wake(&mut self, depth: Depth) -> Result<(), B> {
        self.link = Link::Unknown;
        self.order(command::WAKE).await?;
        let wake_us = match (depth, P::SPEC.ultra_deep_wake_us) {
            (Depth::UltraDeep, Some(wake_us)) => wake_us.max(P::SPEC.wake_us),
            _ => P::SPEC.wake_us,
        };
        self.delay.delay_us(wake_us).await;
        Ok(())
    }

    /// Each step checks before it writes, so a dropped call can run it again.
    pub(super) async fn restore_volatile(&mut self) -> Result<(), B> {
        let (Some(saved), Some(_)) = (self.to_restore, P::SPEC.ultra_deep_wake_us) else {
            return Ok(());
        };
        let (count, size) = Self::SECTORS;
        for sector in 0..count {
            self.set_sector(sector * size, saved.sectors >> sector & 1 == 1).await?;
        }
        match P::SPEC.family {
            Family::DataFlash if saved.status & PROTECTING != 0 => {
                self.switch_protection(true).await?;
            }
            Family::At25 if saved.status & LOCKED != 0 => {
                self.set_status_bits(LOCKED, true).await?
            }
            _ => {}
        }
        self.to_restore = None;
        Ok(())
    }
}

#[twin]
impl<P: UltraDeepSleep, B: Bus, D: DelayNs> Driver<P, B, D> {
    const ULTRA_DEEP: Depth = {
        assert!(P::SPEC.ultra_deep_wake_us.is_some(), "the spec lacks the ultra-deep wake time");
        assert!(Self::SECTORS.0 <= u32::BITS, "the protection of 32 sectors at most is restored");
        Depth::UltraDeep
    };

    /// Enters [ultra-deep power-down](Self::ultra_deep_sleep) after every call that succeeds.
    #[must_use]
    pub fn with_auto_ultra_deep_sleep(self) -> Self {
        Self { auto_sleep: Some(Self::ULTRA_DEEP), ..self }
    }

    /// Enters ultra-deep power-down until the next call. The chip forgets its volatile state. The
    /// driver puts protection and its lock back on waking, but not the DataFlash buffer or
    /// [`arm_reset`](Self::arm_reset).
    pub async fn ultra_deep_sleep(&mut self) -> Result<(), B> {
        self.enter().await?;
        self.power_down(Self::ULTRA_DEEP).await
    }
}

#[twin]
impl<P: SoftReset, B: Bus, D: DelayNs> Driver<P, B, D> {
    /// Lets a later [`reset`](Self::reset) end an operation on the AT25XE021A and AT25DN011, which
    /// cannot be armed while busy. The other chips are always armed.
    pub async fn arm_reset(&mut self) -> Result<(), B> {
        self.enter().await?;
        self.set_reset_enabled().await?;
        self.leave().await
    }

    /// Resets the chip. A program or erase that is still running is abandoned, which leaves its
    /// range undefined; a chip that is not [armed](Self::arm_reset) finishes it first. Volatile
    /// protection may be back at its power-up state afterwards.
    pub async fn reset(&mut self) -> Result<(), B> {
        if self.link != Link::Busy || !self.is_reset_enabled().await? {
            self.enter().await?;
            self.set_reset_enabled().await?;
        }
        self.link = Link::Unknown;
        match P::SPEC.family {
            Family::At25 => self.send(at25::RESET, 0, &[at25::RESET_CONFIRMATION]).await?,
            Family::At25eu => {
                self.order(eu::ENABLE_RESET).await?;
                self.order(eu::RESET).await?;
            }
            Family::DataFlash => self.order(dataflash::RESET).await?,
        }
        self.start().await
    }

    async fn is_reset_enabled(&mut self) -> Result<bool, B> {
        if P::SPEC.family != Family::At25 {
            return Ok(true);
        }
        let mut bytes = [0; 2];
        self.run(at25::READ_STATUS, 0, Data::Read(&mut bytes)).await?;
        Ok(bytes[1] & RESET_ENABLED != 0)
    }

    async fn set_reset_enabled(&mut self) -> Result<(), B> {
        if !self.is_reset_enabled().await? {
            self.write_status(at25::WRITE_STATUS_2, &[RESET_ENABLED]).await?;
            ensure(self.is_reset_enabled().await?, Error::Ignored)?;
        }
        Ok(())
    }
}
