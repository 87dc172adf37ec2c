"""Primary users and scheduled changes, laid over any model."""

from bisect import bisect_right
from collections.abc import Sequence
from typing import NamedTuple

import numpy as np
from pydantic import Field, model_validator

from channel_emulator.model import ChannelModel, Context, Steady
from channel_emulator.models.shapes import Means, Slots, check_indices, table_from
from channel_emulator.models.switches import PeriodicSwitches, RandomSwitches
from channel_emulator.regime import FOREVER, Flags, Floats, Integers
from channel_emulator.timeline import States, Timeline, most_pieces
from node.contract.network import Network, stream_seed
from node.validation import Index, Ratio, Table

Nodes = list[int] | slice


class _Interferer(Table):
    rate_left: Ratio = Field(
        default=0.0, description="The share of its rate that a node keeps meanwhile."
    )
    nodes: list[Index] | None = Field(
        default=None, description="The nodes that hear it. By default, all."
    )

    def heard_by(self, key: str, network: Network) -> Nodes:
        check_indices(f"{key}.nodes", self.nodes or (), network, "nodes")
        return slice(None) if self.nodes is None else sorted(set(self.nodes))


class PrimaryUser(_Interferer):
    """A user of one channel that switches on and off. Its periods are geometric, and drawn from the
    run's seed.
    """

    channel: Index = Field(description="The channel that it occupies.")
    on_slots: Slots = Field(description="The mean time on.")
    off_slots: Slots = Field(description="The mean time off.")
    periodic: bool = Field(
        default=False, description="Whether periods have exactly those lengths, off first."
    )


class Change(_Interferer):
    """A jammer that starts or stops, or new means, from a given slot on."""

    slot: int = Field(ge=0, lt=FOREVER, description="The first slot in which it holds.")
    jam: list[Index] = Field(
        default_factory=list, description="Channels that are jammed from then on."
    )
    clear: list[Index] = Field(default_factory=list, description="Channels that no longer are.")
    means: Means | None = Field(
        default=None,
        description="A `table` that replaces the model. Jammers and primary users stay.",
    )
    file: str | None = Field(default=None, description="The same, from a file.")

    @model_validator(mode="after")
    def _does_something(self) -> "Change":
        if not (self.jam or self.clear) and self.means is None and self.file is None:
            raise ValueError("it changes nothing; add jam, clear, means or file")
        if both := set(self.jam) & set(self.clear):
            raise ValueError(f"channel {min(both)} is in both jam and clear; remove it from one")
        if not self.jam and self.rate_left:
            raise ValueError("rate_left goes with jam; add that, or remove it")
        if not (self.jam or self.clear) and self.nodes is not None:
            raise ValueError("nodes goes with jam or clear; add one, or remove it")
        return self


class _Activity:
    """Where and when one primary user is on."""

    def __init__(self, user: PrimaryUser, index: int, context: Context) -> None:
        key = f"channel.primary_users[{index}]"
        check_indices(f"{key}.channel", [user.channel], context.network, "channels")
        self.channel, self.rate_left = user.channel, user.rate_left
        self.nodes = user.heard_by(key, context.network)
        rng = np.random.default_rng(stream_seed(context.run_seed, "primary user", index))
        # The first state is drawn from the long-run shares, so slot 0 is like any other.
        share_on = user.on_slots / (user.on_slots + user.off_slots)
        self._starts_on = not user.periodic and rng.random() < share_on
        first, second = [user.off_slots, user.on_slots][:: -1 if self._starts_on else 1]
        self._switches = (
            PeriodicSwitches(first, second)
            if user.periodic
            else RandomSwitches(1 / first, 1 / second, rng)
        )

    def after(self, slot: int) -> tuple[bool, Integers]:
        """Whether it is on in this slot, and its next switches."""
        passed, switches = self._switches.after(slot)
        return self._starts_on != (passed % 2 == 1), switches


class _Stage(NamedTuple):
    """What lasts from one change to the next: a model, and what the change did to the jammers."""

    model: ChannelModel
    change: Change | None = None
    nodes: Nodes = slice(None)


