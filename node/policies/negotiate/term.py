"""The rounds that follow a meeting, for as long as its agreement holds.

A round is orders, trials, a stay at home, and reports. Each is many times longer than the last.
A follower that is sent nothing has nothing to try, and stays at home.
"""

from collections.abc import Mapping, Sequence
from functools import partial

from node.policies.negotiate.code import Frame
from node.policies.negotiate.detail import share_detail
from node.policies.negotiate.heard import Heard
from node.policies.negotiate.manner import Floor
from node.policies.negotiate.meeting import Agreement
from node.policies.negotiate.orders import (
    GROWTH,
    HURRIED_GROWTH,
    Order,
    Seat,
    most_trials,
    pack_report,
    report_sizes,
    unpack_report,
)
from node.policies.negotiate.player import DECODING_SLOTS, EXPLOIT, EXPLORE, Garbled, Player
from node.policies.negotiate.talk import Message, talk
from node.policies.negotiate.tally import Tally
from node.policies.negotiate.watch import Watch
from node.policy import Dwell, Phase, Plan

_FIRST_TRIAL_BITS = 64  # where talk is slow, rewards are noisy, and trials must be long too
_PERHAPS_SPOKEN_TO, _SPOKEN_TO = 2.5, 4.5  # standard errors between a turn and the usual rate
_UNMISTAKABLE_BITS = 10  # of surplus, at which an order is believed however faint it was
_SWEEPS = 6  # a turn may be this many times as long as its message


class Term:
    def __init__(self, player: Player, agreement: Agreement, watch: Watch) -> None:
        self._player = player
        self._agreement = agreement
        self._leader = agreement.leader
        self._leading = agreement.leading
        self._seat = agreement.seat
        self._wording = agreement.wording
        self._survey = agreement.survey
        self._watch = watch
        self._start = player.slot
        self._most_trials = most_trials(player)

    def run(self) -> Plan:
        if self._seat.detail:
            yield from share_detail(self._player, self._agreement)
        trial_slots = round(self._seat.manner.slots_per_bit * _FIRST_TRIAL_BITS)
        short = long = trial_slots * self._most_trials
        while True:
            orders, order = yield from self._hand_out(short, long)
            slots = short if order and order.hurry else long
            means = yield from self._carry_out(order, slots)
            yield from self._report(orders, order, means, slots)
            short, long = slots * HURRIED_GROWTH, slots * GROWTH

    def _hand_out(self, short: int, long: int) -> Phase[tuple[dict[int, Order], Order | None]]:
        """Returns the orders that this node gave, and its own."""
        player, leading = self._player, self._leading
        exchange = partial(
            talk,
            player,
            self._seat.manner,
            self._leader,
            upward=False,
            sweeps=_SWEEPS,
            symbols=self._order_frame(self._most_trials, 0).symbols,
        )
        thinking = Dwell(player.channel, player.solve_slots * (self._most_trials + 1), EXPLOIT)
        decoding = Dwell(player.channel, DECODING_SLOTS * self._most_trials, EXPLOIT)
        orders: dict[int, Order] = {}
        if leading:
            plan = partial(leading.plan, player.slot - self._start, short, long, self._most_trials)
            orders = yield from player.meanwhile(thinking, plan)
            seats = leading.former_seats
            yield from exchange(messages={k: self._worded(orders[k], seats[k]) for k in orders})
            yield from player.play([decoding])
            order = orders.get(player.id)
        else:
            usual = Tally((yield from player.play([thinking])))
            turn = (yield from exchange(messages={}))[player.id]
            loudness = self._loudness(turn, usual)
            order = yield from player.meanwhile(decoding, lambda: self._understood(turn, loudness))
            if not order and loudness > _SPOKEN_TO:
                raise Garbled
        if order:
            self._seat, player.channel = order.seat, order.seat.home
        return orders, order

    def _worded(self, order: Order, seat: Seat) -> Message:
        frame = self._order_frame(len(order.trials), seat.ease)
        return Message(self._wording.pack_order(order), frame, seat.home)

    def _loudness(self, turn: Heard, usual: Tally) -> float:
        """How surely the leader spoke. Away from home it always does; a missed turn may hide it."""
        manner, symbols = self._seat.manner, self._order_frame(0, self._seat.ease).symbols
        opening = Tally(turn.results[:symbols])
        if manner.floor is not Floor.HOME or 2 * opening.slots < symbols * manner.symbol_slots:
            return float("inf")
        return abs(usual.score(opening))

    def _understood(self, turn: Heard, loudness: float) -> Order | None:
        """An order does not say how many trials it has, so each number is tried."""
        readings = {
            trials: reading
            for trials in range(self._most_trials + 1)
            if (reading := turn.read(self._order_frame(trials, self._seat.ease), self._survey))
            and (loudness > _PERHAPS_SPOKEN_TO or reading.surplus_bits > _UNMISTAKABLE_BITS)
        }
        if not readings:
            return None
        trials = max(readings, key=readings.__getitem__)
        return self._wording.unpack_order(readings[trials].payload, trials)

    def _carry_out(self, order: Order | None, slots: int) -> Phase[list[float]]:
        self._watch.start_round(slots)
        if order is None:
            yield from self._watch.hold(self._seat.home, slots, EXPLOIT, afresh=False)
            return []
        means = []
        places = [*((channel, EXPLORE) for channel in order.trials), (order.seat.home, EXPLOIT)]
        for (channel, phase), stay in zip(places, order.stays(slots), strict=True):
            means.append((yield from self._watch.hold(channel, stay, phase, afresh=True)))
        return means

    def _report(
        self, orders: Mapping[int, Order], order: Order | None, means: Sequence[float], slots: int
    ) -> Plan:
        player, manner = self._player, self._seat.manner
        longest, messages = Order(self._seat, trials=(0,) * self._most_trials), {}
        if order and manner.floor is not Floor.HOME:  # all have the order, so all know its size
            longest = order
            if not order.trials:
                return
        if order:
            payload = pack_report(means, report_sizes(order.stays(slots)))
            frame = self._report_frame(order, slots)
            messages[player.id] = Message(payload, frame, order.seat.leader_home)
        symbols = self._report_frame(longest, slots).symbols
        heard = yield from talk(
            player,
            manner,
            self._leader,
            upward=True,
            symbols=symbols,
            messages=messages,
            sweeps=_SWEEPS,
        )
        decoding = Dwell(player.channel, DECODING_SLOTS * player.nodes, EXPLOIT)
        learn = partial(self._learn, orders, heard, means, slots)
        if not (yield from player.meanwhile(decoding, learn)):
            raise Garbled

    def _learn(
        self,
        orders: Mapping[int, Order],
        heard: Mapping[int, Heard],
        own: Sequence[float],
        slots: int,
    ) -> bool:
        if not (self._leading and orders):
            return True
        any_order = next(iter(orders.values()))
        stays, frame = any_order.stays(slots), self._report_frame(any_order, slots)
        reports = {self._leader: own} if own else {}
        for member in orders.keys() & heard.keys():
            reading = heard[member].read(frame, self._survey)
            if reading is None:
                return self._leading.forgives_silence()
            reports[member] = unpack_report(reading.payload, report_sizes(stays))
        self._leading.learn(reports, stays)
        return True

    def _order_frame(self, trials: int, ease: int) -> Frame:
        return self._seat.manner.frame(self._wording.order_sizes(trials), self._player.nodes, ease)

    def _report_frame(self, order: Order, slots: int) -> Frame:
        sizes = report_sizes(order.stays(slots))
        return order.seat.manner.frame(sizes, self._player.nodes, order.report_ease)
