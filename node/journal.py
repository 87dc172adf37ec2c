"""A node's journal: an append-only file of all it played and earned. docs/formats.md has more."""

import fcntl
import os
import struct
import threading
import zlib
from collections.abc import Iterator
from pathlib import Path
from typing import Annotated, Any, Literal, NamedTuple

import msgpack
from pydantic import Field, TypeAdapter

from node.contract.messages import Count, Length, Name, Reason, Sum
from node.errors import InputError, RunError

JOURNAL_VERSION = 1
_MAGIC = b"airslot journal\n"
_PREFIX = struct.Struct("<II")  # the payload's length and CRC-32
_MAX_ENTRY_BYTES = 1 << 24
_SYNC_PERIOD_S = 1.0

Signed = Annotated[int, Field(strict=True, gt=-(1 << 63), lt=1 << 63)]
Channel = Annotated[int, Field(strict=True, ge=0, lt=1 << 15)]
# start, slots, channel, phase, missed, total, squares, zeros, collisions, sensed
Row = tuple[Count, Length, Channel | None, str, Reason | None, Sum, Sum, Count, Count, Sum]
# slot, offset_ns, drift_ppb, round_trip_ns
ClockRow = tuple[Count, Signed, Signed, Count]
Entry = (
    tuple[Literal["spans"], list[Row]]
    | tuple[Literal["clock"], ClockRow]
    | tuple[Literal["end"], Count]
)


class Header(NamedTuple):
    version: Count
    run: Name
    fingerprint: Name
    node: Count


def journal_path(folder: Path, node: int) -> Path:
    return folder / f"node-{node}.journal"


class JournalReader:
    """Reads whole entries, as far as they go. Call `entries` again to follow a growing journal."""

    _check = TypeAdapter[Entry](Annotated[Entry, Field(union_mode="left_to_right")]).validator

    def __init__(self, path: Path) -> None:
        self.path = path
        self.header: Header | None = None
        self.offset = 0  # the end of the last whole entry

    def entries(self) -> Iterator[Entry]:
        for payload in self._payloads():
            try:
                value = msgpack.unpackb(payload)
                if self.header is None:
                    self.header = self._header(value)
                else:
                    yield self._check.validate_python(value)
            except (ValueError, TypeError, LookupError) as error:
                raise InputError(
                    f"{self.path} has an entry at byte {self.offset} that airslot did not write; "
                    "copy the journal again from the node"
                ) from error

    def _header(self, value: Any) -> Header:
        if value[0] != JOURNAL_VERSION:
            raise InputError(f"{self.path} is a version {value[0]} journal; upgrade airslot")
        return TypeAdapter(Header).validate_python(value)

    def _payloads(self) -> Iterator[bytes]:
        if not self.path.exists():
            return
        with self.path.open("rb") as file:
            magic = file.read(len(_MAGIC))
            if not _MAGIC.startswith(magic.rstrip(b"\0")):
                raise InputError(f"{self.path} is not an airslot journal; move it away")
            file.seek(max(self.offset, len(_MAGIC)))
            while len(prefix := file.read(_PREFIX.size)) == _PREFIX.size:
                length, checksum = _PREFIX.unpack(prefix)
                payload = file.read(min(length, _MAX_ENTRY_BYTES))
                if not length or len(payload) != length or zlib.crc32(payload) != checksum:
                    return
                yield payload
                self.offset = max(self.offset, len(_MAGIC)) + _PREFIX.size + length


class JournalWriter:
    """Use as a context manager. It holds a lock, so that one node cannot run twice."""

    def __init__(self, path: Path) -> None:
        self._path = path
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
        if self._path.stat().st_size > reader.offset:
            with self._path.open("rb") as file, self._path.with_suffix(".cut").open("ab") as aside:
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
                f"cannot write {self._path} ({error.strerror}); make room, then start it again"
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
