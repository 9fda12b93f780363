//! A command set on a die, following the power of its array.

use super::at25::{At25, Part};
use super::at25eu::At25eu;
use super::command::Logic;
use super::dataflash::DataFlash;
use super::die::Die;
use super::frame::{Frame, Reach, Wire};
use super::sheet::Sheet;
use crate::chip::Chip;
use crate::sim::{Array, Error, Level};
use std::boxed::Box;

enum Family {
    At25(At25),
    At25eu(At25eu),
    DataFlash(Box<DataFlash>),
}

pub struct Device {
    pub die: Die,
    family: Family,
    boots: u64,
}

impl Device {
    pub fn new(chip: Chip, array: Array) -> Self {
        let at25 = |part| (At25::registers_as_shipped(), Family::At25(At25::new(part)));
        let (registers, family) = match chip {
            Chip::At25xe021a => at25(Part::Xe021a),
            Chip::At25df081 => at25(Part::Df081),
            Chip::At25dn011 => at25(Part::Dn011),
            Chip::At25eu0021a => {
                (At25eu::registers_as_shipped(), Family::At25eu(At25eu::default()))
            }
            Chip::At25pe20 | Chip::At25pe20Page264 => {
                let logic = DataFlash::new(chip.page_size() as usize);
                (logic.registers_as_shipped(), Family::DataFlash(Box::new(logic)))
            }
        };
        let boots = array.boots();
        let mut device = Self { die: Die::new(array, Sheet::of(chip), registers), family, boots };
        device.power_up();
        device
    }

    pub fn power_up(&mut self) {
        self.die.power_up();
        match &mut self.family {
            Family::At25(logic) => logic.restart(&mut self.die),
            Family::At25eu(logic) => logic.restart(&mut self.die),
            Family::DataFlash(logic) => logic.restart(&mut self.die),
        }
    }

    /// Catches up with what a test has done to the array, and returns the level of a stuck bus.
    pub fn follow_power(&mut self) -> Result<Option<Level>, Error> {
        let cells = self.die.array.cells();
        let (powered, boots, stuck) = (cells.powered, cells.boots(), cells.stuck);
        drop(cells);
        if boots != self.boots {
            self.boots = boots;
            self.power_up();
        }
        if !powered {
            self.die.interrupt();
            return Err(Error::PowerOff);
        }
        Ok(stuck)
    }

    pub fn frame(&mut self, reach: Reach, host: impl FnOnce(&mut dyn Wire)) -> Result<(), Error> {
        let reach = self.follow_power()?.map_or(reach, |level| Reach::Stuck(level.byte()));
        let die = &mut self.die;
        match &mut self.family {
            Family::At25(logic) => Frame::run(logic, die, reach, host),
            Family::At25eu(logic) => Frame::run(logic, die, reach, host),
            Family::DataFlash(logic) => Frame::run(&mut **logic, die, reach, host),
        }
        die.meter();
        die.fault.take().map_or(Ok(()), Err)
    }

    /// Lets pass as many nanoseconds as `ns` says. No time passes while the power is off.
    pub fn wait(&mut self, ns: impl FnOnce(&Die) -> u64) {
        if self.follow_power().is_ok() {
            self.die.wait(ns(&self.die));
            self.die.meter();
        }
    }

    pub fn pulse_reset_pin(&mut self) {
        if self.follow_power().is_ok() {
            match &mut self.family {
                Family::At25(_) => {}
                Family::At25eu(logic) => logic.pulse_reset_pin(&mut self.die),
                Family::DataFlash(_) => DataFlash::pulse_reset_pin(&mut self.die),
            }
        }
    }
}
