//! What an SPI model holds against its host.

use crate::sim::Misuse;
use core::fmt;

/// Something that the host did and the datasheet does not allow.
#[derive(Debug, Clone, Copy, PartialEq, Eq)]
#[non_exhaustive]
pub enum SpiMisuse {
    /// A command broke the protocol.
    Command {
        /// Its first byte.
        opcode: u8,
        /// The rule that it broke.
        violation: Violation,
    },
    /// A valid command broke the rules of NOR flash.
    Cells(Misuse),
}

/// A rule of the protocol. The chip ignores the command unless the variant says otherwise.
#[derive(Debug, Clone, Copy, PartialEq, Eq)]
#[non_exhaustive]
pub enum Violation {
    /// The chip has no such opcode or command sequence.
    UnknownCommand,
    /// Chip select rose before the address, dummy bytes or data were complete.
    Incomplete,
    /// The write enable latch was clear.
    NotWriteEnabled,
    /// An operation was running.
    Busy,
    /// The chip was in deep or ultra-deep power-down.
    Asleep,
    /// The wait after power-up, reset, resume, or entering or leaving power-down was not over.
    TooSoon,
    /// The clock was above the opcode's limit. The command still runs.
    TooFast,
    /// A phase used the wrong number of lanes, or more than are wired.
    WrongLanes,
    /// A quad command came with QE clear, or a reset had not been enabled.
    NotEnabled,
    /// Suspend, sequential program or continuous read mode excludes the command.
    WrongMode,
    /// The address is not in the page or register, or is in a suspended operation's range.
    BadAddress,
    /// A register was sent a length or value that the datasheet does not define.
    BadData,
    /// A program ran past the end of its page. It wraps to the start, as on the chip.
    PageWrap,
    /// A register was programmed with no erase since its last program. One-time registers ignore
    /// this; in the others the bits add up.
    NotErased,
    /// A DataFlash register passed its 10,000 cycles. The command still runs.
    RegisterWorn,
}

impl fmt::Display for SpiMisuse {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        match self {
            Self::Command { opcode, violation } => write!(f, "command {opcode:02X}h {violation}"),
            Self::Cells(misuse) => misuse.fmt(f),
        }
    }
}

impl fmt::Display for Violation {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.write_str(match self {
            Self::UnknownCommand => "is not known to this chip",
            Self::Incomplete => "was cut short",
            Self::NotWriteEnabled => "came without write enable",
            Self::Busy => "came while the chip was busy",
            Self::Asleep => "came while the chip was asleep",
            Self::TooSoon => "came before a required wait was over",
            Self::TooFast => "was clocked above its limit",
            Self::WrongLanes => "used the wrong number of lanes",
            Self::NotEnabled => "had not been enabled",
            Self::WrongMode => "is not allowed in the chip's present mode",
            Self::BadAddress => "has an address that is not allowed",
            Self::BadData => "has data that the datasheet does not define",
            Self::PageWrap => "wrapped at the end of its page",
            Self::NotErased => "programmed a register that was not erased",
            Self::RegisterWorn => "wrote a register past its endurance",
        })
    }
}
