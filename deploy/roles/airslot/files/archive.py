"""archive.py CHECKOUT TAR: archives what a host installs, as source-DIGEST/, and prints DIGEST."""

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


def main(checkout: Path, target: str) -> None:
    found = (path for pattern in PATTERNS for path in checkout.glob(pattern) if path.is_file())
    names = sorted(str(path.relative_to(checkout)) for path in found if path.suffix != ".pyc")
    digest = hashlib.sha256()
    for name in names:
        digest.update(name.encode() + hashlib.sha256((checkout / name).read_bytes()).digest())
    with tarfile.open(target, "w", dereference=True) as archive:
        for name in names:
            archive.add(checkout / name, f"source-{digest.hexdigest()[:16]}/{name}", filter=as_root)
    print(digest.hexdigest()[:16])


if __name__ == "__main__":
    main(Path(sys.argv[1]), sys.argv[2])
