"""The rounds that follow a handshake, for as long as its agreement holds.

A round is orders, trials, a stay at home, and reports. Each is many times longer than the last.
A follower that is sent no order has nothing to try, and stays at home.
"""

import math
from collections.abc import Mapping, Sequence
from functools import partial

from node.policies.negotiate.agreement.handshake import Agreement
from node.policies.negotiate.agreement.partner_survey import survey_partners
from node.policies.negotiate.leader.decisions import Leader
from node.policies.negotiate.link.coding import Frame
from node.policies.negotiate.link.keying import Message, take_turns
from node.policies.negotiate.link.reception import Reception
from node.policies.negotiate.measurement.rewards import Sample
from node.policies.negotiate.messages.orders import GROWTH, SHORT_GROWTH, Grant, Order
from node.policies.negotiate.messages.trial_report import pack_report, report_sizes, unpack_report
from node.policies.negotiate.recovery.watch import Watch
from node.policies.negotiate.station import DECODING_SLOTS, EXPLOIT, EXPLORE, MessageLost, Station
from node.policy import Dwell, Phase

_FIRST_TRIAL_BITS = 64  # where bits are slow, rewards are noisy, and trials must be long too
_LIKELY_CARRIER_ERRORS, _SURE_CARRIER_ERRORS = 2.5, 4.5  # between a turn and the usual rate
_UNMISTAKABLE_BITS = 10  # of surplus, at which an order is believed however faint it was
_SWEEPS = 6  # a turn may be this many times as long as its message


