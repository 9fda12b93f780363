#!/bin/sh
# Installs the command from a packaged crate and from a git URL, and uses each outside the checkout.
set -eu
checkout=$(cd "$(dirname "$0")/.." && pwd)
scratch=$(mktemp -d)
trap 'rm -rf "$scratch"' EXIT
# One target folder and a debug build, so that dependencies are compiled once.
export CARGO_TARGET_DIR="${CARGO_TARGET_DIR:-$checkout/target}/install-check"
export CARGO_PROFILE_DEV_OPT_LEVEL=0

try() {
    root=$scratch/$1
    shift
    cargo install --quiet --locked --debug --features cli --root "$root" "$@"
    "$root/bin/norlog" pack files -o "$root/flash.bin" --chip AT25XE021A
    "$root/bin/norlog" unpack "$root/flash.bin" -o "$root/files"
    diff -r files "$root/files"
}

cargo package --quiet --no-verify --allow-dirty --manifest-path "$checkout/Cargo.toml"
id=$(cargo pkgid --manifest-path "$checkout/Cargo.toml")
crate=norlog-${id##*[#@]}
cd "$scratch"
tar -xzf "$CARGO_TARGET_DIR/package/$crate.crate"
mkdir -p files/www
echo hello >files/www/index.html

try from-package --path "$crate"
try from-git --git "file://$checkout" --rev "$(git -C "$checkout" rev-parse HEAD)" norlog
echo "Both installs work."
