"""Where it matters who shares, a term starts by measuring every partner on every channel."""

from collections.abc import Mapping

import numpy as np

from node.policies.negotiate.fields import pack, unpack
from node.policies.negotiate.heard import Heard
from node.policies.negotiate.leader import Leader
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
    heard: Mapping[int, Heard] = yield from talk(
        player, seat.manner, agreement.leader, upward=True, symbols=frame.symbols, messages=messages
    )

    def understood(leading: Leader) -> bool:
        partners = {}
        for member, sketch in leading.sketches.items():
            reading = heard[member].read(frame, agreement.survey) if member in heard else None
            if member in heard and reading is None:
                return False
            levels = np.array(
                [*unpack(reading.payload if reading else own, form.sizes)], np.float64
            )
            alone = sketch.means[0]
            partners[member] = form.partners(levels, member, alone, sketch.dispersion, effort)
        leading.learn_partners(partners)
        return True

    leading, pause = (
        agreement.leading,
        Dwell(player.channel, DECODING_SLOTS * player.nodes, EXPLOIT),
    )
    if not (yield from player.meanwhile(pause, lambda: not leading or understood(leading))):
        raise Garbled
