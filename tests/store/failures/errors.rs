//! Flash calls that fail with the power on, and futures that are dropped.

use super::{aged, assert_recovers, running};
use crate::model::{KeyMap, Model, NAME, ObjectChange, ObjectMap};
use crate::rig::{Error, Rig, internal, small};
use embedded_storage::nor_flash::{ErrorType, NorFlash, ReadNorFlash};
use norlog::blocking::{Ftl, Plain};
use norlog::sim::{self, Faults, Level, RamFlash, Refusal};
use norlog::{Config, VolumeSpec, asynch};
use std::ops::Range;
use std::pin::pin;
use std::task::{Context, Waker};

#[test]
fn state_after_an_error() {
    for aged in aged() {
        let mut errors = 0;
        for calls in 0..500 {
            let mut rig = running(&aged);
            rig.flash.fail_after(calls, Faults::POWER_LOSS, calls);
            for _ in 0..60 {
                if let Err(error) = rig.step() {
                    assert_eq!(error, Error::Flash(sim::Error::Injected));
                    errors += 1;
                    rig.check();
                }
            }
            rig.flash.disarm();
            rig.check();
            assert_eq!(rig.store.health().unwrap().retired_segments, 0);
            rig.reboot();
        }
        assert!(errors > 20);
    }
}

#[test]
fn read_error_at_mount() {
    for aged in aged() {
        let mut unclean = running(&aged);
        unclean.run(3);
        for (base, calls) in
            [&aged, &unclean].into_iter().flat_map(|base| (0..250).map(move |calls| (base, calls)))
        {
            let mut rig = base.fork(1);
            rig.flash.fail_after(calls, Faults::CLEAN, 0);
            rig.store.mount().unwrap();
            rig.flash.disarm();
            rig.check();
        }
    }
    let ecc = aged().last().unwrap();
    for seed in 0..1500 {
        let mut rig = ecc.fork(seed);
        rig.boot_until_cut(seed % 50, Faults::ECC, seed);
        assert_recovers(&mut rig);
    }
}

#[test]
fn cancelled_future() {
    for aged in aged() {
        let mut dropped = 0;
        for (polls, warm_up) in (1..160).flat_map(|polls| [0, 5, 9].map(|warm_up| (polls, warm_up)))
        {
            let mut rig = running(&aged);
            rig.run(warm_up);
            let mut store =
                asynch::Ftl::new(rig.flash.clone().yielding(), vec![0; 512], rig.config);
            embassy_futures::block_on(store.mount()).unwrap();
            let len = rig.model.volume.max_len() as usize;
            let mut possible = vec![rig.model.objects.get(&1).cloned()];
            for _ in 0..2 {
                let (data, mut objects) = (rig.rng.bytes(len), store.objects(NAME).unwrap());
                let mut write = pin!(objects.replace(1, &data));
                if (0..polls).any(|_| {
                    write.as_mut().poll(&mut Context::from_waker(Waker::noop())).is_ready()
                }) {
                    possible.clear();
                } else {
                    dropped += 1;
                }
                possible.push(Some(data.clone()));
            }

            let (mut objects, mut buffer) = (store.objects(NAME).unwrap(), vec![0; len]);
            let found = embassy_futures::block_on(objects.read(1, 0, &mut buffer))
                .unwrap()
                .map(|len| buffer[..len].to_vec());
            assert!(possible.contains(&found));
            embassy_futures::block_on(objects.replace(0, b"after")).unwrap();
            let second = found.map_or(ObjectChange::Trim(1), |data| ObjectChange::Replace(1, data));
            rig.model.predict(&vec![ObjectChange::Replace(0, b"after".to_vec()), second]).unwrap();
            rig.reboot();
        }
        assert!(dropped > 100);
    }
}

#[test]
fn dead_bus() {
    for (aged, level) in
        aged().flat_map(|aged| [Level::Low, Level::High].map(|level| (aged.fork(0), level)))
    {
        let mut rig = aged.fork(1);
        rig.flash.stick_bus(Some(level));
        assert!(rig.store.mount().is_err());
        rig.flash.stick_bus(None);
        assert_eq!(rig.flash.to_bytes(), aged.flash.to_bytes());

        for steps in 0..80 {
            let mut rig = running(&aged);
            rig.run(steps);
            rig.flash.stick_bus(Some(level));
            assert!(rig.apply(&vec![ObjectChange::Replace(0, b"lost".to_vec())]).is_err());
            assert!(rig.try_check().is_err());
            assert!(rig.store.maintain().is_err());
            rig.flash.stick_bus(None);
            rig.check();
            assert_recovers(&mut rig);
            assert_eq!(rig.store.health().unwrap().retired_segments, 0);
        }
    }
}

