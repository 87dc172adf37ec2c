#!/bin/sh
# Installs those of the named Debian or Ubuntu packages that are missing.
#
#   deploy/install-packages.sh PACKAGE...
set -eu

if ! command -v apt-get >/dev/null; then
    echo "error: this needs Debian or Ubuntu; elsewhere, install the equivalents of: $*" >&2
    exit 1
fi

missing=
for package in "$@"; do
    dpkg-query -W -f '${Status}' "$package" 2>/dev/null | grep -q 'ok installed' ||
        missing="$missing $package"
done
[ -n "$missing" ] || exit 0

sudo=
if [ "$(id -u)" -ne 0 ]; then
    if ! command -v sudo >/dev/null; then
        echo "error: packages are missing; as root, run: apt-get install$missing" >&2
        exit 1
    fi
    sudo=sudo
fi
echo "Installing:$missing"
apt="$sudo env DEBIAN_FRONTEND=noninteractive apt-get -qq -o DPkg::Lock::Timeout=300"
$apt update
# shellcheck disable=SC2086 # one word a package
$apt install -y --no-install-recommends $missing >/dev/null
