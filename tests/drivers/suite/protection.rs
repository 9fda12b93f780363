use super::rig::*;

on_parts!(one_partition_can_be_opened, locks_hold: At25xe021a, At25df081, At25eu0021a);
on_parts!(a_protected_chip_refuses, the_wp_pin_holds_the_lock: At25xe021a, At25df081, At25dn011, At25eu0021a);
tests!(the_non_volatile_bit_is_written_only_to_change_it);

#[twin]
async fn a_protected_chip_refuses<P: Modelled>() {
    let (chip, mut flash) = open::<P>().await;
    flash.protect_all().await.unwrap();
    // Neither would change a bit, so reading back could not tell.
    flash.write(0, &[0xFF]).await.is(Err(Error::Protected));
    flash.erase(0, unit::<P>()).await.is(Err(Error::Protected));
    chip.stats().operations().is(0);
    flash.unprotect_all().await.unwrap();
    flash.write(0, b"x").await.unwrap();
}

#[twin]
async fn one_partition_can_be_opened<P: Modelled>() {
    let (chip, mut flash) = open::<P>().await;
    let (start, end) = (P::CHIP.capacity() - 0x2_0000, P::CHIP.capacity());
    flash.protect_all().await.unwrap();
    flash.unprotect(start + 5..end - 5).await.unwrap();
    flash.is_protected(start..end).await.is(Ok(false));
    flash.is_protected(start - 1..end).await.is(Ok(true));
    flash.write(start - 1, b"ab").await.is(Err(Error::Protected));
    flash.erase(0, end).await.is(Err(Error::Protected));
    chip.stats().operations().is(0);
    flash.erase(start, end).await.unwrap();
    flash.write(start, b"open").await.unwrap();
    flash.protect(start..start + 1).await.unwrap();
    flash.write(start + 4, b"shut").await.is(Err(Error::Protected));
    flash.write(end - 4, b"open").await.unwrap();
}

#[twin]
async fn locks_hold<P: Modelled + ProtectionLock>() {
    let (chip, mut flash) = open::<P>().await;
    flash.protect(0..0x1_0000).await.unwrap();
    flash.lock_protection().await.unwrap();
    chip.set_write_protect(P::CHIP == Chip::At25eu0021a);
    flash.unprotect(0..1).await.is(Err(Error::Locked));
    flash.unprotect_all().await.is(Err(Error::Locked));
    flash.protect_all().await.is(Err(Error::Locked));
    flash.write(0x1_0000, b"still open").await.unwrap();
    chip.set_write_protect(false);
    flash.unlock_protection().await.unwrap();
    flash.is_protected(0..1).await.is(Ok(true));
    flash.is_protected(0x1_0000..0x2_0000).await.is(Ok(false));
}

#[twin]
async fn the_wp_pin_holds_the_lock<P: Modelled + ProtectionLock>() {
    let (chip, mut flash) = open::<P>().await;
    flash.protect_all().await.unwrap();
    flash.lock_protection().await.unwrap();
    chip.set_write_protect(true);
    flash.unlock_protection().await.is(Err(Error::Locked));
    flash.unprotect_all().await.is(Err(Error::Locked));
    (flash.status().await.unwrap()[0] & 0x80).is(0x80);
    chip.set_write_protect(false);
    flash.unlock_protection().await.unwrap();
    flash.unprotect_all().await.unwrap();
}

#[twin]
async fn the_non_volatile_bit_is_written_only_to_change_it() {
    let (chip, mut flash) = open::<At25dn011>().await;
    flash.protect(0..1).await.unwrap();
    flash.protect_all().await.unwrap();
    chip.command_count(0x01).is(1);
    chip.power_on();
    attach::<At25dn011>(&chip).write(0x1_0000, b"x").await.is(Err(Error::Protected));
}
