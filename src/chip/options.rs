//! Arguments of the drivers' optional commands.

/// The command that reads the array. All but the default have a lower clock limit on some chip.
#[derive(Debug, Clone, Copy, PartialEq, Eq, Default)]
#[cfg_attr(feature = "defmt", derive(defmt::Format))]
#[non_exhaustive]
pub enum ReadMode {
    /// 0Bh, at any clock that the chip allows.
    #[default]
    Fast,
    /// 03h, which saves the dummy byte.
    LowFrequency,
    /// 01h on the DataFlash, up to 15 MHz.
    LowPower,
    /// 3Bh: data on two lanes.
    DualOutput,
    /// BBh: address and data on two lanes.
    DualIo,
    /// 6Bh: data on four lanes.
    QuadOutput,
    /// EBh: address and data on four lanes.
    QuadIo,
}

/// Confirms a change to a chip that nothing can undo.
#[derive(Debug)]
pub struct Irreversible(());

impl Irreversible {
    /// Accepts that the change is for ever.
    pub const fn confirm() -> Self {
        Self(())
    }
}

/// How long a setting in the AT25EU0021A's status registers lasts.
#[derive(Debug, Clone, Copy, PartialEq, Eq)]
#[cfg_attr(feature = "defmt", derive(defmt::Format))]
pub enum Persistence {
    /// Until power-off or reset. It wears nothing.
    Volatile,
    /// Until it is written again.
    NonVolatile,
}

/// One of the AT25EU0021A's three security registers of 512 bytes.
#[derive(Debug, Clone, Copy, PartialEq, Eq)]
#[cfg_attr(feature = "defmt", derive(defmt::Format))]
pub enum SecurityRegister {
    /// Register 1.
    First = 1,
    /// Register 2.
    Second = 2,
    /// Register 3.
    Third = 3,
}

/// The aligned section within which a burst read wraps.
#[derive(Debug, Clone, Copy, PartialEq, Eq)]
#[cfg_attr(feature = "defmt", derive(defmt::Format))]
pub enum BurstWrap {
    /// 8 bytes.
    Bytes8,
    /// 16 bytes.
    Bytes16,
    /// 32 bytes.
    Bytes32,
    /// 64 bytes.
    Bytes64,
}
