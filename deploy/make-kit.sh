#!/bin/sh
# Makes a folder that holds this checkout of airslot and all it imports, for a host that has Python
# but no package index, pip or root. Copy the folder anywhere there, and run KIT_DIR/airslot.
#
#   deploy/make-kit.sh KIT_DIR HOST_PYTHON [PROCESSOR [PACKAGE...]]
#
# PROCESSOR is x86_64 unless given. Each PACKAGE is a further library that your policy imports, as
# in: deploy/make-kit.sh kit 3.10 x86_64 onnxruntime
set -eu

fail() {
    echo "error: $1" >&2
    exit 2
}

case "${1:-}:${2:-}" in
[!-:]*:3.[1-9][0-9]) ;;
*) fail "usage: deploy/make-kit.sh KIT_DIR HOST_PYTHON [PROCESSOR [PACKAGE...]], with 3.10 or later" ;;
esac
kit=$1
version=$2
processor=${3:-x86_64}
shift $(($# < 3 ? $# : 3))
[ -z "$(ls -A "$kit" 2>/dev/null)" ] || fail "$kit is in use; name a new folder"
pip="${PYTHON:-python3} -m pip --quiet --disable-pip-version-check"

wheels=$(mktemp -d)
trap 'rm -r "$wheels"' EXIT
$pip wheel --no-deps --wheel-dir "$wheels" "$(cd "$(dirname "$0")/.." && pwd)"
# The GNU Radio of Debian 12 and of Ubuntu 22.04 and 24.04 needs numpy 1, which ends at Python 3.12.
numpy=numpy
[ "${version#3.}" -gt 12 ] || numpy="numpy<2"
# pip asks this machine's Python whether tomli is needed, and not the host's.
$pip install --target "$kit/packages" --no-compile --no-warn-conflicts \
    --only-binary :all: --python-version "$version" \
    --platform "manylinux2014_$processor" --platform "manylinux_2_28_$processor" \
    "$(echo "$wheels"/airslot-*.whl)[capture]" "$numpy" tomli "$@"

cat >"$kit/airslot" <<END
#!/bin/sh
python=/usr/bin/python$version # GNU Radio imports in the distribution's Python alone
[ -x \$python ] || python=python$version
python=\${PYTHON:-\$python}
if ! command -v "\$python" >/dev/null; then
    echo "error: this kit needs Python $version; set PYTHON to it, or make a kit for this host's" >&2
    exit 2
fi
export PYTHONPATH="\$(dirname "\$(readlink -f "\$0")")/packages\${PYTHONPATH:+:\$PYTHONPATH}"
exec "\$python" "\${PYTHONPATH%%:*}/bin/airslot" "\$@"
END
chmod +x "$kit/airslot"
echo "Copy $kit to each host, and run $kit/airslot there."
