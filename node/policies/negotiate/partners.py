"""What each partner costs a node, for channels on which it matters who shares."""

import math
from dataclasses import dataclass

import numpy as np

from node.policies.negotiate.code import Floats
from node.policies.negotiate.fields import quantise
from node.policies.negotiate.player import Player
from node.policies.negotiate.survey import Effort, Survey, variance_of

_STEPS = 16  # of the loss's square root, so that a faint partner is told from a silent one
_MOST_NODES = 32  # in a larger network, who shares is not told apart
_MOST_CELLS = 128  # and with more than this, not channel by channel
_SELECTIVITY = 0.12  # how far a partner's effect on one channel may be from its average


@dataclass(frozen=True)
class Partners:
    kept: dict[int, Floats]  # by partner: the share of its rate on each channel that a node keeps
    noise: Floats  # the variance of a channel's measured mean beside one partner
    variance: Floats  # of a channel's rate beside one partner, as `kept` gives it


class PartnerForm:
    """A loss for each partner: one for all channels, or one for each."""

    def __init__(self, player: Player, by_channel: bool) -> None:
        self._nodes = player.nodes
        self._columns = player.channels if by_channel else 1
        self.sizes = [_STEPS] * ((player.nodes - 1) * self._columns)
        self.fits = player.nodes <= _MOST_NODES and len(self.sizes) <= _MOST_CELLS
        tournament = player.nodes - 1 + player.nodes % 2
        self.passes = tournament * (8 if by_channel else math.ceil(12 / player.channels))

    def levels(self, survey: Survey, node: int) -> list[int]:
        slots, totals = np.delete(survey.with_partner, node, axis=0).swapaxes(0, 1)
        earned, alone = (
            each.reshape(len(each), self._columns, -1).sum(axis=2)
            for each in (totals, slots * survey.means[0])
        )
        losses = 1 - (earned + 1e-9) / (alone + 2e-9)  # a half where nothing is known
        return [quantise(math.sqrt(max(loss, 0)), _STEPS) for loss in losses.ravel()]

    def partners(
        self, levels: Floats, node: int, alone: Floats, dispersion: float, effort: Effort
    ) -> Partners:
        kept = np.ones(len(alone)) - (levels.reshape(-1, self._columns) / (_STEPS - 1)) ** 2
        others = [other for other in range(self._nodes) if other != node]
        noise: Floats = variance_of(0.75 * alone, dispersion) * len(others) / effort.samples(2)
        variance = noise if self._columns == len(alone) else noise + np.square(_SELECTIVITY * alone)
        return Partners(dict(zip(others, kept, strict=True)), noise, variance)