class Rounds:
    def __init__(self, station: Station, agreement: Agreement, watch: Watch) -> None:
        self._station = station
        self._agreement = agreement
        self._watch = watch
        self._grant = agreement.grant  # each order brings a new one
        self._start = station.slot
        self._most_trials = min(max(station.channels, station.nodes, 3), 12)

    def run(self) -> Phase[None]:
        """Ends only by raising `Paged` or `AgreementLost`."""
        station, leader = self._station, self._agreement.leader
        if self._grant.partner_survey:
            yield from survey_partners(station, self._agreement)
        first_trial_slots = round(self._grant.mode.slots_per_bit * _FIRST_TRIAL_BITS)
        short_slots = long_slots = first_trial_slots * self._most_trials
        orders: dict[int, Order] = {}
        while True:
            if leader:
                orders = yield from self._send_orders(leader, short_slots, long_slots)
                order = orders.get(station.id)
            else:
                order = yield from self._receive_order()
            if order:
                self._grant, station.channel = order.grant, order.grant.home
            slots = short_slots if order and order.short_round else long_slots
            means = yield from self._play(order, slots)
            yield from self._report(orders, order, means, slots)
            short_slots, long_slots = slots * SHORT_GROWTH, slots * GROWTH

    def _send_orders(self, leader: Leader, short: int, long: int) -> Phase[dict[int, Order]]:
        station = self._station
        plan = partial(
            leader.plan_round, station.slot - self._start, short, long, self._most_trials
        )
        orders = yield from station.meanwhile(self._solving(), plan)
        messages = {k: self._message(order, leader.former_grants[k]) for k, order in orders.items()}
        yield from self._downlink(messages)
        yield from station.play([self._decoding(self._most_trials)])
        return orders

    def _receive_order(self) -> Phase[Order | None]:
        station = self._station
        usual = Sample((yield from station.play([self._solving()])))
        turn = (yield from self._downlink({}))[station.id]
        carrier = self._carrier_errors(turn, usual)
        decode = partial(self._decode_order, turn, carrier)
        order = yield from station.meanwhile(self._decoding(self._most_trials), decode)
        if not order and carrier > _SURE_CARRIER_ERRORS:
            raise MessageLost
        return order

    def _carrier_errors(self, turn: Reception, usual: Sample) -> float:
        """How surely the leader sent. When hopping it always does; a missed turn may hide it."""
        mode, symbols = self._grant.mode, self._order_frame(0, self._grant).symbols
        opening = Sample(turn.results[:symbols])
        if not mode.at_home or 2 * opening.slots < symbols * mode.symbol_slots:
            return math.inf
        return abs(opening.errors_above(usual))

    def _decode_order(self, turn: Reception, carrier_errors: float) -> Order | None:
        """An order does not say how many trials it has, so each number is tried."""
        survey, likely = self._agreement.survey, carrier_errors > _LIKELY_CARRIER_ERRORS
        candidates = {
            trials: decoded
            for trials in range(self._most_trials + 1)
            if (decoded := turn.decode(self._order_frame(trials, self._grant), survey))
            and (likely or decoded.surplus_bits > _UNMISTAKABLE_BITS)
        }
        if not candidates:
            return None
        trials = max(candidates, key=candidates.__getitem__)
        return self._agreement.order_format.unpack_order(candidates[trials].payload, trials)

    def _play(self, order: Order | None, slots: int) -> Phase[list[float]]:
        """Returns the means to report."""
        self._watch.start_round(slots)
        if order is None:
            yield from self._watch.stay(self._grant.home, slots, EXPLOIT, new_rate=False)
            return []
        means = []
        places = [*((channel, EXPLORE) for channel in order.trials), (order.grant.home, EXPLOIT)]
        for (channel, phase), stay in zip(places, order.stays(slots), strict=True):
            means.append((yield from self._watch.stay(channel, stay, phase, new_rate=True)))
        return means

    def _report(
        self, sent: Mapping[int, Order], order: Order | None, means: Sequence[float], slots: int
    ) -> Phase[None]:
        station, leader = self._station, self._agreement.leader
        longest, messages = Order(self._grant, trials=(0,) * self._most_trials), {}
        if order and not self._grant.mode.at_home:  # all have an order, so all know its size
            if not order.trials:
                return
            longest = order
        if order:
            payload = pack_report(means, report_sizes(order.stays(slots)))
            frame = self._report_frame(order, slots)
            messages[station.id] = Message(payload, frame, order.grant.leader_home)
        symbols = self._report_frame(longest, slots).symbols
        received = yield from self._take_turns(messages, symbols, uplink=True)

        def learn() -> bool:
            return not (leader and sent) or self._learn(leader, sent, received, means, slots)

        if not (yield from station.meanwhile(self._decoding(station.nodes), learn)):
            raise MessageLost

    def _learn(
        self,
        leader: Leader,
        sent: Mapping[int, Order],
        received: Mapping[int, Reception],
        own: Sequence[float],
        slots: int,
    ) -> bool:
        """Returns whether the agreement still holds."""
        any_order = next(iter(sent.values()))
        stays, frame = any_order.stays(slots), self._report_frame(any_order, slots)
        reports = {self._station.id: own} if own else {}
        for member in sent.keys() & received.keys():
            decoded = received[member].decode(frame, self._agreement.survey)
            if decoded is None:
                return leader.retry_lost_report()
            reports[member] = unpack_report(decoded.payload, report_sizes(stays))
        leader.learn_trials(reports, stays)
        return True

    def _downlink(self, messages: Mapping[int, Message]) -> Phase[dict[int, Reception]]:
        sizes = self._agreement.order_format.order_sizes(self._most_trials)
        longest = self._grant.mode.frame(sizes, self._station.nodes)
        return self._take_turns(messages, longest.symbols, uplink=False)

    def _take_turns(
        self, messages: Mapping[int, Message], symbols: int, *, uplink: bool
    ) -> Phase[dict[int, Reception]]:
        return take_turns(
            self._station,
            self._grant.mode,
            self._agreement.leader_id,
            uplink=uplink,
            symbols=symbols,
            messages=messages,
            sweeps=_SWEEPS,
        )

    def _message(self, order: Order, held: Grant) -> Message:
        """For a follower that still holds this grant."""
        payload = self._agreement.order_format.pack_order(order)
        return Message(payload, self._order_frame(len(order.trials), held), held.home)

    def _order_frame(self, trials: int, held: Grant) -> Frame:
        sizes = self._agreement.order_format.order_sizes(trials)
        return self._grant.mode.frame(sizes, self._station.nodes, held.order_speedup)

    def _report_frame(self, order: Order, slots: int) -> Frame:
        sizes = report_sizes(order.stays(slots))
        return order.grant.mode.frame(sizes, self._station.nodes, order.report_speedup)

    def _solving(self) -> Dwell:
        slots = self._station.solve_slots * (self._most_trials + 1)
        return Dwell(self._station.channel, slots, EXPLOIT)

    def _decoding(self, messages: int) -> Dwell:
        return Dwell(self._station.channel, DECODING_SLOTS * messages, EXPLOIT)