class Disturbed(ChannelModel):
    """A model with primary users and scheduled changes laid over it."""

    def __init__(
        self,
        model: ChannelModel,
        users: Sequence[PrimaryUser],
        changes: Sequence[Change],
        context: Context,
    ) -> None:
        network = context.network
        self.has_primary_users = bool(users) or model.has_primary_users
        self.bulk_slots = model.bulk_slots
        self._users = [_Activity(user, index, context) for index, user in enumerate(users)]
        self._starts, self._stages = [0], [_Stage(model)]
        files: dict[str | None, ChannelModel] = {}  # each is read once, however often it is named
        for index, change in sorted(enumerate(changes), key=lambda each: each[1].slot):
            key = f"channel.changes[{index}]"
            if change.means is not None or change.file is not None:
                if change.means is not None or change.file not in files:
                    table = table_from(key, change.means, change.file, context)
                    files[change.file] = Steady(table)
                model = files[change.file]
            check_indices(f"{key}.jam", change.jam, network, "channels")
            check_indices(f"{key}.clear", change.clear, network, "channels")
            self._starts.append(change.slot)
            self._stages.append(_Stage(model, change, change.heard_by(key, network)))
        self._starts.append(FOREVER)
        alike = all(each.nodes is None for each in [*users, *changes])
        self._jammers = np.full((1 if alike else network.nodes, network.channels), np.nan)
        self._jammers_stage = 0

    def timeline(self, start: int, stop: int) -> Timeline:
        stage = bisect_right(self._starts, start) - 1
        stage_end = self._starts[stage + 1]
        under = self._stages[stage].model.timeline(start, min(stop, stage_end))
        activities = [user.after(start) for user in self._users]
        shape = np.broadcast_shapes(self._jammers.shape, under.states.left.shape[1:])
        # Beyond the last switch that a user gave, that user's state is not known.
        end = min(under.stop, stage_end, *(int(switches[-1]) for _, switches in activities))
        cuts = [under.starts, *(switches for _, switches in activities)]
        edges = np.append(np.unique(np.concatenate([each[each < end] for each in cuts])), end)
        edges = edges[
            : 1 + min(int(np.searchsorted(edges, stop)), most_pieces(shape[0] * shape[1]))
        ]
        starts = edges[:-1]
        on = [(np.searchsorted(s, starts, "right") % 2 == 1) != was_on for was_on, s in activities]
        under_states = under.states_at(starts)
        which = under_states
        for each in on:  # number the combinations that occur
            which = np.unique(2 * which + each, return_inverse=True)[1]
        _, first, which = np.unique(which, return_index=True, return_inverse=True)
        own = self._states(stage, len(first), [each[first] for each in on])
        left, occupied, primary = (part[under_states[first]] for part in under.states)
        states = States(left * own.left, occupied | own.occupied, primary | own.primary)
        return Timeline(under.base, starts, int(edges[-1]), which, states)

    def _states(self, stage: int, count: int, on: Sequence[Flags]) -> States:
        """`on` says, by [user][state], whether that primary user is on."""
        jammers = self._jammers_in(stage)
        left = np.tile(np.nan_to_num(jammers, nan=1.0), (count, 1, 1))
        primary = np.zeros(left.shape, dtype=bool)
        for user, is_on in zip(self._users, on, strict=True):
            left[:, user.nodes, user.channel] *= np.where(is_on, user.rate_left, 1.0)[:, None]
            primary[:, user.nodes, user.channel] |= is_on[:, None]
        return States(left, primary | ~np.isnan(jammers), primary)

    def _jammers_in(self, stage: int) -> Floats:
        """The share of the rate that a jammer leaves, by [node][channel]; nan where none is.

        One array is brought up to date, as one for each of 10,000 changes could take 80 GB.
        """
        if stage < self._jammers_stage:
            self._jammers[:], self._jammers_stage = np.nan, 0
        for _, change, nodes in self._stages[self._jammers_stage + 1 : stage + 1]:
            assert change is not None
            for channel in change.jam:
                self._jammers[nodes, channel] = change.rate_left
            for channel in change.clear:
                self._jammers[nodes, channel] = np.nan
        self._jammers_stage = stage
        return self._jammers
