//! The optional features of all three chip families, to show that none of them can panic.
#![no_std]
#![no_main]

use core::ops::Range;
use norlog::blocking::Flash;
use norlog::blocking::driver::{Driver, probe};
use norlog::chip::{
    At25eu0021a, At25pe20Page264, At25xe021a, BurstWrap, Irreversible, Lanes, Persistence,
    ReadMode, Sectors, SecurityRegister,
};
use norlog_size::board::{AnyDelay, AnySpi};

type Chip<P> = Driver<P, AnySpi, AnyDelay>;
type Outcome = Result<(), norlog::chip::Error<embedded_hal::spi::ErrorKind>>;

norlog_size::state!(Chip<At25xe021a>);

norlog_size::keep_calls! {
    bus: AnySpi;
    identify() => probe(bus, &mut AnyDelay);
}

norlog_size::keep_calls! {
    chip: Chip<At25xe021a>;
    start() => chip.start();
    status() => chip.status();
    sleep() => chip.sleep();
    ultra_deep_sleep() => chip.ultra_deep_sleep();
    arm_reset() => chip.arm_reset();
    reset() => chip.reset();
    protect(range: Range<u32>) => chip.protect(range);
    is_protected(range: Range<u32>) => chip.is_protected(range);
    protect_all() => chip.protect_all();
    unprotect_all() => chip.unprotect_all();
    lock_protection() => chip.lock_protection();
    unlock_protection() => chip.unlock_protection();
    set_write_lanes(lanes: Lanes) => chip.set_write_lanes(lanes);
    write_sequential(at: u32, data: &[u8]) => chip.write_sequential(at, data);
    unique_id() => chip.unique_id();
    read_otp() => chip.read_otp();
    program_otp(data: &[u8; 64], sure: Irreversible) => chip.program_otp_irreversibly(data, sure);
    begin_erase(from: u32, to: u32) => chip.begin_erase(from, to)?.is_done();
    begin_write(at: u32, data: &[u8]) => chip.begin_write(at, data)?.finish_on_interrupt();
}

norlog_size::keep_calls! {
    chip: Chip<At25eu0021a>;
    eu_reset() => chip.reset();
    eu_unique_id() => chip.unique_id();
    eu_protect(range: Range<u32>) => chip.protect(range);
    protected_range() => chip.protected_range();
    set_range(range: Range<u32>, how: Persistence) => chip.set_protected_range(range, how);
    lock_status() => chip.lock_status_until_power_off();
    lock_status_for_ever(sure: Irreversible) => chip.lock_status_irreversibly(sure);
    set_quad_enabled(enabled: bool) => chip.set_quad_enabled(enabled);
    set_reset_pin_enabled(enabled: bool) => chip.set_reset_pin_enabled(enabled);
    set_read_mode(mode: ReadMode) => chip.set_read_mode(mode);
    read_burst(at: u32, wrap: BurstWrap, out: &mut [u8]) => chip.read_burst(at, wrap, out);
    read_sfdp(at: u32, out: &mut [u8]) => chip.read_sfdp(at, out);
    device_id(lanes: Lanes) => chip.device_id(lanes);
    read_security(which: SecurityRegister, at: u32, out: &mut [u8])
        => chip.read_security_register(which, at, out);
    write_security(which: SecurityRegister, at: u32, data: &[u8])
        => chip.write_security_register(which, at, data);
    erase_security(which: SecurityRegister) => chip.erase_security_register(which);
    is_security_locked(which: SecurityRegister) => chip.is_security_register_locked(which);
    lock_security(which: SecurityRegister, sure: Irreversible)
        => chip.lock_security_register_irreversibly(which, sure);
    suspend(from: u32, to: u32, at: u32, bytes: &mut [u8]) => {
        let mut erase = chip.begin_erase(from, to)?;
        let mut suspended = erase.suspend()?;
        suspended.read(at, bytes)?;
        suspended.write(at, bytes)?;
        suspended.resume()?;
        erase.finish()
    };
}

norlog_size::keep_calls! {
    chip: Chip<At25pe20Page264>;
    pe_reset() => chip.reset();
    pe_unique_id() => chip.unique_id();
    pe_protect(range: Range<u32>) => chip.protect(range);
    configure_page_size() => chip.configure_page_size();
    read_protection_register() => chip.read_protection_register();
    write_protection_register(sectors: Sectors) => chip.write_protection_register(sectors);
    erase_chip() => chip.erase_chip();
    read_within_page(at: u32, out: &mut [u8]) => chip.read_within_page(at, out);
    read_buffer(at: u32, out: &mut [u8]) => chip.read_buffer(at, out);
    write_buffer(at: u32, data: &[u8]) => chip.write_buffer(at, data);
    load_buffer(page: u32) => chip.load_buffer(page);
    buffer_matches(page: u32) => chip.buffer_matches(page);
    program_from_buffer(page: u32) => chip.program_from_buffer(page);
    replace_from_buffer(page: u32) => chip.replace_from_buffer(page);
    replace_page(page: u32, data: &[u8]) => chip.replace_page(page, data);
    read_modify_write(at: u32, data: &[u8]) => chip.read_modify_write(at, data);
    auto_page_rewrite(page: u32) => chip.auto_page_rewrite(page);
    rewrite_page(at: u32, data: &[u8]) => chip.rewrite_page(at, data);
}
