"""Primary users and scheduled changes, laid over any model."""

from array import array
from bisect import bisect_right
from collections.abc import Sequence
from typing import Annotated

import numpy as np
from numpy.typing import NDArray
from pydantic import Field, model_validator

from channel_emulator.means_table import MeansTable
from channel_emulator.model import FOREVER, ChannelModel, Context, Regime, Steady
from channel_emulator.models.shapes import Index, Means, Ratio, check_indices, table_from
from channel_emulator.pairwise import Pairwise
from node.contract.network import Network, stream_seed
from node.validation import Table

Slots = Annotated[int, Field(ge=1, le=1 << 40)]


class _Interferer(Table):
    rate_left: Ratio = 0.0  # the share of its rate that a node keeps
    nodes: list[Index] | None = None  # those that hear it; by default all

    def heard_by(self, key: str, network: Network) -> list[int]:
        check_indices(f"{key}.nodes", self.nodes or (), network, "nodes")
        return list(range(network.nodes)) if self.nodes is None else sorted(set(self.nodes))


class PrimaryUser(_Interferer):
    channel: Index
    on_slots: Slots
    off_slots: Slots
    periodic: bool = False  # exactly those lengths, off first; else geometric, with those means


class Change(_Interferer):
    slot: int = Field(ge=0, lt=FOREVER)
    jam: list[Index] = Field(default_factory=list)
    clear: list[Index] = Field(default_factory=list)
    means: Means | None = None
    file: str | None = None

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
    """When one primary user is on."""

    def __init__(self, user: PrimaryUser, rng: np.random.Generator) -> None:
        self._user = user
        self._rng = rng
        # The first state is drawn from the long-run shares, so slot 0 is like any other.
        self._starts_on = rng.random() < user.on_slots / (user.on_slots + user.off_slots)
        self._switches = array("q", [0])

    def at(self, slot: int) -> tuple[bool, int]:
        """Whether it is on, and the slot of its next switch."""
        user, switches = self._user, self._switches
        if user.periodic:
            into = slot % (period := user.off_slots + user.on_slots)
            on = into >= user.off_slots
            return on, slot - into + (period if on else user.off_slots)
        while switches[-1] <= slot:
            mean = user.on_slots if self._on_before(len(switches)) else user.off_slots
            switches.append(switches[-1] + int(self._rng.geometric(1 / mean)))
        following = bisect_right(switches, slot)
        return self._on_before(following), switches[following]

    def _on_before(self, switch: int) -> bool:
        return (switch % 2 == 1) == self._starts_on


class Disturbed:
    def __init__(
        self,
        model: ChannelModel,
        users: Sequence[PrimaryUser],
        changes: Sequence[Change],
        context: Context,
    ) -> None:
        network = context.network
        self._users = []
        for index, user in enumerate(users):
            key = f"channel.primary_users[{index}]"
            check_indices(f"{key}.channel", [user.channel], network, "channels")
            rng = np.random.default_rng(stream_seed(context.run_seed, "primary user", index))
            self._users.append((user, user.heard_by(key, network), _Activity(user, rng)))
        # A stage lasts from one change to the next: a model, and the share that jammers leave.
        self._starts = [0]
        self._stages = [(model, np.ones((network.nodes, network.channels)))]
        for index, change in sorted(enumerate(changes), key=lambda each: each[1].slot):
            self._stages.append(self._after(change, f"channel.changes[{index}]", context))
            self._starts.append(change.slot)
        self._starts.append(FOREVER)
        self._regimes: dict[tuple[Regime, bytes], Regime] = {}

    def _after(
        self, change: Change, key: str, context: Context
    ) -> tuple[ChannelModel, NDArray[np.float64]]:
        model, left = self._stages[-1]
        if change.means is not None or change.file is not None:
            model = Steady(table_from(key, change.means, change.file, context))
        left, nodes = left.copy(), change.heard_by(key, context.network)
        for verb, channels, share in [
            ("jam", change.jam, change.rate_left),
            ("clear", change.clear, 1.0),
        ]:
            check_indices(f"{key}.{verb}", channels, context.network, "channels")
            for channel in channels:
                left[nodes, channel] = share
        return model, left

    def regime_at(self, slot: int) -> tuple[Regime, int]:
        following = bisect_right(self._starts, slot)
        model, left = self._stages[following - 1]
        regime, end = model.regime_at(slot)
        left, end = left.copy(), min(end, self._starts[following])
        for user, nodes, activity in self._users:
            on, switch = activity.at(slot)
            end = min(end, switch)
            if on:
                left[nodes, user.channel] *= user.rate_left
        if (key := (regime, left.tobytes())) not in self._regimes:
            self._regimes[key] = _scaled(regime, left)
        return self._regimes[key], end


def _scaled(regime: Regime, left: NDArray[np.float64]) -> Regime:
    if isinstance(regime, Pairwise):
        return regime.scaled(left)
    assert regime.means is not None
    return MeansTable(regime.means * left[:, :, None])
