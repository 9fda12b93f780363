use super::api::driver::probe;
use super::rig::*;
use norlog::sim::{Level, Timing};

on_parts!(finds_a_chip_in_any_state, an_absent_chip_is_named_quickly, a_hung_chip_times_out);
on_parts!(finds_a_chip_in_ultra_deep_sleep: At25xe021a, At25dn011, At25pe20);
tests!(another_chip_is_named_by_its_id);

#[twin]
async fn finds_a_chip_in_any_state<P: Modelled>() {
    for probing in [false, true] {
        for state in [ChipState::Standby, ChipState::DeepPowerDown, ChipState::Busy] {
            let (chip, mut earlier) = open::<P>().await;
            earlier.write(0x2_0000 - 8, b"kept").await.unwrap();
            chip.set_timing(Timing::Maximum);
            match state {
                ChipState::Busy => drop(earlier.begin_erase(0, unit::<P>()).await.unwrap()),
                ChipState::DeepPowerDown => earlier.sleep().await.unwrap(),
                _ => chip.power_on(),
            }
            chip.state().is(state);
            let before = chip.stats().operations();
            if probing {
                probe(&mut chip.0.clone(), &mut chip.delay()).await.is(Ok(P::CHIP));
            } else {
                read(&mut attach::<P>(&chip), 0x2_0000 - 8, 4).await.is(b"kept".to_vec());
            }
            assert!(chip.stats().operations() <= before + u64::from(state == ChipState::Busy));
        }
    }
}

#[twin]
async fn finds_a_chip_in_ultra_deep_sleep<P: Modelled + UltraDeepSleep>() {
    let (chip, mut earlier) = open::<P>().await;
    earlier.ultra_deep_sleep().await.unwrap();
    attach::<P>(&chip).start().await.unwrap();
    earlier.ultra_deep_sleep().await.unwrap();
    probe(&mut chip.0.clone(), &mut chip.delay()).await.is(Ok(P::CHIP));
}

#[twin]
async fn an_absent_chip_is_named_quickly<P: Modelled>() {
    for level in [Level::Low, Level::High] {
        let chip = Strict::new(P::CHIP);
        chip.stick_bus(Some(level));
        let mut flash = attach::<P>(&chip);
        flash.start().await.is(Err(Error::NoChip));
        probe(&mut chip.0.clone(), &mut chip.delay()).await.is(Err(Error::NoChip));
        assert!(chip.micros() < 60_000);
        chip.stick_bus(None);
        flash.start().await.unwrap();
    }
}

#[twin]
async fn a_hung_chip_times_out<P: Modelled>() {
    let (chip, mut earlier) = open::<P>().await;
    chip.set_timing(Timing::Stuck);
    drop(earlier.begin_write(0, b"x").await.unwrap());
    attach::<P>(&chip).start().await.is(Err(Error::Timeout));
}

#[twin]
async fn another_chip_is_named_by_its_id() {
    for &fitted in Chip::ALL {
        let chip = Strict::new(fitted);
        let wrong = Err(Error::WrongChip(fitted.spec().id()));
        if fitted != Chip::At25eu0021a {
            attach::<At25eu0021a>(&chip).write(0, b"x").await.is(wrong);
        }
        if fitted != Chip::At25pe20 {
            attach::<At25pe20>(&chip).write(0, b"x").await.is(wrong);
        }
        chip.stats().operations().is(0);
    }
}
