#!/bin/sh
# Usage: qemu.sh ARGUMENT...
# Runs qemu-system-arm. If there is none, Debian's packages are unpacked under target/ and not
# installed, because installing them removes a backported qemu-utils.
set -eu
command -v qemu-system-arm >/dev/null && exec qemu-system-arm "$@"

root=$(cd "$(dirname "$0")/.." && pwd)/target/qemu
if [ ! -d "$root" ]; then
    if ! command -v apt-get >/dev/null; then
        echo "error: install qemu-system-arm, version 7.1 or later" >&2
        exit 1
    fi
    echo "Unpacking qemu-system-arm into $root" >&2
    sudo=
    [ "$(id -u)" = 0 ] || sudo=sudo
    $sudo apt-get update -qq >&2
    plan=$(apt-get -s install --no-install-recommends qemu-system-arm)
    # The folder gets its name last, so that an interrupted run starts again.
    rm -rf "$root.partial"
    mkdir -p "$root.partial"
    (
        cd "$root.partial"
        echo "$plan" | awk '$1 == "Inst" { print $2 }' |
            xargs apt-get download -qq -o APT::Sandbox::User="$(id -un)" >&2
        for package in *.deb; do
            dpkg -x "$package" .
            rm "$package"
        done
    )
    mv "$root.partial" "$root"
fi

for folder in "$root"/usr/lib/*-linux-gnu* "$root"/lib/*-linux-gnu*; do
    export LD_LIBRARY_PATH="$folder${LD_LIBRARY_PATH:+:$LD_LIBRARY_PATH}"
done
exec "$root/usr/bin/qemu-system-arm" "$@"
