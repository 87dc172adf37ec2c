"""A node's survey in a few dozen bits: enough to seat it, and to tell what is worth a trial."""

import math
from bisect import bisect_left
from collections.abc import Mapping
from dataclasses import dataclass

import numpy as np

from node.policies.negotiate.code import Floats
from node.policies.negotiate.fields import pack, quantise, rounding_variance, unpack
from node.policies.negotiate.player import Player
from node.policies.negotiate.survey import Effort, Survey, levels_of, usual_levels, variance_of

_STEPS = 13
_LOSS_STEPS = 16  # of the square root, so that a faint partner is told from a silent one
_DISPERSIONS = (0.002, 0.015, 0.05, 0.065, 0.085, 0.15, 0.35, 1.0)
_MISFITS = (0.04, 0.25)
_MOST_PAIR_CELLS = 128  # in a larger network, who shares is not told apart


@dataclass(frozen=True)
class Sketch:
    means: Floats  # by [sharers - 1][channel]
    variances: Floats  # of those estimates
    dispersion: float
    uneven: bool  # it matters who shares
    kept: Mapping[int, Floats]  # the share of each channel's rate left by each partner, if sent
    pair_noise: Floats  # the variance of each channel's mean beside one partner

    def feels(self, partner: int) -> bool:
        lost = float(self.means[0] @ (1 - self.kept[partner]))
        return lost > 3.5 * math.sqrt(self.pair_noise.sum()) + 0.05 * float(self.means[0].sum())


def tells_partners_apart(player: Player) -> bool:
    return player.nodes > 1 and (player.nodes - 1) * player.channels <= _MOST_PAIR_CELLS


class SketchForm:
    """The usual numbers of sharers get a mean a channel, and each larger number one ratio."""

    def __init__(self, player: Player, effort: Effort, with_partners: bool) -> None:
        self._nodes, self._channels = player.nodes, player.channels
        self._effort = effort
        self._usual = usual_levels(player)
        self._with_partners = with_partners
        numbers = self._usual * self._channels + levels_of(player) - self._usual
        losses = (self._nodes - 1) * self._channels * with_partners
        self._splits = [self._usual * self._channels, numbers]
        header = [len(_DISPERSIONS), len(_MISFITS), 2]
        self.sizes = [*header, *[_STEPS] * numbers, *[_LOSS_STEPS] * losses]

    def pack(self, survey: Survey, node: int) -> int:
        usual, rare = np.split(survey.means, [self._usual])
        ratios = np.minimum(rare.sum(axis=1) / max(float(usual[-1].sum()), 1e-9), 1)
        noise = np.sqrt(variance_of(survey.means, survey.dispersion) / survey.counts)
        misfits = np.abs(rare - np.outer(ratios, usual[-1])) - 3 * noise[self._usual :]
        slots, totals = survey.with_partner[self._partners(node)].swapaxes(0, 1)
        losses = 1 - (totals + 1e-9) / (slots * usual[0] + 2e-9)  # a half where nothing is known
        values = [
            _at_least(survey.dispersion, _DISPERSIONS),
            _at_least(misfits.max(initial=0), _MISFITS),
            survey.uneven,
            *(quantise(number, _STEPS) for number in (*usual.ravel(), *ratios)),
            *(quantise(math.sqrt(max(loss, 0)), _LOSS_STEPS) for loss in losses.ravel()),
        ]
        return pack(values, self.sizes)

    def unpack(self, payload: int, node: int) -> Sketch:
        level, misfit, uneven, *numbers = unpack(payload, self.sizes)
        dispersion, rounding = _DISPERSIONS[level], rounding_variance(_STEPS)
        usual, ratios, losses = np.split(np.array(numbers), self._splits)
        usual, ratios = usual.reshape(self._usual, -1) / (_STEPS - 1), ratios / (_STEPS - 1)
        kept = 1 - (losses.reshape(-1, self._channels) / (_LOSS_STEPS - 1)) ** 2
        # A few rewards that were all alike say little, so the mean is drawn towards a half.
        samples = np.array([[self._effort.samples(n + 1)] for n in range(self._usual)])
        tempered = (usual * samples + 1) / (samples + 2)
        doubt = rounding + dispersion * tempered * (1 - tempered) / samples
        ratio_doubt = rounding * usual[-1] ** 2 + _MISFITS[misfit] ** 2
        pair_samples = self._effort.samples(2) / (self._nodes - 1)
        return Sketch(
            means=np.vstack([usual, np.outer(ratios, usual[-1])]),
            variances=np.vstack([doubt, np.outer(ratios**2, doubt[-1]) + ratio_doubt]),
            dispersion=dispersion,
            uneven=bool(uneven),
            kept=dict(zip(self._partners(node), kept, strict=True)),
            pair_noise=variance_of(0.75 * usual[0], dispersion) / pair_samples,
        )

    def _partners(self, node: int) -> list[int]:
        return [other for other in range(self._nodes) if other != node and self._with_partners]


def _at_least(value: float, scale: tuple[float, ...]) -> int:
    return min(bisect_left(scale, value), len(scale) - 1)
