"""A node's journal: an append-only file of all it played and earned.

It is the 16 bytes "airslot journal\\n", and then entries. An entry is its length and its CRC-32, as
two little-endian 32-bit integers, followed by that many bytes of msgpack:

    [2, run, fingerprint, node, versions, files]
        First. 2 is the journal's version, `versions` are the libraries', and `files` are hashes as
        in a ping.
    ["spans", [[start, slots, ...], ...]]
        Before the node acknowledges them. The fields are those of the record's spans, from `start`.
    ["values", [[slot, name, value], ...]] and ["note", [slot, text]]
        After the decision that made them.
    ["afresh", slot]
        When a restarted node could not replay its policy, and began it again.
    ["clock", [slot, offset_ns, drift_ppb, round_trip_ns]]
        Once a second, in real time.
    ["end", slot]
        Last.

Version 1 has only spans, clock and end, no `versions` or `files`, and a span's first ten fields.

A journal is synced to disk once a second, or every 30 s in virtual time. A reader stops at the
first entry that is cut short or fails its CRC. A restarted node moves the rest to node-K.cut,
replays its policy on the whole entries, and carries on.
"""

import math
import os
import platform
import struct
import threading
import zlib
from collections.abc import Callable, Iterator
from functools import cache, partial
from importlib import metadata
from pathlib import Path
from typing import Annotated, Any, Literal, NamedTuple

import msgpack
from pydantic import Field, TypeAdapter

from node.contract.messages import FileHashes
from node.contract.span import SPAN_FIELDS, Count, Name, Span, span_of_version_1
from node.errors import InputError, RunError
from node.playing.logbook import Logged, Note

JOURNAL_VERSION = 2
_MAGIC = b"airslot journal\n"
_PREFIX = struct.Struct("<II")  # the payload's length and CRC-32
_MAX_ENTRY_BYTES = 1 << 24
_SYNC_PERIOD_S = 1.0
_TAIL_BYTES = 1 << 16
_VERSION_1_FIELDS = 10  # of a span
_as_span = partial(tuple.__new__, Span)
_LIBRARIES = ("airslot", "numpy", "scipy", "pyzmq", "msgpack")

Signed = Annotated[int, Field(strict=True, gt=-(1 << 63), lt=1 << 63)]
# slot, offset_ns, drift_ppb, round_trip_ns
ClockRow = tuple[Count, Signed, Signed, Count]
Entry = (
    tuple[Literal["spans"], list[Span]]
    | tuple[Literal["clock"], ClockRow]
    | tuple[Literal["values"], Annotated[list[Logged], Field(min_length=1)]]
    | tuple[Literal["note"], Note]
    | tuple[Literal["afresh"], Count]
    | tuple[Literal["end"], Count]
)


class Header(NamedTuple):
    version: Count
    run: Name
    fingerprint: Name
    node: Count
    versions: dict[Name, Name] | None = None  # of the libraries; version 1 has none
    files: FileHashes | None = None  # those of the experiment that its host had; likewise


@cache
def library_versions() -> dict[str, str]:
    """Those on which a seed's result may depend."""
    versions = {"python": platform.python_version()}
    for package in _LIBRARIES:
        try:
            versions[package] = metadata.version(package)
        except metadata.PackageNotFoundError:
            versions[package] = "unknown"
    return versions


def journal_path(folder: Path, node: int) -> Path:
    return folder / f"node-{node}.journal"


def read_header(path: Path) -> Header | None:
    """None if the journal is not there, or its node never saw the run start."""
    reader = JournalReader(path)
    next(reader.entries(), None)
    return reader.header


@cache
def _checks() -> tuple[Callable[[Any], Any], Callable[[Any], Any]]:
    """Of an entry, and of a list of spans. Built on first use, as a new node reads none."""
    entry = TypeAdapter[Entry](Annotated[Entry, Field(union_mode="left_to_right")])
    spans = TypeAdapter[Any](list[SPAN_FIELDS])
    return entry.validator.validate_python, spans.validator.validate_python


