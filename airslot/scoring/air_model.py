"""The means of the virtual air: a twin made from its link budget, with no survey."""

from bisect import bisect_right
from dataclasses import replace
from functools import lru_cache

import numpy as np

from channel_emulator.model import FOREVER, ChannelModel, Steady
from channel_emulator.readers.site import Modem
from channel_emulator.regimes.bursts import USUAL_LOSS_DB
from channel_emulator.regimes.twin import Twin, places_of
from channel_emulator.timeline import Timeline
from hw.air.budget import Budget
from hw.planning.plan import RadioPlan

_MOST_LEVELS = 32
_MOST_PATHS = 1 << 15  # links squared, times channels


class AirModel(ChannelModel):
    """A `Twin` for each stretch of slots in which no interferer starts or ends."""

    def __init__(self, plan: RadioPlan, modem: Modem, max_sharing: int, seed: int) -> None:
        self._modem, self._max_sharing, self._budget = modem, max_sharing, Budget(plan, seed)
        self._levels, self._places = self._budget.levels(_MOST_LEVELS), places_of(self._budget.near)
        losses_db = [[USUAL_LOSS_DB], [USUAL_LOSS_DB if modem.reward == "goodput" else 0.0]]
        self._losses = 10 ** (np.array(losses_db) / 10)
        shape = plan.links, plan.channels, plan.links, self._places.max() + 1, 2, self._levels
        self._couplings = np.zeros(shape)
        for channel, source in np.argwhere(self._budget.near).tolist():
            sinr, header, block = self._budget.coupling(channel, source, self._levels)
            # The usual loss is in white noise. A sender costs a block no more than theory says.
            loads = header * self._losses[0], block if modem.reward == "goodput" else sinr
            self._couplings[:, channel, :, self._places[channel, source]] = np.stack(loads, axis=2)
        self._from = lru_cache(maxsize=4)(self._steady_from)

    @staticmethod
    def fits(plan: RadioPlan) -> bool:
        return plan.links**2 * plan.channels <= _MOST_PATHS

    def timeline(self, start: int, stop: int) -> Timeline:
        changes = [*self._budget.changes, FOREVER]
        following = bisect_right(changes, start)
        timeline = self._from(changes[following - 1]).timeline(start, stop)
        return replace(timeline, stop=changes[following])

    def _steady_from(self, slot: int) -> Steady:
        noise = self._budget.noise(slot, self._levels)[:, :, None] * self._losses
        return Steady(Twin(self._modem, noise, self._couplings, self._places, self._max_sharing))
