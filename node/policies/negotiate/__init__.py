"""Nodes agree on the best assignment by signalling through their own rewards.

docs/negotiate.md describes the protocol. Read `meeting`, `term` and `door`, in that order.
"""

import math
from collections.abc import Iterator
from contextlib import suppress
from importlib import import_module
from typing import Annotated

from annotated_types import Ge, Interval, Le

from node.policies.negotiate.alone import keep_alone
from node.policies.negotiate.audit import Audit
from node.policies.negotiate.door import Door
from node.policies.negotiate.meeting import meet
from node.policies.negotiate.player import Garbled, Knock, Player, Trouble
from node.policies.negotiate.programme import MANNERS, meeting_slots
from node.policies.negotiate.temper import Temper
from node.policies.negotiate.term import Term
from node.policies.negotiate.watch import Change, Watch
from node.policy import Node, Plan, needs

Slots = Annotated[int, Ge(1), Le(1 << 30)]
_FOREVER = 1 << 62


@needs(node_count=True)
def negotiate(
    node: Node,
    *,
    watch_slots: Slots = 32768,
    audit_slots: Slots | None = None,
    solve_slots: Slots | None = None,
    tolerance: Annotated[float, Interval(ge=0, le=1)] = 0.08,
) -> Plan:
    """Meet, refine the assignment in ever longer rounds, and meet again when something changes.

    A settled node looks at its own rate every `watch_slots` at most, and at the other channels
    every `audit_slots` at most. It ignores a change of less than the share `tolerance` of a rate.
    The leader has `solve_slots` for each solve.
    """
    player = Player(node, solve_slots)
    door = Door(player, watch_slots)
    while player.nodes == 1:
        with suppress(Knock):
            yield from keep_alone(player, door, _FOREVER)
    if player.id < len(MANNERS):  # it may have to lead, and before slot 0 this delays nothing
        import_module("scipy.optimize")
    temper = Temper()
    while True:
        called, player.was_away = player.slot, False
        agreement = yield from meet(player, temper)
        door.make_room_for(meeting_slots(player, temper.usual_attempts))
        door.relays = temper.uneven or bool(agreement and agreement.seat.detail)
        cycle = door.cycle(player.slot).slots
        temper.note_meeting(called, cycle, agreed=bool(agreement), away=player.was_away)
        try:
            if agreement:
                intervals = _audit_intervals(cycle, called > 0, audit_slots)
                audit = Audit(player, agreement.survey, tolerance, intervals)
                watch = Watch(player, door, audit, Change(tolerance, temper.patience))
                try:
                    yield from Term(player, agreement, watch).run()
                except Trouble as trouble:
                    temper.garbled += isinstance(trouble, Garbled) and not player.was_away
            yield from _call_meeting(player, door, 0 if player.was_away else temper.retry_slot)
        except Knock:
            yield from door.answer()


def _audit_intervals(cycle: int, changed_before: bool, longest: int | None) -> Iterator[int]:
    """Channels that have changed once are likely to change again, so they are checked more."""
    interval, growth = cycle // 2, 1.25 if changed_before else 2
    while True:
        yield min(interval, longest or interval)
        interval = min(math.ceil(interval * growth), _FOREVER)


def _call_meeting(player: Player, door: Door, not_before: int) -> Plan:
    """Fend for itself, then knock, unless another node knocks first."""
    while True:
        cycle = door.cycle(max(player.slot, not_before - 1))
        yield from keep_alone(player, door, cycle.knock_on(0, early=door.relays))
        # Too late to knock, it goes all the same: what upset it may have upset the others.
        yield from door.wait_until(cycle.end) if player.away else door.call()
        if not player.away:
            return
