"""A node's survey in a few dozen bits: enough to seat it, and to tell what is worth a trial."""

from bisect import bisect_left
from dataclasses import dataclass

import numpy as np

from node.policies.negotiate.code import Floats
from node.policies.negotiate.fields import pack, quantise, rounding_variance, unpack
from node.policies.negotiate.partners import PartnerForm, Partners
from node.policies.negotiate.player import Player
from node.policies.negotiate.survey import Effort, Survey, levels_of, usual_levels, variance_of

_STEPS = 13
_DISPERSIONS = (0.002, 0.015, 0.05, 0.065, 0.085, 0.15, 0.35, 1.0)
_MISFITS = (0.04, 0.25)


@dataclass(frozen=True)
class Sketch:
    means: Floats  # by [sharers - 1][channel]
    variances: Floats  # of those estimates
    dispersion: float
    uneven: bool  # it matters who shares
    partners: Partners | None

    def feels(self, partner: int) -> bool:
        assert self.partners
        alone, error = self.means[0], np.sqrt(self.partners.noise.sum())
        return bool(alone @ (1 - self.partners.kept[partner]) > 3.5 * error + 0.05 * alone.sum())


class SketchForm:
    """The usual numbers of sharers get a mean a channel, and each larger number one ratio."""

    def __init__(self, player: Player, effort: Effort, partners: PartnerForm | None) -> None:
        self._effort = effort
        self._partners = partners
        self._usual = usual_levels(player)
        cells = self._usual * player.channels
        numbers = cells + levels_of(player) - self._usual
        self._splits = [cells, numbers]
        header = [len(_DISPERSIONS), len(_MISFITS), 2]
        self.sizes = [*header, *[_STEPS] * numbers, *(partners.sizes if partners else [])]

    def pack(self, survey: Survey, node: int) -> int:
        usual, rare = np.split(survey.means.copy(), [self._usual])
        ratios = np.minimum(rare.sum(axis=1) / max(float(usual[-1].sum()), 1e-9), 1)
        if survey.overloads:
            rare[-1] = ratios[-1] = 0
        noise = np.sqrt(variance_of(survey.means, survey.dispersion) / survey.counts)
        misfits = np.abs(rare - np.outer(ratios, usual[-1])) - 3 * noise[self._usual :]
        values = [
            _at_least(survey.dispersion, _DISPERSIONS),
            _at_least(misfits.max(initial=0), _MISFITS),
            survey.uneven,
            *(max(quantise(x, _STEPS), int(x > 0)) for x in (*usual.ravel(), *ratios)),  # 0 is deaf
            *(self._partners.levels(survey, node) if self._partners else []),
        ]
        return pack(values, self.sizes)

    def unpack(self, payload: int, node: int) -> Sketch:
        level, misfit, uneven, *numbers = unpack(payload, self.sizes)
        dispersion, rounding = _DISPERSIONS[level], rounding_variance(_STEPS)
        usual, ratios, losses = np.split(np.array(numbers, np.float64), self._splits)
        usual, ratios = usual.reshape(self._usual, -1) / (_STEPS - 1), ratios / (_STEPS - 1)
        # A few rewards that were all alike say little, so the mean is drawn towards a half.
        samples = np.array([[self._effort.samples(n + 1)] for n in range(self._usual)])
        tempered = (usual * samples + 1) / (samples + 2)
        doubt = rounding + dispersion * tempered * (1 - tempered) / samples
        ratio_doubt = rounding * usual[-1] ** 2 + _MISFITS[misfit] ** 2
        form = self._partners
        return Sketch(
            means=np.vstack([usual, np.outer(ratios, usual[-1])]),
            variances=np.vstack([doubt, np.outer(ratios**2, doubt[-1]) + ratio_doubt]),
            dispersion=dispersion,
            uneven=bool(uneven),
            partners=form.partners(losses, node, usual[0], dispersion, self._effort)
            if form
            else None,
        )


def _at_least(value: float, scale: tuple[float, ...]) -> int:
    return min(bisect_left(scale, value), len(scale) - 1)
