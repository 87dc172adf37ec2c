"""Where it matters who shares, a term starts by measuring every partner on every channel."""

import numpy as np

from node.policies.negotiate.fields import pack, unpack
from node.policies.negotiate.meeting import Agreement
from node.policies.negotiate.partners import PartnerForm
from node.policies.negotiate.player import DECODING_SLOTS, EXPLOIT, Garbled, Player
from node.policies.negotiate.survey import Effort, survey
from node.policies.negotiate.talk import Message, talk
from node.policy import Dwell, Plan

_ALONE_PASSES = 12


def share_detail(player: Player, agreement: Agreement) -> Plan:
    form, seat = PartnerForm(player, by_channel=True), agreement.seat
    effort = Effort([_ALONE_PASSES, form.passes], agreement.survey.effort.step_slots)
    seen = yield from survey(player, effort)
    frame = seat.manner.frame(form.sizes, player.nodes)
    own = pack(form.levels(seen, player.id), form.sizes)
    messages = {player.id: Message(own, frame, seat.leader_home)}
    heard = yield from talk(
        player, seat.manner, agreement.leader, upward=True, symbols=frame.symbols, messages=messages
    )

    def learn() -> bool:
        """Returns whether every member was understood."""
        if agreement.leading is None:
            return True
        payloads, sketches = {player.id: own}, agreement.leading.sketches
        for member in sketches.keys() & heard.keys():
            reading = heard[member].read(frame, agreement.survey)
            if reading is None:
                return False
            payloads[member] = reading.payload
        partners = {}
        for member, sketch in sketches.items():
            levels = np.fromiter(unpack(payloads[member], form.sizes), np.float64)
            alone = sketch.means[0]
            partners[member] = form.partners(levels, member, alone, sketch.dispersion, effort)
        agreement.leading.learn_partners(partners)
        return True

    decoding = Dwell(player.channel, DECODING_SLOTS * player.nodes, EXPLOIT)
    if not (yield from player.meanwhile(decoding, learn)):
        raise Garbled
