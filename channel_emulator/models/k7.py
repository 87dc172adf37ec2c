"""Links of a measured K7 trace: each channel at its mean delivery ratio, or through time."""

from collections.abc import Sequence
from functools import lru_cache
from typing import Annotated, Literal

import numpy as np
from pydantic import Field

from channel_emulator.model import ChannelModel, Context, Steady
from channel_emulator.models.base import Channel
from channel_emulator.models.replay import Replay
from channel_emulator.models.shapes import check_length
from channel_emulator.notes import cached_with_notes, note
from channel_emulator.readers.k7 import MotePair, RowRules, Trace, mote_id, read_trace
from channel_emulator.regime import Floats, Integers
from channel_emulator.regimes.means_table import MeansTable, TimeSharing
from channel_emulator.timeline import States
from node.contract.network import Network
from node.errors import InputError

MAX_MEASUREMENTS = 1 << 24  # that a replay holds
_MOST_LISTED = 20
_LARGE_DIFFERENCE = 0.05  # in a mean
# What a trace does not say of itself, in the order of `RowRules`: the key, the value that sets the
# flag, the other value, and the question.
_AMBIGUITIES = [
    ("omitted_rounds", "lost", "ignored", "rounds that only other receivers report"),
    ("repeated_rows", "each", "once", "rows that share a time"),
    ("summary_rows", "counted", "fallback", "rows with no channel, beside a channel's own,"),
]


class K7Channel(Channel):
    """Delivery ratios from a measured 802.15.4 trace. The last three keys settle what a trace does
    not say of itself. A default that moves a mean by over 0.05 gives a warning until you set its
    key.

    Under `omitted_rounds = "lost"`, a source sent as many rounds on a channel as its best-recorded
    receiver reports, as on IoT-LAB Grenoble. A channel on which a link has no row has the mean 0.
    Rows may be in any order; those with no `src`, `dst` or `pdr`, and the JSON header, are skipped.

    In a replay, a ratio holds until that link's next on that channel, and the first holds from slot
    0. Times must be year first, or Unix seconds. A trace may have 1,024 channels and 2^20 links,
    and a replay 2^24 measurements.
    """

    model: Literal["k7"]
    file: str = Field(
        description="A K7 trace, with the columns `datetime`, `src`, `dst`, `channel` and `pdr`."
    )
    links: list[Annotated[list[int | str], Field(min_length=2, max_length=2)]] = Field(
        description="One `[src, dst]` a node, as numbers or quoted addresses."
    )
    trace_channels: list[int] | None = Field(
        default=None, description="The trace's number for each channel. By default, its lowest M."
    )
    slots_per_hour: Annotated[float, Field(gt=0, le=1e9)] | None = Field(
        default=None, description="Replays the trace through time. By default, it is averaged."
    )
    omitted_rounds: Literal["lost", "ignored"] = Field(
        default="lost",
        description='Rounds that only other receivers report count as 0. Use `"ignored"` for '
        "neighbour reports, or a log of changes.",
    )
    repeated_rows: Literal["once", "each"] = Field(
        default="once",
        description='Rows of one link, channel and time are one round; or `"each"` is one.',
    )
    summary_rows: Literal["fallback", "counted"] = Field(
        default="fallback",
        description='A row with no channel stands for those with no rows; or it is `"counted"` '
        "on all.",
    )

    def undisturbed(self, context: Context) -> ChannelModel:
        network = context.network
        check_length("channel.links", self.links, network, "nodes", "give one [src, dst] a node")
        trace = read_trace(context.read_file("channel.file", self.file), self.file)
        channels = tuple(self._channels(trace, network))
        links = tuple(self._link(trace, node) for node in range(network.nodes))
        rules = RowRules(*(getattr(self, key) == value for key, value, _, _ in _AMBIGUITIES))
        guessed = tuple(key not in self.model_fields_set for key, *_ in _AMBIGUITIES)
        alone = _means(trace, links, channels, rules, guessed)
        if self.slots_per_hour is not None:
            recording = _recording(trace, links, channels, rules, self.slots_per_hour)
            return Replay(TimeSharing(network), recording.edges, recording.states_of)
        return Steady(MeansTable(alone[:, :, None] / np.arange(1, network.max_sharing + 1)))

    def _link(self, trace: Trace, node: int) -> MotePair:
        source, receiver = (mote_id(str(end)) for end in self.links[node])
        if receiver not in (receivers := trace.receivers_of(source)):
            fix = f"from {source} it has links to {_listed(receivers)}"
            raise InputError(
                f"channel.links[{node}]: {self.file} has no link from {source} to {receiver}; "
                + (fix if receivers else "choose a src that occurs in it")
            )
        return source, receiver

    def _channels(self, trace: Trace, network: Network) -> list[int]:
        if not trace.channels:  # every row stands for all channels
            return list(range(network.channels))
        known = f"{self.file} has channels {_listed(list(map(str, trace.channels)))}"
        if self.trace_channels is None:
            if len(trace.channels) < network.channels:
                raise InputError(f"network.channels: {known}; use at most {len(trace.channels)}")
            return trace.channels[: network.channels]
        key = "channel.trace_channels"
        check_length(key, self.trace_channels, network, "channels", "give one for each")
        for index, channel in enumerate(self.trace_channels):
            if channel not in trace.channels or channel in self.trace_channels[:index]:
                raise InputError(f"{key}[{index}]: {channel} will not do; {known}, use each once")
        return self.trace_channels


