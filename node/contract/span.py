"""The one account of a slot, which `simulate`, every back end, journals and records all keep."""

from collections.abc import Sequence
from operator import add
from types import GenericAlias
from typing import Annotated, Any, Literal, NamedTuple, get_type_hints, overload

from pydantic import Field

from node.contract.network import MAX_CHANNELS

MAX_DWELL_SLOTS = 1 << 44
FOREVER = 1 << 62  # as a slot

Count = Annotated[int, Field(strict=True, ge=0, lt=1 << 62)]
Length = Annotated[int, Field(strict=True, ge=1, le=MAX_DWELL_SLOTS)]
Sum = Annotated[float, Field(strict=True, ge=0, allow_inf_nan=False)]
Name = Annotated[str, Field(strict=True, max_length=64)]
Reason = Annotated[str, Field(strict=True, pattern=r"^[a-z][a-z0-9-]{0,31}$")]
Channel = Annotated[int, Field(strict=True, ge=0, lt=1 << 15)]
_Number = Annotated[float, Field(strict=True, allow_inf_nan=False)]

Activity = Literal["send", "silent", "listen", "absent", "unknown"]
# Further sums over the measured slots, by name: each one number, or one for each channel.
Readings = Annotated[
    dict[Name, _Number | Annotated[list[_Number], Field(max_length=MAX_CHANNELS)]],
    Field(max_length=16),
]
# What some slots measured: the fields of a `Span` from `total` to `readings`. A plain tuple,
# because one is made for every node in every slot.
Tally = tuple[float, float, int, int, float, Readings | None]
NOTHING: Tally = (0.0, 0.0, 0, 0, 0.0, None)
Outcome = Tally | str  # or the reason why they were missed

# The reason for slots that a back end played before a restart made the node forget its request.
UNRECORDED = "unrecorded"

# Whether the burst of a missed slot went out, by the reason. For any other, nobody knows: even of
# a late burst, some devices send the tail.
_WAS_SENT = {
    "late": False,
    "node-lost": False,
    "beacon-lost": False,
    "backend-lost": False,
    "backend-late": False,
    "dropped": False,
    "underflow": True,
    "overflow": True,
    "receiver-lost": True,
}


class Span(NamedTuple):
    """Slots within one dwell that ended alike: all measured, or all missed for one reason."""

    start: Count
    slots: Length
    channel: Channel | None  # None unless the activity is to send
    phase: str
    missed: Reason | None
    total: Sum = 0.0  # of the rewards
    squares: Sum = 0.0
    zeros: Count = 0
    collisions: Count | None = None  # None unless the policy declared that feedback
    sensed: Sum | None = None  # likewise
    readings: Readings | None = None
    activity: Activity = "send"

    @property
    def end(self) -> int:
        """The first slot after it."""
        return self.start + self.slots

    @property
    def sent(self) -> bool | None:
        """Whether the node was on the air, or None if that is unknown."""
        return was_sent(self.activity, self.missed)

    @property
    def outcome(self) -> Outcome:
        collisions, sensed = self.collisions or 0, self.sensed or 0.0
        tally = self.total, self.squares, self.zeros, collisions, sensed, self.readings
        return self.missed or tally


# The same as a plain tuple, which pydantic checks several times as fast.
SPAN_FIELDS: Any = GenericAlias(tuple, tuple(get_type_hints(Span, include_extras=True).values()))


def span_of_version_1(row: Sequence[Any]) -> Span:
    """Version 1 of the journal and the record has the first ten fields."""
    span = Span(*row)
    if span.channel is not None:
        return span
    return span._replace(activity="unknown" if span.missed == "unreported" else "silent")


def was_sent(activity: str, missed: str | None) -> bool | None:
    if activity == "send":
        return missed is None or _WAS_SENT.get(missed)
    return None if activity == "unknown" else False


def unknown_span(start: int, end: int, reason: str) -> Span:
    """Slots in which nobody can say what the node did."""
    return Span(start, end - start, None, reason, reason, activity="unknown")


@overload
def joined(first: Tally, second: Tally) -> Tally: ...
@overload
def joined(first: Outcome, second: Outcome) -> Outcome | None: ...
def joined(first: Outcome, second: Outcome) -> Outcome | None:
    """Two stretches of one dwell as one, or None if they did not end alike."""
    if type(first) is not tuple or type(second) is not tuple:
        return first if first == second else None
    if first is NOTHING:
        return second
    total, squares, zeros, collisions, sensed, readings = first
    if second[5]:
        readings = _summed_readings(readings or {}, second[5])
    return (
        total + second[0],
        squares + second[1],
        zeros + second[2],
        collisions + second[3],
        sensed + second[4],
        readings,
    )


def _summed_readings(first: dict[str, Any], second: dict[str, Any]) -> Readings:
    both = first | second
    for name in first.keys() & second.keys():
        a, b = first[name], second[name]
        both[name] = list(map(add, a, b)) if isinstance(a, list) else a + b
    return both
