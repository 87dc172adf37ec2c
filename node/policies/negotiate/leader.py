"""The leader's decisions: who sits where, what to try next, and how to talk."""

import math
from collections.abc import Mapping, Sequence
from dataclasses import replace
from itertools import islice
from operator import mul

from node.policies.negotiate.belief import Belief, Seating, companies
from node.policies.negotiate.hearing import Hearing
from node.policies.negotiate.manner import Floor, Manner
from node.policies.negotiate.orders import (
    EASES,
    GROWTH,
    LENGTHS,
    Order,
    Seat,
    report_sizes,
    trial_slots,
)
from node.policies.negotiate.partners import Partners
from node.policies.negotiate.seating import best_seating, rivals_of
from node.policies.negotiate.sketch import Sketch

_LEAST_CAUTION = 2.2  # standard errors by which each cell may be off
_CAUTIOUS_AGE = 2000  # slots; the caution is the root of the log of the age in these
_LOSS_AT_HOME = 0.25  # a slot: most of a talk at home is silence
_TALK_BITS = 25  # about what a member's share of a round's talk costs, in bits at full reward


class Leader:
    def __init__(
        self, node: int, hearing: Hearing, meeting: Manner, wary: bool, detail: bool
    ) -> None:
        """A `wary` leader has known talk at home to fail, and keeps to the meeting's floor."""
        self._id = node
        self._hearing = hearing
        self._manners = [m for m in meeting.sequels() if not wary or m.floor is not Floor.HOME]
        self._detail = detail
        self._extra_pace = 0
        self._unheard = False
        self._rivals: list[Seating] = []
        self._homes = best_seating(self._belief)
        self._manner = self._best_manner()
        self.seats = self.former_seats = {member: self._seat(member) for member in self._homes}

    @property
    def _belief(self) -> Belief:
        return self._hearing.belief

    def learn_partners(self, partners: Mapping[int, Partners]) -> None:
        sketches = {k: replace(s, partners=partners[k]) for k, s in self._belief.sketches.items()}
        self._hearing = replace(self._hearing, belief=Belief(sketches, self._hearing.max_sharing))

    @property
    def sketches(self) -> Mapping[int, Sketch]:
        return self._belief.sketches

    def plan(self, age: int, short: int, long: int, most_trials: int) -> dict[int, Order]:
        """Orders for the members whom the next round touches; it lasts `short` or `long` slots."""
        belief, manner, former = self._belief, self._manner, self._homes
        self._homes = best_seating(belief, former)
        self._manner = self._best_manner(manner)
        talk_cost = _TALK_BITS * self._manner.slots_per_bit
        caution = math.sqrt(max(math.log((age + 1) / _CAUTIOUS_AGE), _LEAST_CAUTION**2))
        least_gain = talk_cost / (GROWTH * long)  # a slot, to repay a talk in the round after
        found = rivals_of(belief, self._homes, caution, least_gain)
        self._rivals = sorted(islice(found, most_trials), key=belief.rate, reverse=True)
        hurry = len(self._rivals) == most_trials or self._unheard
        length = self._length(short if hurry else long, talk_cost)
        touched = self._touched([former, *self._rivals])
        if hurry or self._manner != manner or manner.floor is not Floor.HOME:
            touched = set(self._homes)
        seats = {member: self._seat(member) for member in sorted(touched)}
        self.former_seats, self.seats = self.seats, {**self.seats, **seats}
        ease = min((self._ease(member, self._id) for member in touched - {self._id}), default=0)
        return {
            member: Order(seat, hurry, length, ease, tuple(rival[member] for rival in self._rivals))
            for member, seat in seats.items()
        }

    def forgives_silence(self) -> bool:
        """A report was not understood. Once, the round is asked for again, more slowly."""
        first, self._unheard = not self._unheard, True
        self._extra_pace += 2
        return first

    def learn(self, reports: Mapping[int, Sequence[float]], stays: Sequence[int]) -> None:
        steps, self._unheard = report_sizes(stays), False
        for index, seating in enumerate([*self._rivals, self._homes]):
            cells = self._belief.cells(seating)
            for member, means in reports.items():
                if not math.isnan(means[index]):
                    self._belief.learn(cells[member], means[index], stays[index], steps[index] - 1)

    def _touched(self, seatings: Sequence[Seating]) -> set[int]:
        """The members whose channel or company in any of these is not what it is at home."""
        usual = companies(self._homes)
        return {
            member
            for seating in seatings
            for member, company in companies(seating).items()
            if seating[member] != self._homes[member] or company != usual[member]
        }

    def _length(self, round_slots: int, talk_cost: float) -> int:
        """The longest trials that lose less than a share of their talk, and add to the known."""
        belief, rivals = self._belief, self._rivals
        gaps = [belief.rate(self._homes) - belief.rate(rival) for rival in rivals]
        known = [min(map(belief.samples, belief.cells(rival).values())) for rival in rivals]
        # The share is a quarter at three rivals, and grows with them as the messages do.
        affordable = talk_cost * len(self._touched(rivals)) * (len(rivals) + 3) / 24
        for length in range(LENGTHS - 1):
            slots, fewer = (trial_slots(round_slots, len(rivals), length + i) for i in (0, 1))
            if sum(map(mul, gaps, slots)) <= affordable or sum(fewer) < 2 * sum(known):
                return length
        return LENGTHS - 1

    def _seat(self, member: int) -> Seat:
        ease = 0 if member == self._id else self._ease(self._id, member)
        return Seat(self._homes[member], self._homes[self._id], self._manner, self._detail, ease)

    def _ease(self, speaker: int, listener: int) -> int:
        spare = self._manner.pace - self._pace_needed(self._manner, speaker, listener)
        return max((ease for ease in EASES if ease <= spare), default=0)

    def _best_manner(self, current: Manner | None = None) -> Manner:
        """The cheapest that all can follow. Changing it means telling all, so a near one stays."""
        pairs = [(member, self._id) for member in self._homes if member != self._id]
        pairs += [pair[::-1] for pair in pairs]
        needed = {
            floor: max(self._pace_needed(manner, *pair) for pair in pairs)
            for floor, manner in {manner.floor: manner for manner in self._manners}.items()
        }
        usable = [manner for manner in self._manners if manner.pace >= needed[manner.floor]]
        best = min(usable, key=self._cost, default=self._manners[-1])
        return (
            current if current in usable and self._cost(current) <= 2 * self._cost(best) else best
        )

    def _cost(self, manner: Manner) -> float:
        """Roughly the reward lost for each bit that a talk has room for."""
        if manner.floor is Floor.HOME:
            return _LOSS_AT_HOME * manner.slots_per_bit
        belief, members = self._belief, len(self._homes)
        sharers = math.ceil(members / belief.channels)
        hopping = sum(sketch.means[sharers - 1].mean() for sketch in belief.sketches.values())
        loss = belief.rate(self._homes) - hopping + 2 * hopping / members  # two are on the floor
        return float(max(loss, _LOSS_AT_HOME) * manner.slots_per_bit)

    def _pace_needed(self, manner: Manner, speaker: int, listener: int) -> float:
        if manner.floor is Floor.HOME and self._detail and self._belief.lacks_partners:
            return math.inf
        if manner.floor is Floor.HOME:
            pace = self._hearing.pace_at_home(speaker, listener, self._homes)
        else:
            pace = self._hearing.pace_hopping(manner, speaker, listener)
        return max(pace, 1) + self._extra_pace
