"""A meeting takes the nodes from no agreement at all to a leader and a channel each.

Each attempt has a fixed length: a survey, sketches to the leader, then seats from it. A leader
that is not content says nothing, and all go on to the next attempt, which is slower and has the
next node for its leader.
"""

from collections.abc import Mapping
from dataclasses import dataclass
from functools import partial
from statistics import median

from node.policies.negotiate.belief import Belief
from node.policies.negotiate.heard import Heard
from node.policies.negotiate.hearing import Hearing
from node.policies.negotiate.leader import Leader
from node.policies.negotiate.manner import Floor
from node.policies.negotiate.orders import Seat, Wording
from node.policies.negotiate.partners import PartnerForm
from node.policies.negotiate.player import DECODING_SLOTS, SIGNAL, Player
from node.policies.negotiate.programme import PUNCTUALITY_SLOTS, Attempt
from node.policies.negotiate.survey import Survey, survey
from node.policies.negotiate.talk import Message, talk
from node.policies.negotiate.temper import Temper
from node.policy import Dwell, Phase


@dataclass(frozen=True)
class Agreement:
    leader: int
    seat: Seat
    wording: Wording
    survey: Survey
    leading: Leader | None


def meet(player: Player, temper: Temper) -> Phase[Agreement | None]:
    """Returns nothing to a node that is left out."""
    number, later = 0, player.slot > 0
    while number < temper.attempts:
        attempt = Attempt(player, number, later)
        seen = yield from survey(player, attempt.effort)
        player.channel = int(seen.means[0].argmax())
        if player.was_away:
            break
        temper.note_survey(seen)
        if temper.finds_nobody_in(seen, thorough=number > 0):
            break
        if agreement := (yield from _Exchange(player, attempt, seen, temper.wary).run()):
            player.channel = agreement.seat.home
            return agreement
        number += 1
    return None


@dataclass(frozen=True)
class _Exchange:
    player: Player
    attempt: Attempt
    seen: Survey
    wary: bool

    def run(self) -> Phase[Agreement | None]:
        player, attempt = self.player, self.attempt
        up, down, wording = attempt.sketch_frame, attempt.seat_frame, attempt.wording
        exchange = partial(talk, player, leader=attempt.leader)
        own = attempt.form.pack(self.seen, player.id)
        messages = {player.id: Message(own, up)}
        heard = yield from exchange(
            attempt.manner, upward=True, symbols=up.symbols, messages=messages
        )
        decide = partial(self._decide, heard, own)
        leading = yield from player.meanwhile(self._pause(player.solve_slots), decide)
        # A leader whose solve ran late would seat only some of the followers.
        (punctual,) = yield from player.play([self._pause(PUNCTUALITY_SLOTS)])
        seats = leading.seats if leading and punctual.measured else {}
        messages = {k: Message(wording.pack_seat(seat), down) for k, seat in seats.items()}
        heard = yield from exchange(
            attempt.seat_manner, upward=False, symbols=down.symbols, messages=messages
        )
        seat = yield from player.meanwhile(
            self._pause(DECODING_SLOTS),
            lambda: self._seat_in(heard[player.id]) if heard else seats.get(player.id),
        )
        return Agreement(attempt.leader, seat, wording, self.seen, leading) if seat else None

    def _pause(self, slots: int) -> Dwell:
        return Dwell(self.player.id % self.player.channels, slots, SIGNAL)

    def _seat_in(self, turn: Heard) -> Seat | None:
        reading = turn.read(self.attempt.seat_frame, self.seen)
        return self.attempt.wording.unpack_seat(reading.payload) if reading else None

    def _decide(self, heard: Mapping[int, Heard], own: int) -> Leader | None:
        """Only if everybody who is there was understood, and would understand the answer."""
        player, attempt = self.player, self.attempt
        readings = {k: turn.read(attempt.sketch_frame, self.seen) for k, turn in heard.items()}
        payloads = {k: reading.payload for k, reading in readings.items() if reading}
        missed = any(result.missed for turn in heard.values() for result in turn.results)
        if not payloads or (missed and attempt.seat_manner.pace == 0):
            return None
        sketches = {k: attempt.form.unpack(p, k) for k, p in {**payloads, player.id: own}.items()}
        belief = Belief(sketches, player.max_sharing)
        hearing = Hearing(belief, player.nodes, player.max_sharing)
        if not all(self._absent(k, heard, hearing) for k in heard.keys() - payloads.keys()):
            return None
        if not self._all_would_hear(hearing):
            return None
        uneven = belief.uneven or belief.lacks_partners
        detail = uneven and player.max_sharing > 1 and PartnerForm(player, by_channel=True).fits
        return Leader(player.id, hearing, attempt.manner, self.wary, detail)

    def _all_would_hear(self, hearing: Hearing) -> bool:
        attempt, belief = self.attempt, hearing.belief
        overloads = not any(sketch.means[-1].any() for sketch in belief.sketches.values())
        loud = overloads and attempt.manner.floor is Floor.FULL
        if belief.lacks_partners and not (loud or attempt.number):
            return False  # the next attempt will tell how loud the leader is
        slowest = (attempt.manner.pace + attempt.seat_manner.pace) / 2
        return all(
            hearing.pace_hopping(attempt.manner, attempt.leader, member) <= slowest
            for member in belief.members
            if member != attempt.leader
        )

    def _absent(self, follower: int, heard: Mapping[int, Heard], hearing: Hearing) -> bool:
        """Whether a follower that was not understood is not there at all, or bothers nobody."""
        sketches, leader = hearing.belief.sketches, self.attempt.leader
        if sketches[leader].partners:
            return not any(sketch.feels(follower) for sketch in sketches.values())

        def drop(speaker: int) -> float:
            company = hearing.company_on_floor(self.attempt.manner, speaker, leader)
            return heard[speaker].drop(hearing.means(leader, company))

        usual = median(map(drop, heard.keys() & sketches.keys()))
        return self.attempt.number > 0 and drop(follower) < usual / 2
