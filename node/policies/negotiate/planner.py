"""The chair's decisions: whether to move, and which rival assignment is worth a trial.

It orders what is expected to pay for its messages within a horizon that grows with the
run. Its *members* are the nodes that it heard; it treats the others as part of the channels.
"""

from typing import NamedTuple

import numpy as np
from scipy.special import ndtr

from node.policies.negotiate import pulses
from node.policies.negotiate.agenda import GAIN_STEP, Agenda, Order, Round
from node.policies.negotiate.exchange import Listeners
from node.policies.negotiate.rates import UNREPORTED, Flags, Floats, RateModel
from node.policies.negotiate.search import candidates
from node.policies.negotiate.surveys import Reports

_TRIAL_WORDS = 3  # for each node: an order, a gain, and half the time an order to move
_HORIZON = 1.5  # times the age of the run
_RISK = 0.05  # a slot, for involving a node that may not hear its order
_ORDER_NATS = 9  # an order must be heard by a node that does not know that one is coming


class Decision(NamedTuple):
    orders: dict[int, Order]  # only for the nodes whose channel or partners change
    listeners: Listeners  # as they are until the orders take effect
    rival: list[int]  # the profile that a trial plays

    @property
    def tried(self) -> list[int]:
        """The nodes that are ordered to play the trial."""
        return [node for node, order in self.orders.items() if order.trial_length]


class _Comparison(NamedTuple):
    """Each candidate against the present homes."""

    gains: Floats
    deviations: Floats
    touched: Flags  # by [member][candidate]: whether its channel or its partners would change
    safe: Flags  # to move to with no trial


class Planner:
    def __init__(self, agenda: Agenda, reports: Reports) -> None:
        node = self._node = agenda.calls.station.node
        self._members = list(reports)
        self._homes = [report.home for report in reports.values()]
        self._dispersions = np.array([report.dispersion for report in reports.values()])
        self._unheard = np.zeros(len(reports), dtype=bool)  # whose last report was lost
        self.out_of_touch = False  # it no longer knows where its nodes are
        self._moved = False
        self._proven: list[list[int]] = []  # profiles that a trial has measured
        self._model = RateModel(len(reports), node.channels, min(node.max_sharing, len(reports)))
        self._comparison: _Comparison | None = None
        means = np.array([report.means for report in reports.values()])
        agenda.survey.add_to(self._model, reports, self._noise(means))

    def decide(self, round_: Round) -> Decision:
        if self._comparison is None:  # the model has new observations
            self._model.fit()
            known = np.array([self._homes, *self._proven])
            self._pool = candidates(self._model, known, self._node.rng)
            self._means = self._model.means(self._pool)
            self._comparison = self._compare()
        horizon = _HORIZON * (round_.start - self._node.first_slot) + 16 * round_.trial_slots[-1]
        rates = self._model.means(np.array([self._homes]))[:, 0].tolist()
        needed = [
            pulses.needed_length(self._node, rate, dispersion, _ORDER_NATS, home == self._homes[0])
            for rate, dispersion, home in zip(rates, self._dispersions, self._homes, strict=True)
        ]
        listeners = dict(zip(self._members, zip(self._homes, needed, strict=True), strict=True))
        exchange, longest = round_.gains, round_.orders.lengths[-1]
        # An order that may be lost puts the whole horizon at risk.
        faint = np.array([0, *needed[1:]]) > (1.6 + round_.orders.opening) * longest
        costs = exchange.word_cost + _RISK * horizon * (faint & exchange.may_lose_orders)

        gains, _, touched, safe = self._comparison
        worth = safe * (gains * horizon - costs @ touched)
        moved = touched[:, worth.argmax()] & (worth.max() > 0)
        self._moved = bool(moved.any())
        if self._moved:
            self._homes = self._pool[worth.argmax()].tolist()
            self._comparison = self._compare()

        length, chosen = self._best_trial(self._comparison, round_, horizon, costs)
        own_rate = self._model.means(np.array([self._homes]))[0, 0]
        if own_rate < exchange.deaf_rate:
            length = 0  # it earns so little that it would hear no result, however long the pulses
        rival, moved = self._pool[chosen].tolist(), exchange.audience(moved)
        tried = exchange.audience(self._comparison.touched[:, chosen] & (length > 0))
        orders = {
            node: Order(self._homes[i], self._homes[0], rival[i], length if tried[i] else 0)
            for i, node in enumerate(self._members)
            if round_.orders.opening or moved[i] or tried[i]
        }
        return Decision(orders, listeners, rival)

    def learn(self, round_: Round, decision: Decision, gains: dict[int, float]) -> None:
        if not (tried := decision.tried):
            return
        slots = round_.trial_slots[decision.orders[tried[0]].trial_length]
        there, here = self._noise(self._model.means(np.array([decision.rival, self._homes]))).T
        variances = there / slots + here / round_.home_slots + GAIN_STEP**2 / 12
        heard = np.isin(self._members, list(gains))
        values = np.array([gains.get(node, 0.0) for node in self._members])
        self._model.add(decision.rival, self._homes, values, np.where(heard, variances, UNREPORTED))
        lost = np.isin(self._members, tried) & ~heard
        # A lost report after a move may mean a lost order, and two in a row a lost node.
        unsure = self._moved and round_.gains.may_lose_orders
        self.out_of_touch = bool((lost & (self._unheard | unsure)).any())
        self._unheard = lost | self._unheard & ~heard
        if not lost.any():
            self._proven += [self._homes, decision.rival]
        self._comparison = None

    def _compare(self) -> _Comparison:
        homes = np.array([self._homes])
        gains = self._means.sum(axis=0) - self._model.means(homes).sum()
        deviations = np.sqrt(self._model.gain_variances(self._pool, homes).sum(axis=0))
        there, here = self._model.seats(self._pool), self._model.seats(homes)
        touched = (there.channel != here.channel) | (there.partners != here.partners).any(axis=2)
        proven = np.array([profile in self._proven for profile in self._pool.tolist()])
        # An unheard node may sit on a channel that looks free, which only a trial would show.
        believed = len(self._members) == self._node.nodes
        return _Comparison(gains, deviations, touched, proven | believed & (gains > deviations / 4))

    def _best_trial(
        self, comparison: _Comparison, round_: Round, horizon: float, costs: Floats
    ) -> tuple[int, int]:
        """The length and the candidate with the highest knowledge gradient, less their cost."""
        gains, deviations, touched, safe = comparison
        slots = np.array(round_.trial_slots[1:])[:, None]
        noise_share = 1 / slots + 1 / round_.home_slots
        noise = (self._noise(self._means) * touched).sum(axis=0) * noise_share + GAIN_STEP**2 / 4
        shift = deviations**2 / np.sqrt(deviations**2 + noise) + 1e-9  # of the estimate
        z = gains / shift
        benefit = gains * ndtr(z) + shift * np.exp(-z * z / 2) / np.sqrt(2 * np.pi)
        benefit -= np.maximum(gains, 0) * safe
        talk = _TRIAL_WORDS * costs @ touched
        worth = (benefit * horizon + slots * np.minimum(gains, 0) - talk) * touched.any(axis=0)
        length, chosen = np.unravel_index(worth.argmax(), worth.shape)
        return int(length) + 1 if worth.max() > 0 else 0, int(chosen)

    def _noise(self, means: Floats) -> Floats:
        """The variance of one reward, for means by [member][anything]."""
        return np.asarray(self._dispersions[:, None] * np.maximum(means * (1 - means), 0.05))