def _listed(names: list[str]) -> str:
    return ", ".join(names[:_MOST_LISTED]) + (" and more" if len(names) > _MOST_LISTED else "")


@cached_with_notes
def _means(
    trace: Trace,
    links: tuple[MotePair, ...],
    channels: tuple[int, ...],
    rules: RowRules,
    guessed: tuple[bool, ...],
) -> Floats:
    """Delivery ratios by [node][channel]. Warns where a guess about the trace matters much."""

    def means_by(rules: RowRules) -> Floats:
        if not trace.channels:  # they are all alike
            return np.repeat([[trace.delivery(k, 0, rules)] for k in links], len(channels), 1)
        return np.array([[trace.delivery(k, m, rules) for m in channels] for k in links])

    means = means_by(rules)
    for index in np.flatnonzero(guessed):
        key, if_set, if_not, subject = _AMBIGUITIES[index]
        other = means_by(RowRules(*(flag != (i == index) for i, flag in enumerate(rules))))
        node, channel = cell = np.unravel_index(np.abs(other - means).argmax(), means.shape)
        if abs(other[cell] - means[cell]) > _LARGE_DIFFERENCE:
            used, unused = (if_set, if_not) if rules[index] else (if_not, if_set)
            note(
                f"{trace.name}: {subject} can be read two ways. Link {' to '.join(links[node])} "
                f"has the mean {means[cell]:.4g} on channel {channel} with channel.{key} = "
                f'"{used}", the default, and {other[cell]:.4g} with "{unused}"; '
                "set that key to say which is right"
            )
    return means


class _Recording:
    """A trace as the rows of a `Replay`. A row begins wherever some measurement changes."""

    def __init__(
        self,
        trace: Trace,
        links: Sequence[MotePair],
        channels: Sequence[int],
        rules: RowRules,
        slots_per_hour: float,
    ) -> None:
        self._channels = len(channels)
        channels = channels if trace.channels else channels[:1]
        self._shape, starts, ratios, held = (len(links), len(channels)), [], [], 0
        length = max(1, round(trace.duration_s * slots_per_hour / 3600))
        for link in links:
            for channel in channels:
                times_s, measured = trace.series(link, channel, rules)
                slots = np.minimum(np.round(times_s * slots_per_hour / 3600), length - 1)
                changed = np.append(True, measured[1:] != measured[:-1])
                starts.append(np.append(0, slots[changed][1:]).astype(np.int64))
                ratios.append(measured[changed])
                if (held := held + len(ratios[-1])) > MAX_MEASUREMENTS:
                    raise InputError(
                        f"channel.slots_per_hour: the replay passes the limit of "
                        f"{MAX_MEASUREMENTS:,} measurements; use a part of {trace.name}"
                    )
        row_starts, rows = np.unique(np.concatenate(starts), return_inverse=True)
        self.edges: Integers = np.append(row_starts, length)
        # One sorted key for each (link, channel, row), so that one search serves them all.
        self._cell_keys = np.arange(len(starts)) * len(row_starts)
        self._keys = np.repeat(self._cell_keys, list(map(len, starts))) + rows
        self._ratios = np.concatenate(ratios)

    def states_of(self, rows: Integers) -> States:
        latest = np.searchsorted(self._keys, rows[:, None] + self._cell_keys, side="right") - 1
        left = self._ratios[latest].reshape(-1, *self._shape)
        return States.unheard(np.broadcast_to(left, (*left.shape[:2], self._channels)))


_recording = lru_cache(maxsize=1)(_Recording)
