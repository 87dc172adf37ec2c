"""The two ways that a meeting begins, and one node's part in it, as chair or as follower."""

from functools import partial

from node.policies.negotiate.agenda import GAIN_STEP, Agenda, Order, Round
from node.policies.negotiate.calls import Call, Calls
from node.policies.negotiate.coding import Fields
from node.policies.negotiate.exchange import ByPulses
from node.policies.negotiate.planner import Decision, Planner
from node.policies.negotiate.rewards import STEADY_DISPERSION, Sample
from node.policies.negotiate.room import InRoom
from node.policies.negotiate.surveys import BriefSurvey, CalledSurvey, ThoroughSurvey
from node.policy import Dwell, Phase

_PROBE_SLOT, _START_SLOT = 256, 1024
_BIT_SLOTS = (1, 1, 2)  # by attempt; the last bears missed slots


def assemble(calls: Calls, solve_slots: int) -> Phase[None]:
    """Hold the *assembly*: a first meeting, for which nobody calls, as all can tell that it is due.

    It is due where channels are scarce, rewards are steady, and an overloaded channel earns 0. It
    is held in a room, and so reaches far nodes, and those whose home comes and goes. If it fails,
    another chair tries in another room.
    """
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


def answer_call(calls: Calls, call: Call, solve_slots: int) -> Phase[None]:
    """Attend a meeting that this node or another has called. It is all by pulses."""
    survey = CalledSurvey(calls.station, call.pulse_slots)
    agenda = Agenda(calls, call, solve_slots, survey, ByPulses, ByPulses)
    if next_pulse_slots := (yield from Meeting(agenda).attend()):
        calls.note_failure(next_pulse_slots)


class Meeting:
    def __init__(self, agenda: Agenda) -> None:
        self._agenda, self._calls, self._station = agenda, agenda.calls, agenda.calls.station
        self._node, self._pulse_slots = self._station.node, agenda.call.pulse_slots

    def attend(self) -> Phase[int | None]:
        """It lasts until a new call raises `Called`, or the chair loses touch with its nodes.

        If nothing is agreed, it returns the length in slots that the next meeting's pulses need.
        """
        role = self._chair if self._node.id == self._agenda.call.chair else self._follow
        report = yield from self._agenda.survey.measure()
        if next_pulse_slots := (yield from role(report)):
            if self._station.learner.agreed:  # it may have heard a false call, and surveyed alone
                self._station.learner.forget_survey()
            # All leave in the same slot, so that they can soon meet again.
            yield from self._station.earn(next(self._agenda.rounds()).orders.end)
        return next_pulse_slots

    def _follow(self, report: Fields | None) -> Phase[int | None]:
        agenda, chair_home = self._agenda, self._agenda.call.channel
        if report:
            yield from agenda.reports.send_report(report, chair_home)
            for round_ in agenda.rounds():
                if fields := (yield from round_.orders.hear_order(chair_home)):
                    yield from self._calls.wait(round_.orders.end, still=round_.orders.opening)
                    order = Order(*fields)
                    chair_home, gain = order.chair_home, (yield from self._obey(order, round_))
                    if order.trial_length:
                        yield from round_.gains.send_report(gain, chair_home)
                elif round_.orders.opening:  # every node that was heard gets a first order
                    break
        return self._pulse_slots + 1

    def _chair(self, report: Fields | None) -> Phase[int | None]:
        agenda, calls, nodes = self._agenda, self._calls, self._node.nodes
        if not report or not (heard := (yield from agenda.reports.hear_reports(range(nodes)))):
            return 2 * self._pulse_slots
        heard = {self._node.id: report} | heard
        # The unheard may be absent or deaf. One louder call tells, before it goes on without them.
        if nodes - len(heard) > nodes // 8 and not calls.retrying:
            return self._pulse_slots + 1
        planner = Planner(agenda, {node: agenda.survey.read(each) for node, each in heard.items()})
        for round_ in agenda.rounds():
            yield from calls.wait(round_.start, still=round_.orders.opening)
            decide = partial(planner.decide, round_)
            decision = yield from self._station.solve(agenda.solve_slots, decide)
            if decision.orders:
                planner.learn(round_, decision, (yield from self._carry_out(decision, round_)))
                if planner.out_of_touch:
                    break
        calls.call_again(self._pulse_slots + 1)
        return None

    def _carry_out(self, decision: Decision, round_: Round) -> Phase[dict[int, float]]:
        """Send the orders, and obey its own. Returns what each node gained by the trial."""
        me, orders, gains = self._node.id, decision.orders, {}
        yield from round_.orders.send_orders(orders, decision.listeners)
        yield from self._calls.wait(round_.orders.end, still=round_.orders.opening)
        if me in orders and (own := (yield from self._obey(orders[me], round_))):
            gains[me] = own
        if decision.tried:
            gains |= yield from round_.gains.hear_reports(decision.tried)
        return {node: field * GAIN_STEP - 1 for node, (field,) in gains.items()}

    def _obey(self, order: Order, round_: Round) -> Phase[Fields | None]:
        """Move, and play the trial. Returns the report of what the node gained by it, if any."""
        station, calls, learner, tried = self._station, self._calls, self._station.learner, Sample()
        calls.quiet_until = next(r.start for r in self._agenda.rounds() if r.gains.avoids_calls)
        learner.move(order.home, station.slot, keep_home=self._agenda.survey.varies_partners)
        if not (slots := round_.trial_slots[order.trial_length]):
            return None
        left, end = slots, round_.gains.start
        while left and station.slot < end:  # it goes home for call windows
            window = calls.next_window(max(station.slot, calls.quiet_until), started=True)
            if (piece := min(left, min(window.start, end) - station.slot)) > 0:
                (result,) = yield from station.play([Dwell(order.trial_channel, piece, "explore")])
                tried.add(result.measured, result.total, result.zeros)
                left -= piece
            else:
                yield from calls.wait(min(window.end, end))
        yield from calls.wait(end)
        if 2 * tried.slots < slots or not learner.agreed:
            return None
        return [round((1 + tried.clear_mean(learner.dispersion) - learner.clear_rate) / GAIN_STEP)]
