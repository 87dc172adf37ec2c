"""The leader's decisions: whose home is where, what to try next, and in which mode to signal."""

import math
from collections.abc import Mapping, Sequence
from dataclasses import replace
from itertools import islice
from operator import mul

from node.policies.negotiate.leader.estimates import Assignment, Estimates, groups_of
from node.policies.negotiate.leader.link_budget import LinkBudget
from node.policies.negotiate.leader.search import best_homes, rivals_of
from node.policies.negotiate.link.modes import Mode
from node.policies.negotiate.messages.orders import (
    GROWTH,
    SHORTENINGS,
    SPEEDUPS,
    Grant,
    Order,
    trial_slots,
)
from node.policies.negotiate.messages.partner_report import PartnerReport
from node.policies.negotiate.messages.trial_report import report_sizes

# A cell may be off by sqrt(ln(age / _AGE_UNIT_SLOTS)) standard errors, and at least by this many.
_LEAST_ERRORS = 2.2
_AGE_UNIT_SLOTS = 2000
_LOSS_AT_HOME = 0.25  # a slot: most of a turn at home is silence
_SIGNALLING_BITS = 25  # about what a member's share of a round's messages costs, at full reward


class Leader:
    def __init__(
        self, node: int, budget: LinkBudget, modes: Sequence[Mode], partner_survey: bool
    ) -> None:
        """It signals in one of `modes`, and in the last if none is good enough."""
        self._id = node
        self._budget = budget
        self._modes = modes
        self._partner_survey = partner_survey
        self._extra_spreading = 0
        self._report_lost = False
        self._rivals: list[Assignment] = []
        self._homes = best_homes(self.estimates)
        self._mode = self._best_mode()
        self.grants = {member: self._grant(member) for member in self._homes}
        self.former_grants = self.grants  # what members hold until the planned orders reach them

    @property
    def estimates(self) -> Estimates:
        return self._budget.estimates

    def plan_round(
        self, age_slots: int, short_slots: int, long_slots: int, most_trials: int
    ) -> dict[int, Order]:
        """Orders for the members whom the next round affects. It may be short or long."""
        estimates, former_mode, former_homes = self.estimates, self._mode, self._homes
        self._homes = best_homes(estimates, former_homes)
        self._mode = self._best_mode(former_mode)
        signalling_cost = _SIGNALLING_BITS * self._mode.slots_per_bit
        errors = math.sqrt(max(math.log((age_slots + 1) / _AGE_UNIT_SLOTS), _LEAST_ERRORS**2))
        least_gain = signalling_cost / (GROWTH * long_slots)  # a slot, to repay in the round after
        found = rivals_of(estimates, self._homes, errors, least_gain)
        self._rivals = sorted(islice(found, most_trials), key=estimates.rate, reverse=True)
        short = len(self._rivals) == most_trials or self._report_lost
        shortening = self._shortening(short_slots if short else long_slots, signalling_cost)
        affected = self._affected([former_homes, *self._rivals])
        if short or self._mode != former_mode or not former_mode.at_home:
            affected = set(self._homes)  # all must know how long the round is, and where to hop
        grants = {member: self._grant(member) for member in sorted(affected)}
        self.former_grants, self.grants = self.grants, {**self.grants, **grants}
        speedup = min((self._speedup(k, self._id) for k in affected - {self._id}), default=0)
        return {
            k: Order(grant, short, shortening, speedup, tuple(rival[k] for rival in self._rivals))
            for k, grant in grants.items()
        }

    def learn_partners(self, partners: Mapping[int, PartnerReport]) -> None:
        reports = {k: replace(r, partners=partners[k]) for k, r in self.estimates.reports.items()}
        self._budget = replace(self._budget, estimates=Estimates(reports, self._budget.max_sharing))

    def learn_trials(self, reports: Mapping[int, Sequence[float]], stays: Sequence[int]) -> None:
        sizes, self._report_lost = report_sizes(stays), False
        for index, assignment in enumerate([*self._rivals, self._homes]):
            cells = self.estimates.cells(assignment)
            for k, means in reports.items():
                if not math.isnan(means[index]):
                    self.estimates.learn(cells[k], means[index], stays[index], sizes[index] - 1)

    def retry_lost_report(self) -> bool:
        """Returns whether it will ask again, with more spreading. It does not twice in a row."""
        first, self._report_lost = not self._report_lost, True
        self._extra_spreading += 2
        return first

    def _affected(self, assignments: Sequence[Assignment]) -> set[int]:
        """The members whose channel or group in any of these is not what it is at home."""
        usual = groups_of(self._homes)
        return {
            member
            for assignment in assignments
            for member, group in groups_of(assignment).items()
            if assignment[member] != self._homes[member] or group != usual[member]
        }

    def _shortening(self, round_slots: int, signalling_cost: float) -> int:
        """Shortens trials until they lose less than a share of their signalling.

        It stops early where shorter ones would add little to what is known.
        """
        estimates, rivals = self.estimates, self._rivals
        gaps = [estimates.rate(self._homes) - estimates.rate(rival) for rival in rivals]
        known = [min(map(estimates.samples, estimates.cells(rival).values())) for rival in rivals]
        # The share is a quarter at three rivals, and grows with them as the messages do.
        affordable = signalling_cost * len(self._affected(rivals)) * (len(rivals) + 3) / 24
        for shortening in range(SHORTENINGS - 1):
            slots, fewer = (trial_slots(round_slots, len(rivals), shortening + i) for i in (0, 1))
            if sum(map(mul, gaps, slots)) <= affordable or sum(fewer) < 2 * sum(known):
                return shortening
        return SHORTENINGS - 1

    def _grant(self, member: int) -> Grant:
        homes, speedup = self._homes, 0 if member == self._id else self._speedup(self._id, member)
        return Grant(homes[member], homes[self._id], self._mode, self._partner_survey, speedup)

    def _speedup(self, sender: int, receiver: int) -> int:
        spare = self._mode.spreading - self._spreading_needed(self._mode, sender, receiver)
        return max((speedup for speedup in SPEEDUPS if speedup <= spare), default=0)

    def _best_mode(self, current: Mode | None = None) -> Mode:
        """The cheapest that all can decode. Changing it means telling all, so a near one stays."""
        links = [(member, self._id) for member in self._homes if member != self._id]
        links += [link[::-1] for link in links]
        needed = {
            listening: max(self._spreading_needed(mode, *link) for link in links)
            for listening, mode in {mode.listening: mode for mode in self._modes}.items()
        }
        usable = [mode for mode in self._modes if mode.spreading >= needed[mode.listening]]
        best = min(usable, key=self._cost, default=self._modes[-1])
        if current in usable and self._cost(current) <= 2 * self._cost(best):
            return current
        return best

    def _cost(self, mode: Mode) -> float:
        """Roughly the reward lost for each bit that a turn has room for."""
        if mode.at_home:
            return _LOSS_AT_HOME * mode.slots_per_bit
        estimates, members = self.estimates, len(self._homes)
        sharers = math.ceil(members / estimates.channels)
        hopping = sum(report.means[sharers - 1].mean() for report in estimates.reports.values())
        loss = estimates.rate(self._homes) - hopping + 2 * hopping / members  # two are signalling
        return float(max(loss, _LOSS_AT_HOME) * mode.slots_per_bit)

    def _spreading_needed(self, mode: Mode, sender: int, receiver: int) -> float:
        if not mode.at_home:
            spreading = self._budget.spreading_hopping(mode, sender, receiver)
        elif self._partner_survey and self.estimates.lacks_partners:
            return math.inf  # until that survey, nobody knows who hears whom at home
        else:
            spreading = self._budget.spreading_at_home(sender, receiver, self._homes)
        return max(spreading, 1) + self._extra_spreading
