"""archive.py CHECKOUT TAR WHEELS: writes to TAR the files that a host needs to install airslot.

WHEELS is a folder of wheels to add, or empty. The files go under source-DIGEST/, where DIGEST is a
hash of them all. It is printed, so that a host can tell whether it has this source already.
"""

import hashlib
import sys
import tarfile
from pathlib import Path

PATTERNS = ["pyproject.toml", "README.md", "LICENSE*", "deploy/*.sh"]
PATTERNS += [f"{package}/**/*" for package in ("airslot", "channel_emulator", "hw", "node")]


def as_root(info: tarfile.TarInfo) -> tarfile.TarInfo:
    info.uid = info.gid = 0
    info.uname = info.gname = "root"
    info.mode = 0o755 if info.name.endswith(".sh") else 0o644
    return info


def main(checkout: Path, target: str, wheels: str) -> None:
    found = (path for pattern in PATTERNS for path in checkout.glob(pattern) if path.is_file())
    files = {str(path.relative_to(checkout)): path for path in found if path.suffix != ".pyc"}
    if wheels:
        files |= {f"wheels/{path.name}": path for path in Path(wheels).glob("*.whl")}
        if not any(name.startswith("wheels/") for name in files):
            sys.exit(f"airslot_wheels: {wheels} holds no wheel; fill it with `pip download`")
    digest = hashlib.sha256()
    for name in sorted(files):
        digest.update(name.encode() + hashlib.sha256(files[name].read_bytes()).digest())
    with tarfile.open(target, "w", dereference=True) as archive:
        for name, path in files.items():
            archive.add(path, f"source-{digest.hexdigest()[:16]}/{name}", filter=as_root)
    print(digest.hexdigest()[:16])


if __name__ == "__main__":
    main(Path(sys.argv[1]), *sys.argv[2:])
