"""Turns the nodes' joint choice into rewards. The emulator and `simulate` both play on this."""

from collections.abc import Callable, Collection, Sequence
from typing import Any

import numpy as np

from channel_emulator.listening import Listening
from channel_emulator.model import FOREVER, SILENT, ChannelModel
from channel_emulator.noise import Noise
from node.contract.network import stream_seed
from node.contract.span import NOTHING, Outcome, Tally, joined

DROPPED = "dropped"  # the reason given for a slot missed at random
_RATES_KEPT = 1 << 13

Tallies = list[Tally]  # by node


class Medium:
    def __init__(
        self,
        model: ChannelModel,
        make_noise: Callable[[np.random.Generator], Noise],
        *,
        nodes: int,
        seed: int,
        miss_rate: float = 0.0,
        feedback: Sequence[Collection[str]] = (),
        false_alarm: float = 0.0,
        missed_detection: float = 0.0,
    ) -> None:
        """`feedback` is what each node declared, if any did."""
        self._model = model
        self._regime, self._regime_end = model.regime_at(0)
        self._uninformed: list[tuple[int, Noise]] = []
        self._informed: list[tuple[int, Noise, bool]] = []  # and whether the node senses
        for node, kinds in enumerate(feedback or [()] * nodes):
            noise = make_noise(np.random.default_rng(stream_seed(seed, "noise", node)))
            if "collision" in kinds or "sensing" in kinds:
                self._informed.append((node, noise, "sensing" in kinds))
            else:
                self._uninformed.append((node, noise))
        self._listening = Listening(seed, false_alarm, missed_detection)
        self._last_regime = self._regime  # the one that the next two are for
        self._rates: dict[tuple[int, ...], list[float]] = {}  # by profile, as nodes return to few
        self._alone: dict[tuple[int, int], float] = {}
        self.miss_rate = miss_rate
        self._miss_rng = np.random.default_rng(stream_seed(seed, "misses"))
        self._misses = [self._miss_after(-1) for _ in range(nodes)]
        self._next_miss = min(self._misses)

    def play(
        self,
        start: int,
        stop: int,
        profile: list[int],
        listeners: Collection[int] = (),
        so_far: list[Outcome] | None = None,
    ) -> tuple[int, list[Outcome]]:
        """Play from `start` until `stop`, or perhaps only until the channels change.

        Listeners are SILENT in the profile. Returns the slot reached and each node's outcome.
        Outcomes are added to `so_far` in place, which must start afresh wherever `dropped` changes.
        """
        outcomes: list[Any] = so_far or [NOTHING] * len(profile)
        if start >= self._regime_end:
            self._regime, self._regime_end = self._model.regime_at(start)
        if start >= self._next_miss:
            self._play_with_misses(start, profile, listeners, outcomes)
            return start + 1, outcomes
        if stop > self._next_miss:
            stop = self._next_miss
        if stop > self._regime_end:
            if stop - start >= self._model.bulk_slots:
                return self._play_in_bulk(start, stop, profile, listeners, outcomes), outcomes
            stop = self._regime_end
        self._draw(stop - start, profile, listeners, outcomes)
        return stop, outcomes

    def dropped(self, slot: int, profile: list[int], listeners: Collection[int]) -> set[int]:
        """The nodes that will miss this slot, the next to be played. Silence cannot be missed."""
        due = enumerate(self._misses) if slot >= self._next_miss else ()
        return {k for k, miss in due if miss <= slot and (profile[k] != SILENT or k in listeners)}

    def _play_in_bulk(
        self, start: int, stop: int, profile: list[int], listeners: Collection[int], so_far: Tallies
    ) -> int:
        """Play through many changes at once. A tally is a sum, so their order is no matter."""
        timeline, tallies = next(self._model.timelines(start, stop)), [NOTHING] * len(profile)
        for self._regime, slots in timeline.as_met_by(profile, listeners):
            self._draw(slots, profile, listeners, tallies)
        so_far[:] = map(joined, so_far, tallies)  # only now, so that sums round as in a ledger
        self._regime_end = timeline.stop  # so the regime is looked up anew
        return timeline.stop

    def _play_with_misses(
        self, slot: int, profile: list[int], listeners: Collection[int], outcomes: list[Any]
    ) -> None:
        """A dropped burst is not sent, so it disturbs nobody."""
        dropped = self.dropped(slot, profile, listeners)
        self._misses = [self._miss_after(slot) if miss <= slot else miss for miss in self._misses]
        self._next_miss = min(self._misses)
        sent = [SILENT if node in dropped else channel for node, channel in enumerate(profile)]
        self._draw(1, sent, listeners, outcomes)
        for node in dropped:
            outcomes[node] = DROPPED

    def _draw(
        self, slots: int, profile: list[int], listeners: Collection[int], tallies: Tallies
    ) -> None:
        """Add what each node gets in these slots, of the regime in hand, to its tally."""
        rates: list[float] | None
        if self._regime is not self._last_regime:  # which may last only this one slot
            self._last_regime, rates = self._regime, self._regime.rates(profile)
            if self._rates or self._alone:
                self._rates, self._alone = {}, {}
        elif (rates := self._rates.get(key := tuple(profile))) is None:
            if len(self._rates) * len(key) > _RATES_KEPT:
                self._rates.clear()
            rates = self._rates[key] = self._regime.rates(profile)
        for node, noise in self._uninformed:
            if rate := rates[node]:
                tallies[node] = noise.draw(rate, slots, tallies[node])
            elif profile[node] != SILENT:
                tallies[node] = joined(tallies[node], (0.0, 0.0, slots, 0, 0.0, None))
        for node, noise, senses in self._informed:
            if (channel := profile[node]) == SILENT:
                continue
            rate, shared = rates[node], profile.count(channel) > 1
            total, squares, zeros = noise.draw(rate, slots)[:3] if rate else (0.0, 0.0, slots)
            sensed = total if senses else 0.0
            if shared and senses:
                rate = self._rate_alone(node, channel, len(profile))
                sensed = noise.draw(rate, slots)[0] if rate else 0.0
            tally = total, squares, zeros, slots if shared else 0, sensed, None
            tallies[node] = joined(tallies[node], tally)
        for node in listeners:
            heard = self._listening.tally(node, self._regime, profile, slots)
            tallies[node] = joined(tallies[node], heard)

    def _rate_alone(self, node: int, channel: int, nodes: int) -> float:
        if (node, channel) not in self._alone:
            lone = [channel if other == node else SILENT for other in range(nodes)]
            self._alone[node, channel] = self._regime.rates(lone)[node]
        return self._alone[node, channel]

    def _miss_after(self, slot: int) -> int:
        return slot + int(self._miss_rng.geometric(self.miss_rate)) if self.miss_rate else FOREVER
