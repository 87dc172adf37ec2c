"""A node's survey in a few dozen bits: enough to seat it, and to tell what is worth a trial."""

from bisect import bisect_left
from dataclasses import dataclass

import numpy as np

from node.policies.negotiate.code import Floats
from node.policies.negotiate.fields import pack, quantise, rounding_variance, unpack
from node.policies.negotiate.player import Player
from node.policies.negotiate.survey import Effort, Survey, levels_of, usual_levels, variance_of

_STEPS = 13
_DISPERSIONS = (0.006, 0.025, 0.05, 0.065, 0.085, 0.15, 0.35, 1.0)
_MISFITS = (0.04, 0.25)
_MOST_PARTNERS = 32  # in a larger network, who shares is not told apart


@dataclass(frozen=True)
class Sketch:
    means: Floats  # by [sharers - 1][channel]
    variances: Floats  # of those estimates
    dispersion: float
    uneven: bool  # it matters who shares
    kept: Floats  # the share of its rate beside each partner; empty if the form has no room


class SketchForm:
    """The usual numbers of sharers get a mean a channel, and each larger number one ratio."""

    def __init__(self, player: Player, effort: Effort, detailed: bool) -> None:
        self._channels = player.channels
        self._effort = effort
        self._usual = usual_levels(player)
        self._rare = levels_of(player) - self._usual
        self.lacks_partners = 2 < player.nodes <= _MOST_PARTNERS and not detailed
        self._partners = player.nodes * (2 < player.nodes <= _MOST_PARTNERS and detailed)
        numbers = self._usual * self._channels + self._rare + self._partners
        self.sizes = [len(_DISPERSIONS), len(_MISFITS), 2, *[_STEPS] * numbers]

    def pack(self, survey: Survey) -> int:
        usual, rare = np.split(survey.means, [self._usual])
        ratios = np.minimum(rare.sum(axis=1) / max(float(usual[-1].sum()), 1e-9), 1)
        noise = np.sqrt(variance_of(survey.means, survey.dispersion) / survey.counts)
        misfits = np.abs(rare - np.outer(ratios, usual[-1])) - 3 * noise[self._usual :]
        kept, error = survey.kept()
        met = np.isfinite(error)
        kept[~met] = average = kept[met].mean() if met.any() else 0.5
        header = [
            _at_least(survey.dispersion, _DISPERSIONS),
            _at_least(misfits.max(initial=0), _MISFITS),
            bool((np.abs(kept - average) > 3.5 * error + 0.02).any()),
        ]
        numbers = [*usual.ravel(), *ratios, *kept[: self._partners]]
        return pack([*header, *(quantise(number, _STEPS) for number in numbers)], self.sizes)

    def unpack(self, payload: int) -> Sketch:
        dispersion, misfit, uneven, *levels = unpack(payload, self.sizes)
        cells, rounding = self._usual * self._channels, rounding_variance(_STEPS)
        usual, ratios, kept = np.split(np.array(levels) / (_STEPS - 1), [cells, cells + self._rare])
        usual = usual.reshape(self._usual, self._channels)
        # A few rewards that were all alike say little, so the mean is drawn towards a half.
        samples = np.array([[self._effort.samples(n + 1)] for n in range(self._usual)])
        tempered = (usual * samples + 1) / (samples + 2)
        doubt = rounding + _DISPERSIONS[dispersion] * tempered * (1 - tempered) / samples
        ratio_doubt = rounding * usual[-1] ** 2 + _MISFITS[misfit] ** 2
        return Sketch(
            means=np.vstack([usual, np.outer(ratios, usual[-1])]),
            variances=np.vstack([doubt, np.outer(ratios**2, doubt[-1]) + ratio_doubt]),
            dispersion=_DISPERSIONS[dispersion],
            uneven=bool(uneven),
            kept=kept,
        )


def _at_least(value: float, scale: tuple[float, ...]) -> int:
    return min(bisect_left(scale, value), len(scale) - 1)
