"""Turns the nodes' joint choice into rewards. The emulator and `simulate` both play on this."""

from collections.abc import Callable, Collection, Sequence

import numpy as np

from channel_emulator.model import FOREVER, SILENT, ChannelModel
from channel_emulator.noise import Noise
from node.contract.messages import NOTHING, Tally
from node.contract.network import stream_seed

DROPPED = "dropped"  # the reason given for a slot missed at random


class Medium:
    def __init__(
        self,
        model: ChannelModel,
        make_noise: Callable[[np.random.Generator], Noise],
        *,
        nodes: int,
        seed: int,
        miss_rate: float = 0.0,
        feedback: Collection[str] = (),
    ) -> None:
        self._model = model
        self._regime, self._regime_end = model.regime_at(0)
        self._draws = [
            make_noise(np.random.default_rng(stream_seed(seed, "noise", node))).draw
            for node in range(nodes)
        ]
        self._collisions = "collision" in feedback
        self._sensing = "sensing" in feedback
        self._alone: dict[tuple[int, int], float] = {}
        self._miss_rate = miss_rate
        self._miss_rng = np.random.default_rng(stream_seed(seed, "misses"))
        self._misses = [self._miss_after(-1) for _ in range(nodes)]
        self._next_miss = min(self._misses)

    def play(self, start: int, stop: int, profile: list[int]) -> tuple[int, Sequence[Tally | None]]:
        """Play from `start` until `stop`, or until the channels change if that comes first.

        Returns the slot reached and each node's tally, which is None if its slot was dropped.
        """
        if start >= self._regime_end:
            self._regime, self._regime_end = self._model.regime_at(start)
            self._alone.clear()
        if start >= self._next_miss:
            return start + 1, self._play_with_misses(start, profile)
        stop = min(stop, self._regime_end, self._next_miss)
        return stop, self._tallies(stop - start, profile)

    def _tallies(self, slots: int, profile: list[int]) -> list[Tally]:
        nothing_earned = (0.0, 0.0, slots, 0, 0.0)
        rates = self._regime.rates(profile)
        tallies = [
            (*draw(rate, slots), 0, 0.0) if rate else NOTHING if channel < 0 else nothing_earned
            for draw, rate, channel in zip(self._draws, rates, profile, strict=False)
        ]
        if self._collisions or self._sensing:
            for node, channel in enumerate(profile):
                if channel != SILENT:
                    tallies[node] = self._with_feedback(node, profile, slots, tallies[node])
        return tallies

    def _with_feedback(self, node: int, profile: list[int], slots: int, tally: Tally) -> Tally:
        total, squares, zeros, _, _ = tally
        channel = profile[node]
        shared = profile.count(channel) > 1
        sensed = total if self._sensing else 0.0
        if shared and self._sensing:
            if (node, channel) not in self._alone:
                lone = [channel if other == node else SILENT for other in range(len(profile))]
                self._alone[node, channel] = self._regime.rates(lone)[node]
            rate = self._alone[node, channel]
            sensed = self._draws[node](rate, slots)[0] if rate else 0.0
        return total, squares, zeros, slots if shared and self._collisions else 0, sensed

    def _play_with_misses(self, slot: int, profile: list[int]) -> list[Tally | None]:
        """A dropped burst is not sent, so it disturbs nobody."""
        dropped = [miss <= slot for miss in self._misses]
        self._misses = [self._miss_after(slot) if miss <= slot else miss for miss in self._misses]
        self._next_miss = min(self._misses)
        sent = [SILENT if gone else channel for gone, channel in zip(dropped, profile, strict=True)]
        return [
            None if gone and channel != SILENT else tally
            for gone, channel, tally in zip(dropped, profile, self._tallies(1, sent), strict=True)
        ]

    def _miss_after(self, slot: int) -> int:
        return slot + int(self._miss_rng.geometric(self._miss_rate)) if self._miss_rate else FOREVER
