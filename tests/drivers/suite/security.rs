use super::rig::*;
use norlog::sim::SpiChip;

on_parts!(otp_takes_one_program: At25xe021a, At25dn011);
on_parts!(unique_ids_differ: At25xe021a, At25dn011, At25eu0021a, At25pe20);
tests!(security_registers);

#[twin]
async fn otp_takes_one_program<P: Modelled + Otp>() {
    let chip = Strict::new(P::CHIP);
    let mut flash = attach::<P>(&chip);
    flash.read_otp().await.is(Ok([0xFF; 64]));
    let serial = noise(64).try_into().unwrap();
    flash.program_otp_irreversibly(&serial, Irreversible::confirm()).await.unwrap();
    flash.program_otp_irreversibly(&[0; 64], Irreversible::confirm()).await.is(Err(Error::Locked));
    flash.read_otp().await.is(Ok(serial));
}

#[twin]
async fn unique_ids_differ<P: Modelled + UniqueId>() {
    let mut ids = Vec::new();
    for seed in [1, 1, 2] {
        let chip = Strict(SpiChip::new(P::CHIP).with_seed(seed));
        ids.push(attach::<P>(&chip).unique_id().await.unwrap().as_mut().to_vec());
    }
    assert!(ids[0] == ids[1] && ids[0] != ids[2]);
}

#[twin]
async fn security_registers() {
    use SecurityRegister::{First, Second, Third};
    let (chip, mut flash) = open::<At25eu0021a>().await;
    for (register, len) in [(First, 500), (Second, 400), (Third, 1)] {
        flash.write_security_register(register, 12, &noise(len)).await.unwrap();
    }
    flash.write_security_register(Third, 511, b"xy").await.is(Err(Error::OutOfBounds));
    flash.lock_security_register_irreversibly(Second, Irreversible::confirm()).await.unwrap();

    chip.power_on();
    let mut flash = attach::<At25eu0021a>(&chip);
    flash.erase_security_register(Second).await.is(Err(Error::Locked));
    flash.write_security_register(Second, 0, b"x").await.is(Err(Error::Locked));
    flash.erase_security_register(Third).await.unwrap();
    for (register, expected) in [(First, noise(500)), (Second, noise(400)), (Third, vec![0xFF])] {
        let mut bytes = vec![0; expected.len()];
        flash.read_security_register(register, 12, &mut bytes).await.unwrap();
        bytes.is(expected);
        flash.is_security_register_locked(register).await.is(Ok(register == Second));
    }
}
