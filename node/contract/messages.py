"""Wire messages: one msgpack array a frame, `[version, kind, field, ...]`."""

from collections.abc import Callable, Mapping
from functools import cache
from types import GenericAlias
from typing import Annotated, Any, Final, Generic, Literal, NamedTuple, TypeVar, get_type_hints

import msgpack
from pydantic import Field, TypeAdapter

from node.contract.span import NOTHING, Length, Outcome, Readings, Sum
from node.contract.span import Count as Count
from node.contract.span import Name as Name
from node.contract.span import Reason as Reason

PROTOCOL_VERSION = 1
MAX_FRAME_BYTES = 1 << 20
MAX_ITEMS = 1024  # dwells or spans in one message
MAX_NOTES, MAX_NOTE_CHARACTERS = 16, 1000
LISTEN: Final = "listen"

Stage = Literal["gathering", "running", "stopping", "over"]
State = Literal["starting", "ready", "done"]
Text = Annotated[str, Field(strict=True, max_length=MAX_NOTE_CHARACTERS)]
FileHashes = dict[Annotated[str, Field(strict=True, max_length=4096)], Name]  # by the file's name
Choice = Count | Literal["listen"] | None  # a channel to send on, listening, or silence
# A span less what its node knows already: start, slots, missed, and the tally. Readings go only
# where there are any, so that the frames of plain sending are those of the first release.
WireSpan = Annotated[
    tuple[Count, Length, Reason | None, Sum, Sum, Count, Count, Sum]
    | tuple[Count, Length, Reason | None, Sum, Sum, Count, Count, Sum, Readings],
    Field(union_mode="left_to_right"),
]


def wire_span(start: int, end: int, outcome: Outcome) -> WireSpan:
    if isinstance(outcome, str):
        return start, end - start, outcome, *NOTHING[:5]
    total, squares, zeros, collisions, sensed, readings = outcome
    span = start, end - start, None, total, squares, zeros, collisions, sensed
    return span if readings is None else (*span, readings)


def outcome_of(span: WireSpan) -> Outcome:
    if len(span) > 8:
        return span[2] or span[3:]
    _, _, missed, total, squares, zeros, collisions, sensed = span
    return missed or (total, squares, zeros, collisions, sensed, None)


class Dwells(NamedTuple):
    """Node to back end: what to play from `start`, the first slot it has no span for."""

    run: Name
    node: Count
    start: Count
    dwells: Annotated[list[tuple[Choice, Length]], Field(max_length=MAX_ITEMS)]


class Spans(NamedTuple):
    """Back end to node. `end` is set once the run has reached it, and never before."""

    run: Name
    spans: Annotated[list[WireSpan], Field(max_length=MAX_ITEMS)]
    end: Count | None
    repeat_from: Count | None = None  # asks for the dwells from this slot on again
    notes: Annotated[list[Text], Field(max_length=MAX_NOTES)] | None = None  # for the user


class Ping(NamedTuple):
    """Any role to the beacon."""

    role: Name
    fingerprint: Name  # of the role's experiment; empty to skip the comparison
    state: State
    sent_ns: Count
    beacon_ns: Count | None = None  # the sender's estimate, which a restarted beacon adopts
    files: FileHashes | None = None  # those of the experiment that it has; sent until it has joined
    knows_listening: bool | None = None  # those of the first release drop a request for it


class Pong(NamedTuple):
    """The beacon's time and the state of the run. Unasked for, it has no `sent_ns`."""

    run: Name
    stage: Stage
    sent_ns: Count | None
    beacon_ns: Count
    slot0_ns: Count | None
    slot_ns: Length | None
    stop_slot: Count | None
    deaf: bool | None = None  # set if a back end does not know listening


class Refusal(NamedTuple):
    """The beacon to a role that cannot take part."""

    reason: Annotated[str, Field(strict=True, max_length=500)]


class BadFrameError(ValueError):
    """A frame to count and drop."""


class VersionError(BadFrameError):
    """A frame of another protocol version."""


def encode(message: Any, pack: Callable[[object], bytes] = msgpack.packb) -> bytes:
    """Passing the `pack` of one `msgpack.Packer` saves making a buffer for each message."""
    (kind, required), length = _layout(message.__class__), len(message)
    while length > required and message[length - 1] is None:  # appended fields go only when set
        length -= 1
    return pack((PROTOCOL_VERSION, kind, *message[:length]))


@cache
def _layout(kind: Any) -> tuple[str, int]:
    """A message's name on the wire, and how many of its fields are always sent."""
    return kind.__name__.lower(), len(kind._fields) - len(kind._field_defaults)


Message = TypeVar("Message", bound=tuple[Any, ...])


class Decoder(Generic[Message]):
    """Validates frames against the annotations of the given message types."""

    def __init__(self, *kinds: type[Message]) -> None:
        self._kinds = {}
        for kind in kinds:
            fields = tuple(get_type_hints(kind, include_extras=True).values())
            plain_tuple: Any = GenericAlias(tuple, fields)  # checked faster than a named one
            validator = TypeAdapter(plain_tuple).validator
            defaults = list(getattr(kind, "_field_defaults", {}).values())
            self._kinds[kind.__name__.lower()] = (
                kind,
                len(fields),
                defaults,
                validator.validate_python,
            )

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
            kind, length, defaults, check = self._kinds[items[1]]
            # Later releases may append fields, and earlier ones lack those with a default.
            if 0 < (lacking := 2 + length - len(items)) <= len(defaults):
                items += defaults[-lacking:]
            return tuple.__new__(kind, check(items[2 : 2 + length]))
        except (KeyError, TypeError, ValueError) as error:
            raise BadFrameError("wrong kind or fields") from error


def differing(ours: Mapping[str, object] | None, theirs: Mapping[str, object] | None) -> str | None:
    """The first file that both have a hash of, and in which they differ."""
    if not ours or not theirs:
        return None
    return next((name for name, each in ours.items() if theirs.get(name, each) != each), None)


def node_role(node: int) -> str:
    return f"node-{node}"
