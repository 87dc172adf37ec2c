"""A meeting's agenda: what is said, and in which slots. Each node works it out for itself."""

from collections.abc import Iterator
from dataclasses import dataclass
from math import ceil
from typing import NamedTuple

from node.policies.negotiate import coding, pulses
from node.policies.negotiate.calls import Call, Calls
from node.policies.negotiate.exchange import Exchange
from node.policies.negotiate.surveys import SurveyPlan

_GAIN_SIZES = (coding.WORDS,)
GAIN_STEP = 2 / (coding.WORDS - 1)  # one word reports a gain from -1 to 1
_TRIAL_SHARES = (0, 1 / 256, 1 / 64, 1 / 16, 1 / 5, 3 / 5)  # of the time that a round has for one


class Order(NamedTuple):
    home: int
    chair_home: int
    trial_channel: int
    trial_length: int  # an index into the round's `trial_slots`


class Round(NamedTuple):
    """The chair decides and sends orders; nodes move, play any trial, and report their gains."""

    start: int
    orders: Exchange  # they take effect, and the trial starts, at its end
    gains: Exchange  # the trial must end by its start

    @property
    def trial_slots(self) -> list[int]:
        """The lengths that a trial can have. The first is 0, for no trial."""
        return [ceil(share * (self.gains.start - self.orders.end)) for share in _TRIAL_SHARES]

    @property
    def home_slots(self) -> int:
        """About for how long a node then measures its home, to compare."""
        return (self.gains.start - self.orders.end) // 2


@dataclass
class Agenda:
    """A survey from this slot on, a report from each follower, and rounds without end."""

    calls: Calls
    call: Call
    solve_slots: int
    survey: SurveyPlan
    opening: type[Exchange]  # for the reports and the first orders
    later: type[Exchange]

    def __post_init__(self) -> None:
        self._node, self._start = self.calls.station.node, self.calls.station.slot
        self._order_sizes = *[self._node.channels] * 3, len(_TRIAL_SHARES)
        surveyed = self._start + self._node.channels * sum(self.survey.tours)
        message = surveyed, self.survey.sizes, (self.call.pulse_slots,)
        self.reports = self.opening(self.calls, self.call, *message, opening=True)

    def rounds(self) -> Iterator[Round]:
        """Each lasts at least half of the meeting so far, so T slots hold about log T."""
        start, calls, call, first = self.reports.end, self.calls, self.call, True
        gain_width = (ceil(1.5 * call.pulse_slots) + 2,)  # the chair's new home may be poorer
        while True:
            age, decided = start - self._start, start + self.solve_slots
            avoid_calls = age > 4096 * (call.pulse_slots + 1)  # before that, nobody should call
            message = calls, call, decided, self._order_sizes, self._order_lengths(age)
            if first:
                orders = self.opening(*message, opening=True)
            else:
                orders = self.later(*message, avoids_calls=avoid_calls)
            trial_slots = max(256 * call.pulse_slots, 512, int(age * self.later.trial_share))
            end = orders.end + max(trial_slots, avoid_calls * 2 * calls.window_slots(orders.end))
            gains = self.later(calls, call, end, _GAIN_SIZES, gain_width, avoids_calls=avoid_calls)
            yield Round(start, orders, gains)
            start, first = gains.end, False

    def _order_lengths(self, age: int) -> tuple[int, ...]:
        """Weak listeners need long pulses, for which later rounds have the time."""
        least, followers = self.call.pulse_slots, self._node.nodes - 1
        spare = age // (16 * pulses.message_slots(self._order_sizes, least) * followers)
        longest = min(max(spare, 4) * least, max(8 * least, 32))
        return least, ceil(1.5 * least), 2 * least, 3 * least, longest // 2, longest