class JournalReader:
    """Reads whole entries, as far as they go. Call `entries` again to follow a growing journal."""

    def __init__(self, path: Path) -> None:
        self.path = path
        self.header: Header | None = None
        self.offset = 0  # the end of the last whole entry

    def entries(self, most_bytes: float = math.inf) -> Iterator[Entry]:
        for payload in self._payloads(self.offset + most_bytes):
            try:
                value = msgpack.unpackb(payload)
                if self.header is None:
                    self.header = self._header(value)
                else:
                    yield self._entry(value)
            except (ValueError, TypeError, LookupError) as error:
                raise InputError(
                    f"{self.path} has an entry at byte {self.offset} that airslot did not write; "
                    "copy the journal again from the node"
                ) from error

    def last_entries(self) -> Iterator[Entry]:
        """Skips to near the end, without reading what lies between. The last spans are included."""
        size, length = self.path.stat().st_size, _TAIL_BYTES
        with self.path.open("rb") as file:
            while (first := size - length) > self.offset:
                file.seek(first)
                if (found := _first_spans_entry(file.read())) is not None:
                    self.offset = first + found
                    break
                length *= 4
        return self.entries()

    def _entry(self, value: Any) -> Entry:
        if value[0] != "spans":
            entry: Entry = _checks()[0](value)
            return entry
        _, rows = value
        if rows and len(rows[0]) == _VERSION_1_FIELDS:
            rows = list(map(span_of_version_1, rows))
        return "spans", list(map(_as_span, _checks()[1](rows)))

    def _header(self, value: Any) -> Header:
        if value[0] not in range(1, JOURNAL_VERSION + 1):
            raise InputError(f"{self.path} is a version {value[0]} journal; upgrade airslot")
        return TypeAdapter(Header).validate_python(value)

    def _payloads(self, stop: float) -> Iterator[bytes]:
        if not self.path.exists():
            return
        with self.path.open("rb") as file:
            magic = file.read(len(_MAGIC))
            if not _MAGIC.startswith(magic.rstrip(b"\0")):
                raise InputError(f"{self.path} is not an airslot journal; move it away")
            offset = file.seek(max(self.offset, len(_MAGIC)))
            while self.offset < stop and len(prefix := file.read(_PREFIX.size)) == _PREFIX.size:
                length, checksum = _PREFIX.unpack(prefix)
                payload = file.read(length) if length <= _MAX_ENTRY_BYTES else b""
                if not length or len(payload) != length or zlib.crc32(payload) != checksum:
                    return
                yield payload
                self.offset = offset = offset + _PREFIX.size + length


def _first_spans_entry(tail: bytes) -> int | None:
    """Where the first whole one begins. Its CRC tells it from bytes that only look like one."""
    opening, start = b"\x92" + msgpack.packb("spans"), _PREFIX.size
    while (start := tail.find(opening, start)) >= 0:
        length, checksum = _PREFIX.unpack_from(tail, start - _PREFIX.size)
        if length and zlib.crc32(tail[start : start + length]) == checksum:
            return start - _PREFIX.size
        start += 1
    return None


class JournalWriter:
    """Use as a context manager. It holds a lock, so that one node cannot run twice."""

    def __init__(self, path: Path) -> None:
        import fcntl  # here, so that `simulate` and `report` work on a system without it

        self.path = path
        try:
            path.parent.mkdir(parents=True, exist_ok=True)
            self._file = path.open("ab", buffering=0)
        except OSError as error:
            raise InputError(
                f"cannot write {path} ({error.strerror}); choose another --out"
            ) from None
        try:
            fcntl.flock(self._file, fcntl.LOCK_EX | fcntl.LOCK_NB)
        except BlockingIOError:
            self._file.close()
            raise InputError(f"{path} is in use; this node is already running") from None
        self._pack = msgpack.Packer(unicode_errors="replace").pack
        self.sync_period_s = _SYNC_PERIOD_S
        self._closed = threading.Event()
        self._syncer = threading.Thread(target=self._sync, daemon=True)

    def __enter__(self) -> "JournalWriter":
        self._syncer.start()
        return self

    def __exit__(self, *_: object) -> None:
        self._closed.set()
        self._syncer.join()
        self._file.close()

    def resume(self, reader: JournalReader, header: Header) -> None:
        """Carry on after the last whole entry that `reader` found. Any rest is set aside."""
        if self.path.stat().st_size > reader.offset:
            with self.path.open("rb") as file, self.path.with_suffix(".cut").open("ab") as aside:
                file.seek(reader.offset)
                aside.write(file.read())
            self._file.truncate(reader.offset)
        if reader.header is None:
            self._write(_MAGIC)
            self.append(header)

    def append(self, entry: Entry | Header) -> None:
        payload = self._pack(entry)
        self._write(_PREFIX.pack(len(payload), zlib.crc32(payload)) + payload)

    def _write(self, data: bytes) -> None:
        try:
            while (written := self._file.write(data)) < len(data):
                data = data[written:]
        except OSError as error:
            raise RunError(
                f"cannot write {self.path} ({error.strerror}); make room, then start it again"
            ) from None

    def _sync(self) -> None:
        """On its own thread, because a disk can stall for longer than a slot."""
        closing = False
        while not closing:
            closing = self._closed.wait(self.sync_period_s)
            try:
                os.fsync(self._file.fileno())
            except OSError:
                continue  # the next write reports a failing disk