#[test]
fn an_empty_transaction_leaves_a_parked_log_alone() {
    for mut rig in aged().map(|aged| running(&aged)) {
        for _ in 0..300 {
            rig.run(3);
            rig.store.park().unwrap();
            rig.apply(&vec![]).unwrap();
        }
        rig.reboot();
    }
}

/// A flash whose reads give `level` during a window of calls.
struct Outage {
    flash: RamFlash,
    reads: Range<u32>,
    done: u32,
    level: u8,
}

impl ErrorType for Outage {
    type Error = sim::Error;
}

impl ReadNorFlash for Outage {
    const READ_SIZE: usize = 1;

    fn read(&mut self, offset: u32, bytes: &mut [u8]) -> Result<(), sim::Error> {
        self.flash.read(offset, bytes)?;
        if self.reads.contains(&self.done) {
            bytes.fill(self.level);
        }
        self.done += 1;
        Ok(())
    }

    fn capacity(&self) -> usize {
        self.flash.capacity()
    }
}

impl NorFlash for Outage {
    const WRITE_SIZE: usize = 1;
    const ERASE_SIZE: usize = 256;

    fn erase(&mut self, from: u32, to: u32) -> Result<(), sim::Error> {
        self.flash.erase(from, to)
    }

    fn write(&mut self, offset: u32, bytes: &[u8]) -> Result<(), sim::Error> {
        self.flash.write(offset, bytes)
    }
}

#[test]
fn a_passing_bus_outage_loses_nothing() {
    let (config, volume) =
        (Config::new().with_segment_size(1024), VolumeSpec::keys(NAME, 8, 24, 192));
    let mut base = Rig::<KeyMap>::with_volume(RamFlash::new(small(8 << 10)), config, volume, 1);
    base.run(200);
    base.reboot();
    base.run(10);
    let change = vec![(vec![1, 0, b'k', b'k', b'k', b'k', b'k', b'k'], None)];
    for (start, len, level) in (0..200)
        .flat_map(|start| [1, 2, 3, 5, 9, 30].map(|len| (start, len)))
        .flat_map(|(start, len)| [0, 0xFF].map(|level| (start, len, level)))
    {
        let mut rig = base.fork(0);
        let outage = Outage { flash: rig.flash.clone(), reads: start..start + len, done: 0, level };
        let mut store = Ftl::new(
            Plain::new(outage).with_profile(rig.flash.spec().profile()),
            vec![0; 100],
            config,
        );
        let mut next = rig.model.clone();
        next.predict(&change).unwrap();
        match store.mount().and_then(|()| store.keys(NAME)?.remove(&change[0].0)) {
            Ok(()) => rig.model = next,
            Err(_) => rig.in_flight = Some(next),
        }
        println!("{len} reads of {level:02x} from {start}");
        rig.reboot();
    }
}

#[test]
fn protection_comes_back() {
    for (aged, steps) in aged().flat_map(|aged| (0..60).map(move |steps| (aged.fork(0), steps))) {
        let mut rig = running(&aged);
        rig.run(steps);
        let reports = rig.flash.spec().profile().reports_failures;
        rig.flash.protect(
            0..rig.flash.spec().capacity(),
            if reports { Refusal::Error } else { Refusal::Silent },
        );
        for _ in 0..3 {
            let error = rig.store.objects(NAME).unwrap().replace(0, b"ignored").unwrap_err();
            assert_eq!(
                error,
                if reports { Error::Flash(sim::Error::Protected) } else { Error::Unresponsive }
            );
        }
        rig.flash.unprotect();
        rig.check();
        rig.run(40);
        assert_eq!(rig.store.health().unwrap().retired_segments, 0);
        rig.reboot();
    }
}

#[test]
fn any_one_unit_wears_out() {
    let config = Config::new().with_segment_size(1024);
    for (spec, count) in
        [(small(4 << 10), 4), (small(8 << 10), 20), (internal(5 << 10), 8), (internal(9 << 10), 20)]
    {
        let units = (0..spec.capacity()).step_by(spec.profile().erase_size as usize);
        for (unit, steps_before) in
            units.flat_map(|unit| [None, Some(0), Some(70), Some(333)].map(|steps| (unit, steps)))
        {
            let flash = RamFlash::new(spec);
            if steps_before.is_none() {
                flash.wear_out(unit);
            }
            let mut rig = Rig::<ObjectMap>::with_volume(
                flash,
                config,
                VolumeSpec::objects(NAME, count, 100),
                unit.into(),
            );
            rig.run(steps_before.unwrap_or(0));
            rig.flash.wear_out(unit);
            rig.run(1500);
            rig.reboot();
            let (health, erases) = (rig.store.health().unwrap(), rig.flash.erase_counts());
            assert_eq!((health.retired_segments, health.worn_out), (1, false));
            rig.run(300);
            let unit = (unit / spec.profile().erase_size) as usize;
            assert_eq!(
                rig.flash.erase_counts()[unit],
                erases[unit],
                "a retired segment was erased"
            );
        }
    }
}
