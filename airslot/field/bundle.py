"""One host's bundle, as `airslot pack` wrote it: its files, and its roles' command lines."""

import json
import re
import tarfile
from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from pathlib import Path, PurePosixPath

from airslot.field.placement import ADDRESS
from node.errors import InputError
from node.validation import choose_from

PACK_VERSION = 1
MANIFEST, EXPERIMENT, KEYS, OUT = "pack.json", "experiment/experiment.toml", "keys", "out"
_ROLE_FILE = re.compile(r"roles/([a-z]+(?:-[0-9]+)?)\.env")
_ARGUMENTS = re.compile(rb'ARGUMENTS="([ -~]+)"\n')
_CALLED_HOST = re.compile(r"(?<=tcp://)(?!0\.0\.0\.0:|127\.0\.0\.1:)[^:]+")


def role_file(role: str, arguments: Sequence[str]) -> dict[str, bytes]:
    """The file with a role's command line, as a systemd EnvironmentFile."""
    return {f"roles/{role}.env": f'ARGUMENTS="{" ".join(arguments)}"\n'.encode()}


@dataclass(frozen=True)
class Bundle:
    run: str  # the folder that it unpacks to, which is new with each `pack`
    files: dict[str, bytes]  # by their paths within that
    arguments: dict[str, list[str]]  # what follows `airslot`, for each role of this host
    hosts: list[str] | None  # all of the run's; a bundle of the first release does not list them

    def unpack(self, part: str, folder: Path) -> None:
        """Write the files under `part`, which only their owner can read if they are keys."""
        for name, content in self.files.items():
            if name.startswith(f"{part}/"):
                (path := folder / name).parent.mkdir(parents=True, exist_ok=True)
                path.touch(mode=0o600 if part == KEYS else 0o666)
                path.write_bytes(content)

    def called_hosts(self) -> list[str]:
        """The other hosts that this one's roles connect to."""
        words = (word for arguments in self.arguments.values() for word in arguments)
        return sorted({name for word in words for name in _CALLED_HOST.findall(word)})

    def addresses(self, options: Sequence[str]) -> dict[str, str]:
        """Where each called host is. Each of `options` is NAME=ADDRESS."""
        given: dict[str, str] = {}
        for option in options:
            name, _, address = option.partition("=")
            if not ADDRESS.fullmatch(address):
                raise InputError(
                    f"--address: {option!r} will not do; write NAME=ADDRESS, with a host's name "
                    "as `pack --host` had it, then a DNS name or an IPv4 address"
                )
            if self.hosts is not None and name not in self.hosts:
                raise InputError(
                    f"--address: this run has no host {name!r}; {choose_from(name, self.hosts)}"
                )
            if given.setdefault(name, address) != address:
                raise InputError(f"--address: {name} is given twice; keep one")
        return {name: given.get(name, name) for name in self.called_hosts()}

    def arguments_at(
        self, role: str, addresses: Mapping[str, str], places: Mapping[str, Path]
    ) -> list[str]:
        """The role's arguments, with the hosts' addresses, and where each of its paths now is."""
        return [
            str(places.get(word) or _CALLED_HOST.sub(lambda name: addresses[name[0]], word))
            for word in self.arguments[role]
        ]


def read_bundle(path: Path) -> Bundle:
    if not path.is_file():
        raise InputError(
            f"{path}: there is no such file; give one of those in the bundles/ of `airslot pack`"
        )
    try:
        run, files = _contents(path)
        arguments = {
            role[1]: _arguments_in(content)
            for name, content in files.items()
            if (role := _ROLE_FILE.fullmatch(name))
        }
        if not arguments or EXPERIMENT not in files:
            raise ValueError("it lacks its roles or its experiment")
        return Bundle(run, files, arguments, _hosts(path, files))
    except (tarfile.TarError, EOFError, ValueError, TypeError, LookupError) as error:
        cause = str(error).partition("\n")[0].rstrip(":")
        raise InputError(
            f"{path} is not a whole bundle ({cause}); copy it again from what `airslot pack` wrote"
        ) from None


def _contents(path: Path) -> tuple[str, dict[str, bytes]]:
    runs, files = set(), {}
    with tarfile.open(path) as archive:
        for member in archive:
            run, *parts = PurePosixPath(member.name).parts
            if not ADDRESS.fullmatch(run) or ".." in parts or member.issym() or member.islnk():
                raise ValueError(f"{member.name!r} leads out of it")
            runs.add(run)
            if (file := archive.extractfile(member)) is not None:
                files["/".join(parts)] = file.read()
        # tarfile takes a cut between two members for the end, which is really a block of zeros.
        assert archive.fileobj is not None
        archive.fileobj.seek(archive.offset)
        if archive.fileobj.read(tarfile.BLOCKSIZE) != bytes(tarfile.BLOCKSIZE):
            raise ValueError("it is cut off")
    if len(runs) != 1:
        raise ValueError("it does not hold one folder")
    return runs.pop(), files


def _arguments_in(content: bytes) -> list[str]:
    if (line := _ARGUMENTS.fullmatch(content)) is None:
        raise ValueError("a role's command line cannot be read")
    return line[1].decode().split()


def _hosts(path: Path, files: Mapping[str, bytes]) -> list[str] | None:
    if MANIFEST not in files:
        return None
    manifest = json.loads(files[MANIFEST])
    if (version := manifest["version"]) != PACK_VERSION:
        raise InputError(f"{path} has version {version!r:.20}; upgrade airslot on this host")
    return list(manifest["hosts"])
