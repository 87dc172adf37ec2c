"""Nodes agree on the best assignment by signalling through their own rewards.

A node goes round one loop: a handshake gives it a leader and a home channel, rounds of trials
improve the assignment, and when something changes it pages the others for a new handshake.
docs/negotiate.md describes the protocol. Each layer uses only those below it:

    agreement/     the handshake, and the rounds that follow it
    recovery/      noticing a change, paging, backing off, and playing alone meanwhile
    leader/        what the leader estimates and decides
    messages/      the fields of each message
    link/          bits over rewards: on-off keying, coding and decoding
    measurement/   surveys of the channels, and statistics of rewards
    station.py     the node's slot count, through which every dwell passes
"""

from contextlib import suppress
from importlib import import_module
from typing import Annotated

from annotated_types import Interval

from node.policies._common import Slots
from node.policies.negotiate.agreement.attempts import MOST_ATTEMPTS, handshake_slots
from node.policies.negotiate.agreement.handshake import handshake
from node.policies.negotiate.agreement.rounds import Rounds
from node.policies.negotiate.recovery.backoff import Backoff
from node.policies.negotiate.recovery.fallback import play_alone, play_alone_then_page
from node.policies.negotiate.recovery.paging import Paged, Pager
from node.policies.negotiate.recovery.scan import Scanner, scan_intervals
from node.policies.negotiate.recovery.watch import ChangeDetector, Watch
from node.policies.negotiate.station import FOREVER, AgreementLost, MessageLost, Station
from node.policy import Node, Plan, needs


@needs(node_count=True)
def negotiate(
    node: Node,
    *,
    watch_slots: Slots = 32768,
    scan_interval_slots: Slots | None = None,
    solve_slots: Slots | None = None,
    tolerance: Annotated[float, Interval(ge=0, le=1)] = 0.08,
) -> Plan:
    """Agree on an assignment, refine it in ever longer rounds, and agree anew after a change.

    A settled node checks its own rate at least every `watch_slots`, and the other channels at least
    every `scan_interval_slots`. It ignores a change of less than the share `tolerance` of a rate.
    The leader has `solve_slots` for each solve.
    """
    station = Station(node, solve_slots)
    pager, backoff = Pager(station, watch_slots), Backoff(MOST_ATTEMPTS)
    while station.nodes == 1:
        with suppress(Paged):  # only noise can have paged it
            yield from play_alone(station, pager, FOREVER)
    if station.id < MOST_ATTEMPTS:  # it may have to lead, and before slot 0 this delays nothing
        import_module("scipy.optimize")
    while True:
        start, station.had_outage = station.slot, False
        agreement = yield from handshake(station, backoff)
        pager.make_room_for(handshake_slots(station, backoff.usual_attempts))
        pager.relays = backoff.partners_differ or bool(agreement and agreement.grant.partner_survey)
        cycle_slots = pager.cycle(station.slot).slots
        backoff.note_handshake(
            start, cycle_slots, agreed=bool(agreement), outage=station.had_outage
        )
        try:
            if agreement:
                intervals = scan_intervals(cycle_slots, scan_interval_slots, after_change=start > 0)
                scanner = Scanner(station, agreement.survey, tolerance, intervals)
                detector = ChangeDetector(tolerance, backoff.patience_slots)
                watch = Watch(station, pager, scanner, detector)
                try:
                    yield from Rounds(station, agreement, watch).run()
                except AgreementLost as cause:
                    if isinstance(cause, MessageLost) and not station.had_outage:
                        backoff.note_lost_message()
            not_before = 0 if station.had_outage else backoff.retry_slot
            yield from play_alone_then_page(station, pager, not_before)
        except Paged:
            yield from pager.answer()
