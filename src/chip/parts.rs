//! The built-in parts. Maximum times are those for the whole supply range.

use super::capability::Sealed;
use super::spec::{Family, Protection};
use super::{
    ActiveStatus, DataFlash, Erase, Lanes, Otp, Part, ProtectionLock, SequentialProgram, SoftReset,
    Spec, Timing, UltraDeepSleep, UniqueId,
};
use crate::RewriteRule;

const KIB: u32 = 1024;

macro_rules! part {
    ($(#[$doc:meta])* $name:ident: $($capability:ident),* $(; id: $len:literal)?) => {
        $(#[$doc])*
        #[derive(Debug, Clone, Copy, PartialEq, Eq, Default)]
        #[cfg_attr(feature = "defmt", derive(defmt::Format))]
        pub struct $name;
        $(impl $capability for $name {})*
        $(impl UniqueId for $name {
            type Id = [u8; $len];
            const BLANK: Self::Id = [0; $len];
        })?
    };
}

part! {
    /// AT25XE021A: 256 KiB with page erase. Every sector is protected at power-up.
    At25xe021a: ProtectionLock, UltraDeepSleep, SoftReset, ActiveStatus, SequentialProgram, Otp;
    id: 64
}

impl Part for At25xe021a {
    const SPEC: Spec = Spec::new(
        [0x1F, 0x43, 0x01],
        256 * KIB,
        Timing::millis(2, 5),
        &[
            Erase::new(0x81, 256, Timing::millis(6, 20)),
            Erase::new(0x20, 4 * KIB, Timing::millis(45, 100)),
            Erase::new(0x52, 32 * KIB, Timing::millis(360, 600)),
            Erase::new(0xD8, 64 * KIB, Timing::millis(720, 1200)),
            Erase::new(0xC7, 256 * KIB, Timing::millis(2400, 4800)),
        ],
    )
    .with_byte_program_us(8)
    .with_endurance(100_000)
    .with_failure_flag()
    .with_sector_protection(64 * KIB)
    .with_dual_read()
    .with_dual_program()
    .with_start_times_us(3_000, 8)
    .with_ultra_deep_wake_us(70);
}

part! {
    /// AT25DF081: 1 MiB with 4 KiB erase. Every sector is protected at power-up.
    At25df081: ProtectionLock
}

impl Part for At25df081 {
    const SPEC: Spec = Spec::new(
        [0x1F, 0x45, 0x02],
        1024 * KIB,
        Timing::millis(1, 5),
        &[
            Erase::new(0x20, 4 * KIB, Timing::millis(50, 200)),
            Erase::new(0x52, 32 * KIB, Timing::millis(350, 600)),
            Erase::new(0xD8, 64 * KIB, Timing::millis(600, 950)),
            Erase::new(0xC7, 1024 * KIB, Timing::millis(8_000, 14_000)),
        ],
    )
    .with_byte_program_us(15)
    .with_endurance(100_000)
    .with_failure_flag()
    .with_sector_protection(64 * KIB)
    .with_start_times_us(10_000, 35);
}

part! {
    /// AT25DN011: 128 KiB with page erase.
    At25dn011: ProtectionLock, UltraDeepSleep, SoftReset, Otp; id: 64
}

impl Part for At25dn011 {
    const SPEC: Spec = Spec::new(
        [0x1F, 0x42, 0x00],
        128 * KIB,
        Timing::micros(1_250, 1_750),
        &[
            Erase::new(0x81, 256, Timing::millis(6, 20)),
            Erase::new(0x20, 4 * KIB, Timing::millis(35, 50)),
            Erase::new(0x52, 32 * KIB, Timing::millis(250, 350)),
            Erase::new(0xC7, 128 * KIB, Timing::millis(1000, 1400)),
        ],
    )
    .with_byte_program_us(8)
    .with_endurance(100_000)
    .with_failure_flag()
    .with_block_protection(0x04, Timing::millis(20, 40))
    .with_dual_read()
    .with_start_times_us(5_000, 8)
    .with_ultra_deep_wake_us(70);
}

part! {
    /// AT25EU0021A: 256 KiB with page erase, quad transfers and no failure flag.
    At25eu0021a: ProtectionLock, SoftReset, ActiveStatus; id: 16
}

impl Part for At25eu0021a {
    const SPEC: Spec = Spec {
        family: Family::At25eu,
        protection: Protection::Range,
        status_write: Timing::micros(6_500, 12_000),
        read_lanes: Lanes::Four,
        write_lanes: Lanes::Four,
        ..Spec::new(
            [0x1F, 0x11, 0x01],
            256 * KIB,
            Timing::millis(2, 3),
            &[
                Erase::new(0x81, 256, Timing::millis(8, 12)),
                Erase::new(0x20, 4 * KIB, Timing::millis(8, 12)),
                Erase::new(0x52, 32 * KIB, Timing::millis(8, 12)),
                Erase::new(0xD8, 64 * KIB, Timing::millis(8, 12)),
                Erase::new(0xC7, 256 * KIB, Timing::millis(8, 12)),
            ],
        )
        .with_byte_program_us(2_000)
        .with_start_times_us(0, 8)
    };
}

part! {
    /// AT25PE20 DataFlash-L with 256-byte pages, as shipped.
    At25pe20: Sealed, DataFlash, UltraDeepSleep, SoftReset; id: 128
}

impl Part for At25pe20 {
    const SPEC: Spec = at25pe20(&const { at25pe20_erases(256) });
}

part! {
    /// AT25PE20 DataFlash-L with 264-byte pages. Addresses run through all 264 bytes of a page.
    At25pe20Page264: Sealed, DataFlash, UltraDeepSleep, SoftReset; id: 128
}

impl Part for At25pe20Page264 {
    const SPEC: Spec = at25pe20(&const { at25pe20_erases(264) });
}

/// Sector 0a is left out: it is one block, and the block erase is faster.
const fn at25pe20_erases(page: u32) -> [Erase; 5] {
    let sector = Timing::millis(350, 550);
    [
        Erase::new(0x81, page, Timing::millis(6, 25)),
        Erase::new(0x50, 8 * page, Timing::millis(25, 35)),
        Erase::new(0x7C, 120 * page, sector).within(8 * page..128 * page),
        Erase::new(0x7C, 128 * page, sector).within(128 * page..1024 * page),
        Erase::new(0xC7, 1024 * page, Timing::millis(3_000, 4_000)),
    ]
}

const fn at25pe20(erases: &'static [Erase]) -> Spec {
    let page_size = erases[0].size;
    Spec {
        family: Family::DataFlash,
        page_size,
        protection: Protection::Register,
        rewrite_rule: Some(RewriteRule::new(128, 50_000)),
        ..Spec::new([0x1F, 0x23, 0x00], 1024 * page_size, Timing::micros(1_500, 3_000), erases)
            .with_byte_program_us(8)
            .with_endurance(100_000)
            .with_failure_flag()
            .with_start_times_us(3_000, 35)
            .with_ultra_deep_wake_us(240)
    }
}
