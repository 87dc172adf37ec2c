#!/bin/sh
# Installs Debian's or Ubuntu's GNU Radio, and this checkout of airslot in an environment that
# imports it. Running it again only does what is still missing.
#
#   deploy/setup-radio.sh VENV_DIR [EXTRAS]      EXTRAS: such as capture,report; or dev (editable)
set -eu

fail() {
    echo "error: $1" >&2
    exit "${2:-1}"
}

case "$#:${1:-}" in
[12]:[!-]*) ;;
*) fail "usage: deploy/setup-radio.sh VENV_DIR [EXTRAS]" 2 ;;
esac
venv=$1
extras=${2:-}
checkout=$(cd "$(dirname "$0")/.." && pwd)
python=/usr/bin/python3 # GNU Radio imports in the distribution's Python alone

if [ -e "$venv/pyvenv.cfg" ]; then
    [ "$(readlink -f "$venv/bin/python")" = "$(readlink -f $python)" ] ||
        fail "$venv was not made by $python, so it cannot import GNU Radio; remove it or name another" 2
elif [ -n "$(ls -A "$venv" 2>/dev/null)" ]; then
    fail "$venv is in use and is not a Python environment; name another folder" 2
fi

"$checkout/deploy/install-packages.sh" gnuradio python3-venv
# Virtual air works without these, so a host that cannot have them goes on.
[ "$extras" = dev ] || "$checkout/deploy/setup-usrp.sh" ||
    echo "warning: before you use a USRP, run deploy/setup-usrp.sh as root" >&2
$python -m venv --system-site-packages "$venv"

# GNU Radio was compiled against the distribution's numpy, and one built for 1 fails with 2.
# The environment's own pip.conf keeps later installs to that as well.
venv=$(cd "$venv" && pwd)
major=$($python -I -c 'import numpy; print(numpy.__version__.split(".")[0])')
echo "numpy<$((major + 1))" >"$venv/constraints.txt"
constraints=$($python -c 'import pathlib, sys; print(pathlib.Path(sys.argv[1]).as_uri())' "$venv/constraints.txt")
"$venv/bin/python" -m pip config --quiet --site set install.constraint "$constraints"

set -- "$checkout${extras:+[$extras]}"
[ "$extras" != dev ] || set -- --editable "$@"
"$venv/bin/python" -m pip install --quiet --disable-pip-version-check --constraint "$constraints" "$@"

"$venv/bin/python" -I -c '
from hw.doctor.installation import gnuradio_version
print("airslot is installed with GNU Radio", gnuradio_version())'
