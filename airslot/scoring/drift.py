"""Compares a run on radios with the twin of its site, link by link and channel by channel."""

import math
from typing import NamedTuple

import numpy as np

from airslot.record import Record
from airslot.scoring.truth import EMULATED
from airslot.scoring.windows import MEASURED, Window, add_at
from channel_emulator.regime import Flags, Floats, Integers
from channel_emulator.regimes.twin import Twin

FALSE_ALARM = 0.01  # at most, for a whole run on a site that has not changed
ALL_CHANNELS = -1
TOLERANCE = 0.03  # of a reward: the twin is not meant to be closer


class Comparison(NamedTuple):
    """Rewards a slot, for each link on each channel that it played, and on ALL_CHANNELS."""

    node: Integers
    channel: Integers
    slots: Floats
    predicted: Floats
    measured: Floats
    allowed: Floats  # the difference, either way, that is no sign of drift

    @property
    def drifted(self) -> Flags:
        return np.asarray(np.abs(self.measured - self.predicted) > self.allowed)

    @property
    def notice(self) -> str | None:
        """What to tell the user, if the site has drifted."""
        if not (links := len(set(self.node[self.drifted]))):
            return None
        worst = np.argmax(np.abs(self.measured - self.predicted) * self.drifted)
        where = "" if self.channel[worst] == ALL_CHANNELS else f" on channel {self.channel[worst]}"
        return (
            f"The site has drifted from its survey, for {links} of {len(set(self.node))} links. "
            f"Link {self.node[worst]} earned {self.measured[worst]:.3f} a slot{where}, where the "
            f"twin predicts {self.predicted[worst]:.3f}. Survey again before you trust the regret."
        )


class DriftCheck:
    """Sums what the twin predicts and what was measured. Give `add` every window of a run."""

    def __init__(self, twin: Twin) -> None:
        assert twin.site is not None
        self._twin = twin
        self._worse, self._better = (
            Twin.of(twin.site, twin.modem, twin.max_sharing, errors) for errors in (1, -1)
        )
        self._sums = np.zeros((6, *twin.primary.shape))
        self._correlated_slots = np.ones(twin.primary.shape)  # how many count as one sample
        for link in twin.site.links:
            slots = (1 + link.correlation) / (1 - link.correlation)
            self._correlated_slots[link.node, link.channel] = slots

    @classmethod
    def of(cls, record: Record, run: int) -> "DriftCheck | None":
        """None unless the run was on radios, and `radio.survey` names a site.json."""
        model = None if record.backend in EMULATED else record.model(run)
        twin = model and model.regime_at(0)[0]
        return cls(twin) if isinstance(twin, Twin) and twin.site else None

    def add(self, window: Window) -> None:
        rows, nodes = at = np.nonzero(window.state == MEASURED)
        cells, on_air = (nodes, window.channel[at]), window.on_air
        rates = self._twin.rates_of(on_air)
        amounts = [
            np.ones(rates.shape),
            rates,
            np.maximum(self._twin.squares_of(on_air) - rates**2, 0),
            (self._better.rates_of(on_air) - self._worse.rates_of(on_air)) / 2,
            rates * window.in_doubt[:, None],  # a node that may have sent may have taken it all
        ]
        for sums, amount in zip(self._sums, amounts, strict=False):
            add_at(sums, cells, amount[at] * window.lengths[rows])
        spans, measured = window.ended, window.ended.state == MEASURED
        cells = spans.node[measured], spans.channel[measured]
        add_at(self._sums[-1], cells, spans.total[measured])

    def comparison(self) -> Comparison:
        slots, predicted, variance, survey_error, in_doubt, measured = self._sums
        variance = variance * self._correlated_slots + survey_error**2
        sums = np.array([slots, predicted, variance, in_doubt, measured])
        # A last column for each link's channels together, in which a small change shows sooner.
        sums = np.concatenate([sums, sums.sum(axis=2, keepdims=True)], axis=2)
        node, channel = np.nonzero(sums[0])
        slots, predicted, variance, in_doubt, measured = sums[:, node, channel]
        # Bernstein's bound, which also holds for a few slots and for rare losses. Each entry has
        # its share of the false alarms.
        log_odds = math.log(2 * max(1, len(slots)) / FALSE_ALARM)
        chance = np.sqrt(2 * log_odds * variance) + 2 / 3 * log_odds
        allowed = TOLERANCE + (chance + in_doubt) / slots
        channel[channel == sums.shape[2] - 1] = ALL_CHANNELS
        return Comparison(node, channel, slots, predicted / slots, measured / slots, allowed)
