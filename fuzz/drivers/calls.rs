//! Every call of the drivers, with arguments in and out of range.

use crate::bus::{Licence, Port};
use arbitrary::Arbitrary;
use embedded_storage::nor_flash::NorFlash;
use norlog::blocking::driver::Driver;
use norlog::chip::{
    ActiveStatus, At25df081, At25dn011, At25eu0021a, At25pe20, At25pe20Page264, At25xe021a,
    BurstWrap, DataFlash, Irreversible, Lanes, Otp, Part, Persistence, ProtectionLock, ReadMode,
    Sectors, SecurityRegister, SoftReset, UltraDeepSleep, UniqueId,
};
use norlog_fuzz::pick;
use std::ops::Range;

pub type Flash<'a, P> = Driver<P, Port<'a>, Port<'a>>;

pub const LANES: [Lanes; 3] = [Lanes::One, Lanes::Two, Lanes::Four];
const READ_MODES: [ReadMode; 7] = [
    ReadMode::Fast,
    ReadMode::LowFrequency,
    ReadMode::LowPower,
    ReadMode::DualOutput,
    ReadMode::DualIo,
    ReadMode::QuadOutput,
    ReadMode::QuadIo,
];

/// An address, or a length, that is often small or aligned.
#[derive(Debug, Clone, Copy, Arbitrary)]
pub enum Amount {
    Bytes(u8),
    Pages(u8),
    Sectors(u8),
    BelowCapacity(u8),
    Any(u32),
}

impl Amount {
    fn of<P: Part>(self) -> u32 {
        let unit = P::SPEC.profile().erase_size;
        match self {
            Self::Bytes(count) => count.into(),
            Self::Pages(count) => u32::from(count) * unit,
            Self::Sectors(count) => u32::from(count % 40) * 128 * unit.min(264),
            Self::BelowCapacity(count) => P::SPEC.capacity() - u32::from(count),
            Self::Any(amount) => amount,
        }
    }
}

#[derive(Debug, Clone, Copy, Arbitrary)]
pub enum Action {
    Read,
    Write,
    Erase,
    BeginWrite,
    BeginErase,
    /// One of the calls that every part has.
    Common(u8),
    /// One of the calls that only some parts have.
    Special(u8),
}

#[derive(Debug, Clone, Copy, Arbitrary)]
pub struct Call {
    action: Action,
    start: Amount,
    len: Amount,
    option: u8,
}

/// A [`Call`] for a particular part.
pub struct Arguments {
    action: Action,
    range: Range<u32>,
    bytes: Vec<u8>,
    option: u8,
}

impl Call {
    pub fn for_part<P: Part>(self) -> Arguments {
        let (start, len) = (self.start.of::<P>(), self.len.of::<P>());
        Arguments {
            action: self.action,
            range: start..start.wrapping_add(len),
            bytes: vec![self.option; len as usize % 1100],
            option: self.option,
        }
    }
}

impl Arguments {
    pub fn licence<P: Part>(&self) -> Licence {
        let (start, whole) = (self.range.start, 0..P::SPEC.capacity());
        let array = match self.action {
            Action::Read | Action::Common(_) => 0..0,
            Action::Write | Action::BeginWrite => {
                start..start.saturating_add(self.bytes.len() as u32).min(whole.end)
            }
            Action::Erase | Action::BeginErase => start..self.range.end.min(whole.end),
            Action::Special(_) => whole,
        };
        Licence { array, otp: matches!(self.action, Action::Special(_)) }
    }

    /// Makes the call if it is one of `NorFlash`, and says whether it worked.
    pub fn on_nor_flash(&mut self, flash: &mut impl NorFlash) -> Option<bool> {
        let Range { start, end } = self.range;
        match self.action {
            Action::Read => {
                Some(flash.read(start, &mut self.bytes).is_ok() && !self.bytes.is_empty())
            }
            Action::Write => {
                Some(flash.write(start, &self.bytes).is_ok() && !self.bytes.is_empty())
            }
            Action::Erase => Some(flash.erase(start, end).is_ok() && start != end),
            _ => None,
        }
    }

    pub fn on_driver<P: Fuzzed>(&mut self, flash: &mut Flash<'_, P>) {
        let (range, option) = (self.range.clone(), self.option);
        match self.action {
            Action::Read | Action::Write | Action::Erase => _ = self.on_nor_flash(flash),
            Action::BeginWrite | Action::BeginErase => {
                let begun = match self.action {
                    Action::BeginWrite => flash.begin_write(range.start, &self.bytes),
                    _ => flash.begin_erase(range.start, range.end),
                };
                if let Ok(mut pending) = begun {
                    _ = pending.is_done();
                    if option % 2 == 0 {
                        _ = pending.finish();
                    }
                }
            }
            Action::Common(which) => match which % 10 {
                0 => _ = flash.start(),
                1 => _ = flash.status(),
                2 => _ = flash.sleep(),
                3 => _ = flash.protect(range),
                4 => _ = flash.unprotect(range),
                5 => _ = flash.protect_all(),
                6 => _ = flash.unprotect_all(),
                7 => _ = flash.is_protected(range),
                8 => _ = flash.set_read_mode(pick(&READ_MODES, option)),
                _ => _ = flash.set_write_lanes(pick(&LANES, option)),
            },
            Action::Special(which) => pick(P::FEATURES, which)(flash, self),
        }
    }
}

type Feature<P> = fn(&mut Flash<'_, P>, &mut Arguments);

pub trait Fuzzed: Part + Default + 'static {
    /// The part's own calls, in groups. `option` chooses within a group.
    const FEATURES: &[Feature<Self>];
}

