"""A handshake takes the nodes from no agreement at all to a leader and a home channel each.

Each attempt has a fixed length: a survey, reports to the leader, then grants from it. A leader
that cannot reach everyone sends nothing, and all go on to the next attempt, which is slower and
has the next node for its leader.
"""

from collections.abc import Mapping
from dataclasses import dataclass
from statistics import median

from node.policies.negotiate.agreement.attempts import GUARD_SLOTS, Attempt
from node.policies.negotiate.leader.decisions import Leader
from node.policies.negotiate.leader.estimates import Estimates
from node.policies.negotiate.leader.link_budget import LinkBudget
from node.policies.negotiate.link.keying import Message, take_turns
from node.policies.negotiate.link.modes import Listening
from node.policies.negotiate.link.reception import Reception
from node.policies.negotiate.measurement.schedule import run_survey
from node.policies.negotiate.measurement.survey import Survey
from node.policies.negotiate.messages.orders import Grant, OrderFormat
from node.policies.negotiate.messages.partner_report import PartnerReportFormat
from node.policies.negotiate.recovery.backoff import Backoff
from node.policies.negotiate.station import DECODING_SLOTS, SIGNAL, Station
from node.policy import Dwell, Phase


@dataclass(frozen=True)
class Agreement:
    leader_id: int
    grant: Grant
    order_format: OrderFormat
    survey: Survey
    leader: Leader | None  # only at the node that leads


def handshake(station: Station, backoff: Backoff) -> Phase[Agreement | None]:
    """Returns nothing to a node that is left out."""
    number, after_change = 0, station.slot > 0
    while number < backoff.attempts:  # each survey may change that limit
        attempt = Attempt(station, number, after_change)
        survey = yield from run_survey(station, attempt.survey_plan)
        station.channel = int(survey.means[0].argmax())
        if station.had_outage:
            break
        backoff.note_survey(survey)
        if backoff.finds_nobody_in(survey, met_all=number > 0):
            break
        exchange = _Exchange(station, attempt, survey, backoff.distrusts_home)
        if agreement := (yield from exchange.run()):
            station.channel = agreement.grant.home
            return agreement
        number += 1
    return None


@dataclass(frozen=True)
class _Exchange:
    """The messages of one attempt."""

    station: Station
    attempt: Attempt
    survey: Survey
    keep_hopping: bool

    def run(self) -> Phase[Agreement | None]:
        attempt = self.attempt
        leader = yield from self._reports()
        # A leader whose solve ran late would reach only some of the followers.
        (guard,) = yield from self.station.play([self._pause(GUARD_SLOTS)])
        grant = yield from self._grants(leader.grants if leader and guard.measured else {})
        if grant is None:
            return None
        return Agreement(attempt.leader, grant, attempt.order_format, self.survey, leader)

    def _reports(self) -> Phase[Leader | None]:
        station, attempt, frame = self.station, self.attempt, self.attempt.report_frame
        own = attempt.report_format.pack(self.survey, station.id)
        received = yield from take_turns(
            station,
            attempt.mode,
            attempt.leader,
            uplink=True,
            symbols=frame.symbols,
            messages={station.id: Message(own, frame)},
        )
        solving = self._pause(station.solve_slots)
        return (yield from station.meanwhile(solving, lambda: self._take_the_lead(received, own)))

    def _grants(self, grants: Mapping[int, Grant]) -> Phase[Grant | None]:
        """Sends these, and returns the node's own."""
        station, attempt = self.station, self.attempt
        frame, format_ = attempt.grant_frame, attempt.order_format
        received = yield from take_turns(
            station,
            attempt.grant_mode,
            attempt.leader,
            uplink=False,
            symbols=frame.symbols,
            messages={k: Message(format_.pack_grant(grant), frame) for k, grant in grants.items()},
        )

        def own() -> Grant | None:
            if station.id == attempt.leader:
                return grants.get(station.id)
            decoded = received[station.id].decode(frame, self.survey)
            return format_.unpack_grant(decoded.payload) if decoded else None

        return (yield from station.meanwhile(self._pause(DECODING_SLOTS), own))

    def _pause(self, slots: int) -> Dwell:
        return Dwell(self.station.id % self.station.channels, slots, SIGNAL)

    def _take_the_lead(self, received: Mapping[int, Reception], own: int) -> Leader | None:
        """Only if everybody who is there was decoded, and would decode the answer."""
        station, attempt = self.station, self.attempt
        payloads = {
            follower: decoded.payload
            for follower, turn in received.items()
            if (decoded := turn.decode(attempt.report_frame, self.survey))
        }
        missed = any(result.missed for turn in received.values() for result in turn.results)
        # An uncoded grant would not survive a missed slot.
        if not payloads or (missed and attempt.grant_mode.spreading == 0):
            return None
        payloads[station.id] = own
        reports = {k: attempt.report_format.unpack(payload, k) for k, payload in payloads.items()}
        estimates = Estimates(reports, station.max_sharing)
        budget = LinkBudget(estimates, station.nodes, station.max_sharing)
        undecoded = received.keys() - payloads.keys()
        if not all(self._absent(follower, received, budget) for follower in undecoded):
            return None
        if not self._reaches_all(budget):
            return None
        partner_survey = (
            (estimates.partners_differ or estimates.lacks_partners)
            and station.max_sharing > 1
            and PartnerReportFormat(station, by_channel=True).fits
        )
        modes = [m for m in attempt.mode.successors() if not (m.at_home and self.keep_hopping)]
        return Leader(station.id, budget, modes, partner_survey)

    def _reaches_all(self, budget: LinkBudget) -> bool:
        attempt, estimates = self.attempt, budget.estimates
        overloads = all(report.overloads for report in estimates.reports.values())
        loud = overloads and attempt.mode.listening is Listening.HOPPING_LOADED
        if estimates.lacks_partners and not (loud or attempt.number):
            return False  # the next attempt will tell how loud the leader is
        most = (attempt.mode.spreading + attempt.grant_mode.spreading) / 2
        return all(
            budget.spreading_hopping(attempt.mode, attempt.leader, member) <= most
            for member in estimates.members
            if member != attempt.leader
        )

    def _absent(self, follower: int, received: Mapping[int, Reception], budget: LinkBudget) -> bool:
        """Whether a follower that was not decoded is not there at all, or disturbs nobody."""
        reports, leader = budget.estimates.reports, self.attempt.leader
        if reports[leader].partners:
            return not any(report.is_disturbed_by(follower) for report in reports.values())

        def rate_drop(sender: int) -> float:
            group = budget.hopping_group(self.attempt.mode, sender, leader)
            return received[sender].rate_drop(budget.means(leader, group))

        usual = median(map(rate_drop, received.keys() & reports.keys()))
        return self.attempt.number > 0 and rate_drop(follower) < usual / 2
