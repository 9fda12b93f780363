#!/bin/sh
# Builds a flash image on the host, boots examples/firmware on it twice under QEMU, and checks on
# the host what the firmware printed and wrote. NORLOG names a `norlog` command to use.
set -eu
cd "$(dirname "$0")/.."
example=examples/firmware
target=thumbv7em-none-eabi
flash=target/bare/flash.bin

norlog() {
    # shellcheck disable=SC2086
    command ${NORLOG:-cargo run --quiet --all-features --} "$@"
}

boot() {
    timeout 120 scripts/qemu.sh -M ast1030-evb,fmc-model=at25df041a \
        -display none -serial null -monitor none -nic none -semihosting -no-reboot \
        -drive "file=$flash,if=mtd,format=raw" -kernel "target/bare/$target/release/norlog-firmware"
}

# Usage: expect TEXT COMMAND...
expect() {
    expected=$1
    shift
    status=0
    actual=$("$@") || status=$?
    printf '$ %s\n%s\n' "$*" "$actual"
    if [ "$status" != 0 ] || [ "$actual" != "$expected" ]; then
        printf 'error: exit status %s; expected 0, after:\n%s\n' "$status" "$expected" >&2
        exit 1
    fi
}

scripts/bare-cargo.sh $target build --release --manifest-path $example/Cargo.toml
scripts/qemu.sh --version
# The firmware can only know this from the image.
serial=A$$
rm -f $flash
norlog build $example/flash.toml -o $flash --set "serial=$serial"

for count in 1 2; do
    expect "serial: $serial
greeting.txt: $(cat $example/files/greeting.txt)
boot $count: wrote a key and a file, and read both back after a remount" boot
done

norlog check $flash
expect "boot 2 of $serial" norlog cat $flash last-boot.txt
expect 02000000 eval "norlog keys get $flash boots | od -An -tx1 | tr -d ' '"
expect "$(cat $example/files/greeting.txt)" norlog cat $flash greeting.txt
echo "firmware: passed"