impl Fuzzed for At25xe021a {
    const FEATURES: &[Feature<Self>] =
        &[lock, ultra_deep_sleep, reset, interrupt, otp, unique_id, |flash, call| {
            _ = flash.write_sequential(call.range.start, &call.bytes)
        }];
}

impl Fuzzed for At25df081 {
    const FEATURES: &[Feature<Self>] = &[lock];
}

impl Fuzzed for At25dn011 {
    const FEATURES: &[Feature<Self>] = &[lock, ultra_deep_sleep, reset, otp, unique_id];
}

impl Fuzzed for At25eu0021a {
    const FEATURES: &[Feature<Self>] =
        &[lock, reset, interrupt, unique_id, eu_registers, eu_security, eu_suspend];
}

impl Fuzzed for At25pe20 {
    const FEATURES: &[Feature<Self>] = &[ultra_deep_sleep, reset, unique_id, dataflash];
}

impl Fuzzed for At25pe20Page264 {
    const FEATURES: &[Feature<Self>] = &[ultra_deep_sleep, reset, unique_id, dataflash];
}

fn lock<P: ProtectionLock>(flash: &mut Flash<'_, P>, call: &mut Arguments) {
    _ = if call.option.is_multiple_of(2) {
        flash.lock_protection()
    } else {
        flash.unlock_protection()
    };
}

fn ultra_deep_sleep<P: UltraDeepSleep>(flash: &mut Flash<'_, P>, _: &mut Arguments) {
    _ = flash.ultra_deep_sleep();
}

fn reset<P: SoftReset>(flash: &mut Flash<'_, P>, call: &mut Arguments) {
    _ = if call.option.is_multiple_of(2) { flash.arm_reset() } else { flash.reset() };
}

fn interrupt<P: ActiveStatus>(flash: &mut Flash<'_, P>, call: &mut Arguments) {
    if let Ok(pending) = flash.begin_erase(call.range.start, call.range.end) {
        _ = pending.finish_on_interrupt();
    }
}

fn otp<P: Otp>(flash: &mut Flash<'_, P>, call: &mut Arguments) {
    _ = flash.read_otp();
    _ = flash.program_otp_irreversibly(&[call.option; 64], Irreversible::confirm());
}

fn unique_id<P: UniqueId>(flash: &mut Flash<'_, P>, _: &mut Arguments) {
    _ = flash.unique_id();
}

fn eu_registers(flash: &mut Flash<'_, At25eu0021a>, call: &mut Arguments) {
    let Arguments { range, bytes, option, .. } = call;
    let (which, option) = (*option % 9, *option / 9);
    let persistence = pick(&[Persistence::Volatile, Persistence::NonVolatile], option);
    let wraps = [BurstWrap::Bytes8, BurstWrap::Bytes16, BurstWrap::Bytes32, BurstWrap::Bytes64];
    match which {
        0 => _ = flash.protected_range(),
        1 => _ = flash.set_protected_range(range.clone(), persistence),
        2 => _ = flash.lock_status_until_power_off(),
        3 => _ = flash.lock_status_irreversibly(Irreversible::confirm()),
        4 => _ = flash.set_quad_enabled(option % 2 == 0),
        5 => _ = flash.set_reset_pin_enabled(option % 2 == 0),
        6 => _ = flash.read_burst(range.start, pick(&wraps, option), bytes),
        7 => _ = flash.read_sfdp(range.start, bytes),
        _ => _ = flash.device_id(pick(&LANES, option)),
    }
}

fn eu_security(flash: &mut Flash<'_, At25eu0021a>, call: &mut Arguments) {
    let registers = [SecurityRegister::First, SecurityRegister::Second, SecurityRegister::Third];
    let register = pick(&registers, call.option);
    match call.option % 5 {
        0 => _ = flash.read_security_register(register, call.range.start, &mut call.bytes),
        1 => _ = flash.write_security_register(register, call.range.start, &call.bytes),
        2 => _ = flash.erase_security_register(register),
        3 => _ = flash.is_security_register_locked(register),
        _ => _ = flash.lock_security_register_irreversibly(register, Irreversible::confirm()),
    }
}

fn eu_suspend(flash: &mut Flash<'_, At25eu0021a>, call: &mut Arguments) {
    let has = |bit: u8| call.option >> bit & 1 == 1;
    let begun =
        if has(0) { flash.begin_write(4096, b"data") } else { flash.begin_erase(4096, 8192) };
    let Ok(mut pending) = begun else { return };
    if let Ok(mut suspended) = pending.suspend() {
        _ = suspended.write(call.range.start, &call.bytes);
        _ = suspended.read(call.range.start, &mut call.bytes);
        if has(1) {
            _ = suspended.resume();
        }
    }
    if has(2) {
        _ = pending.finish();
    }
}

fn dataflash<P: DataFlash + Default>(flash: &mut Flash<'_, P>, call: &mut Arguments) {
    let (start, bytes) = (call.range.start, &mut call.bytes);
    match call.option % 14 {
        0 => _ = flash.configure_page_size(),
        1 => _ = flash.read_protection_register(),
        2 => {
            _ = flash.write_protection_register(Sectors::covering(P::default(), call.range.clone()))
        }
        3 => _ = flash.erase_chip(),
        4 => _ = flash.read_within_page(start, bytes),
        5 => _ = flash.read_buffer(start, bytes),
        6 => _ = flash.write_buffer(start, bytes),
        7 => _ = flash.load_buffer(start),
        8 => _ = flash.buffer_matches(start),
        9 => _ = flash.program_from_buffer(start),
        10 => _ = flash.replace_from_buffer(start),
        11 => _ = flash.replace_page(start, bytes),
        12 => _ = flash.read_modify_write(start, bytes),
        _ => _ = flash.auto_page_rewrite(start),
    }
}
