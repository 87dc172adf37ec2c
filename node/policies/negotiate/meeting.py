"""A meeting takes the nodes from no agreement at all to a leader and a channel each.

Each attempt has a fixed length: a survey, sketches to the leader, then seats from it. A leader
that is not content adjourns, and all go on to the next attempt, which is slower and has the next
node for its leader. So do nodes that hear nothing, for a while.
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
from node.policies.negotiate.sketch import SketchForm
from node.policies.negotiate.survey import Effort, Survey, levels_of, survey, usual_levels
from node.policies.negotiate.talk import Message, talk
from node.policies.negotiate.temper import Temper
from node.policy import Dwell, Phase

# An overload is the loudest signal there is, but a real radio may have no such thing.
ATTEMPTS = (
    Manner(Floor.FULL, 0),
    Manner(Floor.FULL, 2),
    Manner(Floor.EMPTY, 3),
    Manner(Floor.FULL, 5),
    Manner(Floor.EMPTY, 7),
    Manner(Floor.FULL, 8),
    Manner(Floor.EMPTY, 11),
    Manner(Floor.FULL, 13),
)
DECODING_SLOTS = 4
_SAMPLES = 12
_RARE_PASSES = 2


@dataclass(frozen=True)
class Agreement:
    attempt: int
    leader: int
    seat: Seat
    wording: Wording
    survey: Survey
    leading: Leader | None


def meet(player: Player, temper: Temper) -> Phase[Agreement | None]:
    """Returns nothing to a node that is left out."""
    last = 0
    for number, manner in enumerate(ATTEMPTS):
        if player.nodes <= player.max_sharing:
            manner = Manner(Floor.EMPTY, manner.pace)
        seen = yield from survey(player, _effort(player, number))
        if not player.was_away:
            temper.first_audible = min(temper.first_audible, _first_audible(player, seen))
        last = max(last, max(temper.first_audible + 1, 2) + temper.failures // 2)
        attempt = _Attempt(player, number, manner, seen, temper.wary, last_hope=number == last)
        agreement = yield from attempt.run()
        player.channel = agreement.seat.home if agreement else int(seen.means[0].argmax())
        if attempt.heard_others:
            last = max(last, number + 2)
        if agreement or player.was_away or number == last:
            return agreement
    return None


def _first_audible(player: Player, seen: Survey) -> int:
    """The first attempt that is slow enough for this node's noise, if a speaker is loud."""
    alone, sharing = seen.means[0], player.max_sharing
    free, joined = (alone / sharing, 0 * alone) if player.nodes > sharing else (alone, alone / 2)
    needed = pace_needed(free, joined, seen.dispersion)
    return sum(manner.pace < needed for manner in ATTEMPTS)


def _effort(player: Player, attempt: int) -> Effort:
    levels, usual = levels_of(player), usual_levels(player)
    samples = max(_SAMPLES, player.nodes // 4)
    if not attempt:
        return Effort([*[samples] * usual, *[_RARE_PASSES] * (levels - usual)], 1)
    passes = max(min(player.nodes, 32) // 2 * 2 + 1, _SAMPLES)  # enough to meet every partner
    return Effort([passes] * levels, math.ceil(samples * 1.5 ** (attempt - 1) / passes))


class _Attempt:
    def __init__(
        self, player: Player, number: int, manner: Manner, seen: Survey, wary: bool, last_hope: bool
    ) -> None:
        self._player = player
        self._number = number
        self._manner = manner
        self._seen = seen
        self._wary = wary
        self._last_hope = last_hope
        self._leader = number % player.nodes
        self._form = SketchForm(player, seen.effort, detailed=number > 0)
        self._wording = Wording(player.channels, manner)
        self._up = manner.frame(self._form.sizes, player.nodes)
        self._down = manner.frame(self._wording.invitation_sizes, player.nodes)
        self.heard_others = False

    def run(self) -> Phase[Agreement | None]:
        player, wording = self._player, self._wording
        exchange = partial(talk, player, self._manner, self._leader)
        sketch = {player.id: Message(self._form.pack(self._seen), self._up)}
        heard = yield from exchange(upward=True, symbols=self._up.symbols, messages=sketch)
        decide = partial(self._decide, heard)
        leading = yield from player.meanwhile(self._pause(player.solve_slots), decide)
        (punctual,) = yield from player.play([self._pause(2)])
        seats = leading.seats if leading and punctual.measured else {}
        messages = {
            k: Message(wording.pack_seat(seats[k]) if seats else wording.adjournment, self._down)
            for k in seats or range(player.nodes * self.heard_others)
        }
        heard = yield from exchange(upward=False, symbols=self._down.symbols, messages=messages)
        seat = yield from player.meanwhile(
            self._pause(DECODING_SLOTS),
            lambda: self._invited(heard[player.id]) if heard else seats.get(player.id),
        )
        if seat is None:
            return None
        return Agreement(self._number, self._leader, seat, wording, self._seen, leading)

    def _pause(self, slots: int) -> Dwell:
        return Dwell(self._player.id % self._player.channels, slots, SIGNAL)

    def _invited(self, turn: Heard) -> Seat | None:
        reading = turn.read(self._down, self._seen)
        self.heard_others = reading is not None
        if reading is None or reading.payload >= self._wording.adjournment:
            return None
        return self._wording.unpack_seat(reading.payload)

    def _decide(self, heard: Mapping[int, Heard]) -> Leader | None:
        readings = {k: turn.read(self._up, self._seen) for k, turn in heard.items()}
        sketches = {k: self._form.unpack(read.payload) for k, read in readings.items() if read}
        # A minority that went on for long would only keep the others from settling.
        self.heard_others = 2 * len(sketches) >= max(len(heard), 1)
        if not sketches:
            return None
        player, leader, manner = self._player, self._leader, self._manner
        sketches[leader] = self._form.unpack(self._form.pack(self._seen))
        if self._form.lacks_partners and any(sketch.uneven for sketch in sketches.values()):
            return None
        hearing = Hearing(Belief(sketches, player.max_sharing), player.nodes, player.max_sharing, 0)
        drops = {
            k: turn.drop(hearing.means(leader, hearing.company_on_floor(manner, k, leader)))
            for k, turn in heard.items()
        }
        usual = median(drops[k] for k in heard if k in sketches)
        zeros = median(heard[k].share_of_zeros for k in heard if k in sketches)
        if manner.floor is Floor.FULL and zeros < 0.3:
            hearing = replace(hearing, overloaded=1 - 2 * usual)
        deaf = [
            k
            for k in heard
            if k in sketches and hearing.pace_hopping(manner, leader, k) > manner.pace
        ]
        unheard = [drops[k] for k in heard if k not in sketches]
        if self._number == len(ATTEMPTS) - 1 or (self._last_hope and not self.heard_others):
            members = {k: sketch for k, sketch in sketches.items() if k not in deaf}
            if len(members) < 2:
                return None
            hearing = replace(hearing, belief=Belief(members, player.max_sharing))
        elif deaf or (unheard and not self._gives_up_on(max(unheard), usual)):
            return None
        return Leader(leader, hearing, manner, self._wary)

    def _gives_up_on(self, drop: float, usual: float) -> bool:
        """Whether a follower whose turn cost the leader this little is not there at all."""
        if self._manner.floor is Floor.FULL:
            return self._number > 0 and drop < usual / 2
        return self._number > 2 and drop < usual / 5
