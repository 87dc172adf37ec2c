"""What the leader tells a follower, and what the follower answers."""

import math
from collections.abc import Sequence
from dataclasses import dataclass

from node.policies.negotiate.fields import pack, quantise, restore, unpack
from node.policies.negotiate.manner import Manner
from node.policies.negotiate.player import Player

GROWTH, HURRIED_GROWTH = 16, 2  # from one round to the next
EASES = (0, 1, 2, 4)
LENGTHS = 10
_LENGTH_RATIO = 3
_CONFIRMING_STEPS = 32  # for a new home that has no rival


@dataclass(frozen=True)
class Seat:
    home: int
    leader_home: int
    manner: Manner
    detail: bool  # the term starts by measuring each partner on each channel
    ease: int  # paces by which orders to this member are faster than the manner


@dataclass(frozen=True)
class Order:
    """Starts a round: play each trial's channel, then stay at home, then report the means."""

    seat: Seat
    hurry: bool = False  # the round is short, because more is waiting to be tried
    length: int = 0
    report_ease: int = 0
    trials: tuple[int, ...] = ()

    def stays(self, round_slots: int) -> list[int]:
        """The slots of each trial, and then those at home."""
        trials = trial_slots(round_slots, len(self.trials), self.length)
        return [*trials, round_slots - sum(trials)]


class Wording:
    """The bits of seats and orders, after a meeting held in a given manner."""

    def __init__(self, channels: int, meeting: Manner) -> None:
        self._channels = channels
        self._manners = meeting.sequels()
        self.seat_sizes = [channels, channels, len(self._manners), 2, len(EASES)]

    def pack_seat(self, seat: Seat) -> int:
        manner, ease = self._manners.index(seat.manner), EASES.index(seat.ease)
        return pack([seat.home, seat.leader_home, manner, seat.detail, ease], self.seat_sizes)

    def unpack_seat(self, payload: int) -> Seat:
        home, leader_home, manner, detail, ease = unpack(payload, self.seat_sizes)
        return Seat(home, leader_home, self._manners[manner], bool(detail), EASES[ease])

    def order_sizes(self, trials: int) -> list[int]:
        lengths = LENGTHS if trials else 1
        return [math.prod(self.seat_sizes), 2, lengths, len(EASES), *[self._channels] * trials]

    def pack_order(self, order: Order) -> int:
        ease = EASES.index(order.report_ease)
        values = [self.pack_seat(order.seat), order.hurry, order.length, ease, *order.trials]
        return pack(values, self.order_sizes(len(order.trials)))

    def unpack_order(self, payload: int, trials: int) -> Order:
        seat, hurry, length, ease, *channels = unpack(payload, self.order_sizes(trials))
        return Order(self.unpack_seat(seat), bool(hurry), length, EASES[ease], tuple(channels))


def most_trials(player: Player) -> int:
    return min(max(player.channels, player.nodes, 3), 12)


def trial_slots(round_slots: int, trials: int, length: int) -> list[int]:
    """The most promising rival comes first and is tried longest. The round stays half at home."""
    weights = [1 / (rank + 1) for rank in range(trials)]
    total = round_slots / 2 / _LENGTH_RATIO**length
    return [math.ceil(total * weight / sum(weights)) for weight in weights]


def report_sizes(stays: Sequence[int]) -> list[int]:
    """A mean is reported about as finely as it is known, and the last as finely as the first."""
    if len(stays) == 1:
        return [_CONFIRMING_STEPS]
    return [math.ceil(4 * math.sqrt(min(stay, stays[0]))) + 3 for stay in stays]


def pack_report(means: Sequence[float], sizes: Sequence[int]) -> int:
    """The last value of each field stands for nan: missed is not zero."""
    levels = [
        size - 1 if math.isnan(mean) else quantise(mean, size - 1)
        for mean, size in zip(means, sizes, strict=True)
    ]
    return pack(levels, sizes)


def unpack_report(payload: int, sizes: Sequence[int]) -> list[float]:
    return [
        math.nan if level == size - 1 else restore(level, size - 1)
        for level, size in zip(unpack(payload, sizes), sizes, strict=True)
    ]
