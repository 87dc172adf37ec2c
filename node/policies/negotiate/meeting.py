"""A meeting takes the nodes from no agreement at all to a leader and a channel each.

Each attempt has a fixed length: a survey, sketches to the leader, then seats from it. A leader
that is not content says nothing, and all go on to the next attempt, which is slower and has the
next node for its leader.
"""

import math
from collections.abc import Mapping
from dataclasses import dataclass, replace
from functools import partial
from statistics import median

from node.policies.negotiate.belief import Belief
from node.policies.negotiate.heard import Heard
from node.policies.negotiate.hearing import Hearing, pace_needed
from node.policies.negotiate.leader import Leader
from node.policies.negotiate.manner import Floor, Manner
from node.policies.negotiate.orders import Seat, Wording
from node.policies.negotiate.player import SIGNAL, Player
from node.policies.negotiate.sketch import SketchForm, tells_partners_apart
from node.policies.negotiate.survey import ERRATIC, Effort, Survey, levels_of, survey, usual_levels
from node.policies.negotiate.talk import Message, talk
from node.policies.negotiate.temper import Temper
from node.policy import Dwell, Phase

# An overload is the loudest signal there is, but a real radio may have no such thing.
ATTEMPTS = (
    Manner(Floor.FULL, 0),
    Manner(Floor.FULL, 1),
    Manner(Floor.EMPTY, 2),
    Manner(Floor.FULL, 3),
    Manner(Floor.FULL, 6),
    Manner(Floor.FULL, 8),
    Manner(Floor.EMPTY, 8),
    Manner(Floor.FULL, 11),
    Manner(Floor.EMPTY, 12),
)
DECODING_SLOTS = 4
_LATER_PACE = 2  # a later meeting is often about a jammed channel, which swallows symbols
_PASSES = 12
_PASSES_A_PARTNER = 6


@dataclass(frozen=True)
class Agreement:
    leader: int
    seat: Seat
    wording: Wording
    survey: Survey
    leading: Leader | None

    @property
    def faint(self) -> bool:
        """Whether some members hear others so faintly that they need long knocks."""
        manner = self.seat.manner
        return manner.floor is not Floor.HOME or manner.pace > 5


def meet(player: Player, temper: Temper) -> Phase[Agreement | None]:
    """Returns nothing to a node that is left out."""
    least_pace = _LATER_PACE if player.slot else 0
    for number, planned in enumerate(ATTEMPTS):
        floor = planned.floor if player.nodes > player.max_sharing else Floor.EMPTY
        manner = Manner(floor, max(planned.pace, least_pace))
        seen = yield from survey(player, _effort(player, number))
        player.channel = int(seen.means[0].argmax())
        if player.was_away or (number and seen.felt_nobody):
            break
        temper.erratic &= seen.dispersion >= ERRATIC
        temper.overloads |= player.nodes > player.max_sharing and not seen.means[-1].any()
        if agreement := (yield from _Attempt(player, number, manner, seen, temper.wary).run()):
            player.channel = agreement.seat.home
            return agreement
        if number + 1 >= temper.attempts:
            break
    return None


def _with_partners(player: Player, attempt: int) -> bool:
    """Where nobody may share, partners matter only for hearing, and slow talk is too dear."""
    return tells_partners_apart(player) and attempt > 0 and (attempt < 3 or player.max_sharing > 1)


def _effort(player: Player, attempt: int) -> Effort:
    levels, usual = levels_of(player), usual_levels(player)
    passes = [*[max(_PASSES, player.nodes // 4)] * usual, *[1] * (levels - usual)]
    passes[1] = max(passes[1], 2)
    if _with_partners(player, attempt):
        tournament = player.nodes - 1 + player.nodes % 2
        passes[1] = tournament * max(_PASSES_A_PARTNER, math.ceil(passes[1] / tournament))
    return Effort(passes, max(round(1.6 ** (attempt - 2)), 1))


class _Attempt:
    def __init__(
        self, player: Player, number: int, manner: Manner, seen: Survey, wary: bool
    ) -> None:
        self._player = player
        self._number = number
        self._manner = manner
        self._seen = seen
        self._wary = wary
        self._leader = number % player.nodes
        self._form = SketchForm(player, seen.effort, _with_partners(player, number))
        self._wording = Wording(player.channels, manner)
        self._up = manner.frame(self._form.sizes, player.nodes)
        self._down = manner.frame(self._wording.seat_sizes, player.nodes)
        self._own_sketch = self._form.pack(seen, player.id)

    def run(self) -> Phase[Agreement | None]:
        player, wording = self._player, self._wording
        exchange = partial(talk, player, self._manner, self._leader)
        sketch = {player.id: Message(self._own_sketch, self._up)}
        heard = yield from exchange(upward=True, symbols=self._up.symbols, messages=sketch)
        decide = partial(self._decide, heard)
        leading = yield from player.meanwhile(self._pause(player.solve_slots), decide)
        # A leader whose solve ran late would seat only some of the followers.
        (punctual,) = yield from player.play([self._pause(2)])
        seats = leading.seats if leading and punctual.measured else {}
        messages = {k: Message(wording.pack_seat(seat), self._down) for k, seat in seats.items()}
        heard = yield from exchange(upward=False, symbols=self._down.symbols, messages=messages)
        seat = yield from player.meanwhile(
            self._pause(DECODING_SLOTS),
            lambda: self._invited(heard[player.id]) if heard else seats.get(player.id),
        )
        if seat is None:
            return None
        return Agreement(self._leader, seat, wording, self._seen, leading)

    def _pause(self, slots: int) -> Dwell:
        return Dwell(self._player.id % self._player.channels, slots, SIGNAL)

    def _invited(self, turn: Heard) -> Seat | None:
        reading = turn.read(self._down, self._seen)
        return self._wording.unpack_seat(reading.payload) if reading else None

    def _decide(self, heard: Mapping[int, Heard]) -> Leader | None:
        """Only if everybody who is there was understood, and would understand the answer."""
        player, leader, manner = self._player, self._leader, self._manner
        readings = {k: turn.read(self._up, self._seen) for k, turn in heard.items()}
        payloads = {k: reading.payload for k, reading in readings.items() if reading}
        if not payloads:
            return None
        sketches = {k: self._form.unpack(payload, k) for k, payload in payloads.items()}
        sketches[leader] = self._form.unpack(self._own_sketch, leader)
        hearing = Hearing(Belief(sketches, player.max_sharing), player.nodes, player.max_sharing)
        uneven = any(sketch.uneven for sketch in sketches.values())
        if (
            (uneven and not self._number and tells_partners_apart(player))
            or not all(self._absent(k, heard, hearing) for k in heard.keys() - payloads.keys())
            or any(hearing.pace_hopping(manner, leader, k) > manner.pace for k in payloads)
        ):
            return None
        return Leader(leader, hearing, manner, self._wary)

    def _absent(self, follower: int, heard: Mapping[int, Heard], hearing: Hearing) -> bool:
        """Whether a follower that was not understood is not there at all, or bothers nobody."""
        sketches, leader = hearing.belief.sketches, self._leader
        if sketches[leader].kept:
            return not any(sketch.feels(follower) for sketch in sketches.values())

        def drop(speaker: int) -> float:
            company = hearing.company_on_floor(self._manner, speaker, leader)
            return heard[speaker].drop(hearing.means(leader, company))

        usual = median(map(drop, heard.keys() & sketches.keys()))
        return self._number > 0 and drop(follower) < usual / 2
