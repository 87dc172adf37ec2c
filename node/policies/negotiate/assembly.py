"""The first meeting, for which nobody calls: every node can tell by itself that it is due.

It is due where channels are scarce, rewards are steady, and an overloaded channel earns nothing.
It is held in a room, and so reaches far nodes, and those whose home comes and goes.
"""

from node.policies.negotiate.agenda import Agenda
from node.policies.negotiate.calls import Call, Calls
from node.policies.negotiate.exchange import ByPulses
from node.policies.negotiate.meeting import Meeting
from node.policies.negotiate.rewards import STEADY_DISPERSION
from node.policies.negotiate.room import InRoom
from node.policies.negotiate.surveys import BriefSurvey, ThoroughSurvey
from node.policy import Dwell, Phase

_PROBE_SLOT, _START_SLOT = 256, 1024
_BIT_SLOTS = (1, 1, 2)  # by attempt; the last bears missed slots


def assemble(calls: Calls, solve_slots: int) -> Phase[None]:
    """Hold the first meeting, if it is due. If it fails, another chair tries in another room."""
    station, node, learner = calls.station, calls.station.node, calls.station.learner
    if not node.nodes >= node.channels > 1 or station.slot > _PROBE_SLOT:
        return
    yield from station.earn(_PROBE_SLOT)
    (probe,) = yield from station.play([Dwell(0, 3, "explore")])
    if 2 * probe.zeros <= probe.measured:  # as on most radios, which no number of sharers overloads
        return
    yield from calls.wait(_START_SLOT, may_call=False)
    for attempt, bit_slots in enumerate(_BIT_SLOTS):
        if learner.agreed or learner.dispersion > STEADY_DISPERSION:
            return
        # Interference tends to cover neighbouring channels, so the rooms lie far apart.
        channel = (node.channels // 2 + attempt * -(-node.channels // 3)) % node.channels
        call = Call(attempt % node.nodes, channel, pulse_slots=1, bit_slots=bit_slots)
        last = attempt == len(_BIT_SLOTS) - 1
        if attempt and node.nodes > node.channels:  # partners may matter, and pulses not reach
            agenda = Agenda(calls, call, solve_slots, ThoroughSurvey(station, last), InRoom, InRoom)
        else:
            agenda = Agenda(calls, call, solve_slots, BriefSurvey(station, last), InRoom, ByPulses)
        yield from Meeting(agenda).attend()
