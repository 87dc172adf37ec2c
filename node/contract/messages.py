"""Wire messages: one msgpack array a frame, `[version, kind, field, ...]`."""

from collections.abc import Callable
from types import GenericAlias
from typing import Annotated, Any, Generic, Literal, NamedTuple, TypeVar, get_type_hints

import msgpack
from pydantic import Field, TypeAdapter

PROTOCOL_VERSION = 1
MAX_FRAME_BYTES = 1 << 20
MAX_ITEMS = 1024  # dwells or spans in one message
MAX_DWELL_SLOTS = 1 << 44

Count = Annotated[int, Field(strict=True, ge=0, lt=1 << 62)]
Length = Annotated[int, Field(strict=True, ge=1, le=MAX_DWELL_SLOTS)]
Sum = Annotated[float, Field(strict=True, ge=0, allow_inf_nan=False)]
Name = Annotated[str, Field(strict=True, max_length=64)]
Reason = Annotated[str, Field(strict=True, pattern=r"^[a-z][a-z0-9-]{0,31}$")]
Stage = Literal["gathering", "running", "stopping", "over"]
State = Literal["starting", "ready", "done"]

# The sum, the sum of squares and the zeros of some rewards, then collisions and the sensed sum.
Tally = tuple[float, float, int, int, float]
NOTHING: Tally = (0.0, 0.0, 0, 0, 0.0)
# Slots within one dwell that ended alike: start, slots, why they were missed, and their tally.
Span = tuple[Count, Length, Reason | None, Sum, Sum, Count, Count, Sum]


class Dwells(NamedTuple):
    """Node to back end: what to play from `start`, the first slot it has no span for."""

    run: Name
    node: Count
    start: Count
    dwells: Annotated[list[tuple[Count | None, Length]], Field(max_length=MAX_ITEMS)]


class Spans(NamedTuple):
    """Back end to node. `end` is set once the run has reached it, and never before."""

    run: Name
    spans: Annotated[list[Span], Field(max_length=MAX_ITEMS)]
    end: Count | None


class Ping(NamedTuple):
    """Any role to the beacon."""

    role: Name
    fingerprint: Name  # of the role's experiment; empty to skip the comparison
    state: State
    sent_ns: Count
    beacon_ns: Count | None = None  # the sender's estimate, which a restarted beacon adopts


class Pong(NamedTuple):
    """The beacon's time and the state of the run. Unasked for, it has no `sent_ns`."""

    run: Name
    stage: Stage
    sent_ns: Count | None
    beacon_ns: Count
    slot0_ns: Count | None
    slot_ns: Length | None
    stop_slot: Count | None


class Refusal(NamedTuple):
    """The beacon to a role that cannot take part."""

    reason: Annotated[str, Field(strict=True, max_length=500)]


class BadFrameError(ValueError):
    """A frame to count and drop."""


class VersionError(BadFrameError):
    """A frame of another protocol version."""


def encode(message: tuple[Any, ...], pack: Callable[[object], bytes] = msgpack.packb) -> bytes:
    """Passing the `pack` of one `msgpack.Packer` saves making a buffer for each message."""
    return pack((PROTOCOL_VERSION, type(message).__name__.lower(), *message))


Message = TypeVar("Message", bound=tuple[Any, ...])


class Decoder(Generic[Message]):
    """Validates frames against the annotations of the given message types."""

    def __init__(self, *kinds: type[Message]) -> None:
        self._kinds = {}
        for kind in kinds:
            fields = tuple(get_type_hints(kind, include_extras=True).values())
            plain_tuple: Any = GenericAlias(tuple, fields)  # checked faster than a named one
            validator = TypeAdapter(plain_tuple).validator
            self._kinds[kind.__name__.lower()] = kind, len(fields), validator.validate_python

    def __call__(self, frame: bytes) -> Message:
        try:
            items = msgpack.unpackb(frame)
        except (ValueError, TypeError) as error:
            raise BadFrameError("not msgpack") from error
        if type(items) is not list or len(items) < 2 or type(items[0]) is not int:
            raise BadFrameError("not [version, kind, ...]")
        if items[0] != PROTOCOL_VERSION:
            raise VersionError(f"protocol version {items[0]}, where {PROTOCOL_VERSION} is spoken")
        try:
            kind, length, check = self._kinds[items[1]]
            # Later releases may append fields.
            return tuple.__new__(kind, check(items[2 : 2 + length]))
        except (KeyError, TypeError, ValueError) as error:
            raise BadFrameError("wrong kind or fields") from error


def node_role(node: int) -> str:
    return f"node-{node}"
