"""The attempts of a meeting: each is slower than the last, and all nodes can compute them."""

from dataclasses import replace

from node.policies.negotiate.manner import Floor, Manner
from node.policies.negotiate.orders import Wording
from node.policies.negotiate.partners import PartnerForm
from node.policies.negotiate.player import DECODING_SLOTS, Player
from node.policies.negotiate.sketch import SketchForm
from node.policies.negotiate.survey import Effort, levels_of, survey_slots, usual_levels

# An overload is the loudest signal there is, but a real radio may have no such thing.
MANNERS = (
    Manner(Floor.FULL, 0),
    Manner(Floor.FULL, 1),
    Manner(Floor.EMPTY, 2),
    Manner(Floor.FULL, 4),
    Manner(Floor.FULL, 6),
    Manner(Floor.FULL, 8),
    Manner(Floor.FULL, 10),
    Manner(Floor.EMPTY, 10),
    Manner(Floor.FULL, 13),
)
PUNCTUALITY_SLOTS = 2
_LATER_PACE = 2  # a later meeting is often about a jammed channel, which swallows symbols
_PASSES = 12


class Attempt:
    def __init__(self, player: Player, number: int, later: bool) -> None:
        planned = MANNERS[number]
        if player.nodes <= player.max_sharing:  # too few for an overload
            planned = Manner(Floor.EMPTY, max(planned.pace, min(2 * number, 10)))
        self.number = number
        self.leader = number % player.nodes
        self.manner = Manner(planned.floor, max(planned.pace, _LATER_PACE * later))
        # One follower that misses its seat spoils the agreement, so seats are sent more slowly.
        self.seat_manner = replace(self.manner, pace=self.manner.pace + (self.manner.pace > 0))
        # The first attempt hopes for the best. The others find out who is there, and how loud.
        form = PartnerForm(player, by_channel=False)
        partners = form if number and form.fits else None
        self.effort = _effort(player, number, partners)
        self.form = SketchForm(player, self.effort, partners)
        self.wording = Wording(player.channels, self.manner)
        self.sketch_frame = self.manner.frame(self.form.sizes, player.nodes)
        self.seat_frame = self.seat_manner.frame(self.wording.seat_sizes, player.nodes)
        turn = self.sketch_frame.symbols * self.manner.symbol_slots
        turn += self.seat_frame.symbols * self.seat_manner.symbol_slots
        pauses = player.solve_slots + PUNCTUALITY_SLOTS + DECODING_SLOTS
        self.slots = survey_slots(player, self.effort) + turn * (player.nodes - 1) + pauses


def meeting_slots(player: Player, attempts: int) -> int:
    return sum(Attempt(player, number, later=True).slots for number in range(attempts))


def _effort(player: Player, attempt: int, partners: PartnerForm | None) -> Effort:
    levels, usual = levels_of(player), usual_levels(player)
    passes = [*[max(_PASSES, player.nodes // 4)] * usual, *[1] * (levels - usual)]
    if attempt:  # an absent node spoils the passes that it is in
        passes[-1] = max(passes[-1], 4)
    passes[1] = max(passes[1], partners.passes if partners else 2)
    return Effort(passes, max(round(1.6 ** (attempt - 3)), 1))
