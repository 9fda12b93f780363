use super::rig::*;
use norlog::sim::Timing;

on_parts!(a_sleeping_chip_wakes_unasked);
on_parts!(ultra_deep_sleep_keeps_protection: At25xe021a, At25dn011);
on_parts!(reset_ends_a_hung_operation: At25xe021a, At25dn011, At25eu0021a, At25pe20);
tests!(an_unarmed_reset_waits, ultra_deep_sleep_keeps_open_sectors_open);

#[twin]
async fn a_sleeping_chip_wakes_unasked<P: Modelled>() {
    let (chip, mut flash) = open::<P>().await;
    flash.sleep().await.unwrap();
    chip.state().is(ChipState::DeepPowerDown);
    flash.write(0, b"up").await.unwrap();
    chip.state().is(ChipState::Standby);

    let mut flash = flash.with_auto_sleep();
    read(&mut flash, 0, 2).await.is(b"up".to_vec());
    chip.state().is(ChipState::DeepPowerDown);
    flash.erase(0, unit::<P>()).await.unwrap();
    chip.state().is(ChipState::DeepPowerDown);
    chip.wear_out(0);
    flash.write(0, &[0; 9]).await.is(Err(Error::ProgramFailed));
    chip.state().is(ChipState::DeepPowerDown);
}

#[twin]
async fn ultra_deep_sleep_keeps_protection<P: Modelled + UltraDeepSleep + ProtectionLock>() {
    let (chip, mut flash) = open::<P>().await;
    flash.protect(0..1).await.unwrap();
    flash.lock_protection().await.unwrap();
    let status = flash.status().await;
    let mut flash = flash.with_auto_ultra_deep_sleep();
    flash.sleep().await.unwrap();
    flash.write(0, b"x").await.is(Err(Error::Protected));
    chip.state().is(ChipState::UltraDeepPowerDown);
    flash.awake().await.unwrap().status().await.is(status);
}

#[twin]
async fn ultra_deep_sleep_keeps_open_sectors_open() {
    let chip = Strict::new(Chip::At25xe021a);
    let mut flash = attach::<At25xe021a>(&chip).with_auto_ultra_deep_sleep();
    flash.awake().await.unwrap().unprotect(0x2_0000..0x3_0000).await.unwrap();
    for offset in 0x2_0000..0x2_0003 {
        flash.write(offset, b"x").await.unwrap();
        chip.state().is(ChipState::UltraDeepPowerDown);
    }
    flash.write(0x3_0000, b"x").await.is(Err(Error::Protected));
}

#[twin]
async fn reset_ends_a_hung_operation<P: Modelled + SoftReset>() {
    let (chip, mut flash) = open::<P>().await;
    flash.arm_reset().await.unwrap();
    chip.set_timing(Timing::Stuck);
    flash.erase(0, 256).await.is(Err(Error::Timeout));
    flash.reset().await.unwrap();
    chip.state().is(ChipState::Standby);
    chip.set_timing(Timing::Typical);
    flash.unprotect_all().await.unwrap();
    flash.erase(0, 256).await.unwrap();
}

#[twin]
async fn an_unarmed_reset_waits() {
    let (chip, mut flash) = open::<At25dn011>().await;
    drop(flash.begin_write(0, &[0x55; 200]).await.unwrap());
    flash.reset().await.unwrap();
    chip.bytes(0, 200).is(vec![0x55; 200]);
    chip.command_count(0xF0).is(1);
}
