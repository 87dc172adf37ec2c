"""Leader to follower: a grant ends a handshake, and an order starts a round."""

import math
from dataclasses import dataclass

from node.policies.negotiate.link.modes import Mode
from node.policies.negotiate.link.packing import pack, unpack

GROWTH, SHORT_GROWTH = 16, 2  # of a round over the one before
SPEEDUPS = (0, 1, 2, 4)  # steps of spreading that a good link may save
SHORTENINGS = 10
_SHORTENING_RATIO = 3


@dataclass(frozen=True)
class Grant:
    home: int  # the channel that the node is assigned
    leader_home: int
    mode: Mode  # of the messages from now on
    partner_survey: bool  # before the first round, measure each partner on each channel
    order_speedup: int


@dataclass(frozen=True)
class Order:
    """Play each trial's channel, then stay at home, then report the means."""

    grant: Grant
    short_round: bool = False  # because more is waiting to be tried
    shortening: int = 0  # of the trials
    report_speedup: int = 0
    trials: tuple[int, ...] = ()

    def stays(self, round_slots: int) -> list[int]:
        """The slots of each trial, and then those at home."""
        trials = trial_slots(round_slots, len(self.trials), self.shortening)
        return [*trials, round_slots - sum(trials)]


def trial_slots(round_slots: int, trials: int, shortening: int) -> list[int]:
    """The most promising rival comes first and is tried longest. The round stays half at home."""
    weights = [1 / (rank + 1) for rank in range(trials)]
    total = round_slots / 2 / _SHORTENING_RATIO**shortening
    return [math.ceil(total * weight / sum(weights)) for weight in weights]


class OrderFormat:
    """The fields of grants and orders, after a handshake in a given mode."""

    def __init__(self, channels: int, handshake_mode: Mode) -> None:
        self._channels = channels
        self._modes = handshake_mode.successors()
        self.grant_sizes = [channels, channels, len(self._modes), 2, len(SPEEDUPS)]

    def pack_grant(self, grant: Grant) -> int:
        mode, speedup = self._modes.index(grant.mode), SPEEDUPS.index(grant.order_speedup)
        fields = [grant.home, grant.leader_home, mode, grant.partner_survey, speedup]
        return pack(fields, self.grant_sizes)

    def unpack_grant(self, payload: int) -> Grant:
        home, leader_home, mode, partner_survey, speedup = unpack(payload, self.grant_sizes)
        return Grant(home, leader_home, self._modes[mode], bool(partner_survey), SPEEDUPS[speedup])

    def order_sizes(self, trials: int) -> list[int]:
        header = [math.prod(self.grant_sizes), 2, SHORTENINGS if trials else 1, len(SPEEDUPS)]
        return header + [self._channels] * trials

    def pack_order(self, order: Order) -> int:
        speedup = SPEEDUPS.index(order.report_speedup)
        header = [self.pack_grant(order.grant), order.short_round, order.shortening, speedup]
        return pack([*header, *order.trials], self.order_sizes(len(order.trials)))

    def unpack_order(self, payload: int, trials: int) -> Order:
        grant, short, shortening, speedup, *channels = unpack(payload, self.order_sizes(trials))
        return Order(
            self.unpack_grant(grant), bool(short), shortening, SPEEDUPS[speedup], tuple(channels)
        )
