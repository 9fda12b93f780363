#!/bin/sh
# Usage: need.sh PROBE PACKAGE...
# Installs Debian PACKAGEs unless PROBE, a command or a file pattern, is already there.
set -eu
probe=$1
shift
PATH=$PATH:/usr/sbin:/sbin

command -v "$probe" >/dev/null 2>&1 && exit 0
for file in $probe; do
    case $file in /*) [ -e "$file" ] && exit 0 ;; esac
done

if ! command -v apt-get >/dev/null 2>&1; then
    echo "note: if the build fails, install this system's equivalent of Debian's: $*" >&2
    exit 0
fi
sudo=
[ "$(id -u)" = 0 ] || sudo=sudo
echo "Installing $*"
$sudo apt-get update -qq
$sudo env DEBIAN_FRONTEND=noninteractive apt-get install -y -qq --no-install-recommends "$@" >/dev/null
