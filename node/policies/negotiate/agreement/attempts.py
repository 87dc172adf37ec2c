"""The attempts of a handshake: each is slower than the last, and all nodes can compute them."""

from dataclasses import replace

from node.policies.negotiate.link.modes import Listening, Mode
from node.policies.negotiate.measurement.schedule import (
    survey_slots,
    surveyed_sharers,
    usual_sharers,
)
from node.policies.negotiate.measurement.survey import SurveyPlan
from node.policies.negotiate.messages.orders import OrderFormat
from node.policies.negotiate.messages.partner_report import PartnerReportFormat
from node.policies.negotiate.messages.survey_report import SurveyReportFormat
from node.policies.negotiate.station import DECODING_SLOTS, Station

# An overload is the loudest signal there is, but a real radio may have no such thing.
_MODES = (
    Mode(Listening.HOPPING_LOADED, 0),
    Mode(Listening.HOPPING_LOADED, 1),
    Mode(Listening.HOPPING, 2),
    Mode(Listening.HOPPING_LOADED, 4),
    Mode(Listening.HOPPING_LOADED, 6),
    Mode(Listening.HOPPING_LOADED, 8),
    Mode(Listening.HOPPING_LOADED, 10),
    Mode(Listening.HOPPING, 10),
    Mode(Listening.HOPPING_LOADED, 13),
)
MOST_ATTEMPTS = len(_MODES)
GUARD_SLOTS = 2  # after the solve: a leader that misses them is late
_SPREADING_AFTER_CHANGE = 2  # at least: the change is often a jammer, which swallows symbols
_PASSES = 12


class Attempt:
    def __init__(self, station: Station, number: int, after_change: bool) -> None:
        self.number = number
        self.leader = number % station.nodes
        self.mode = _mode(station, number, after_change)
        # One follower that misses its grant spoils the agreement, so coded grants go more slowly.
        spreading = self.mode.spreading
        self.grant_mode = replace(self.mode, spreading=spreading + 1 if spreading else 0)
        # The first attempt hopes for the best. The others find out who is there, and how loud.
        by_partner = PartnerReportFormat(station, by_channel=False)
        partners = by_partner if number and by_partner.fits else None
        self.survey_plan = _survey_plan(station, number, partners)
        self.report_format = SurveyReportFormat(station, self.survey_plan, partners)
        self.order_format = OrderFormat(station.channels, self.mode)
        self.report_frame = self.mode.frame(self.report_format.sizes, station.nodes)
        self.grant_frame = self.grant_mode.frame(self.order_format.grant_sizes, station.nodes)
        turns = self.report_frame.symbols * self.mode.symbol_slots
        turns += self.grant_frame.symbols * self.grant_mode.symbol_slots
        pauses = station.solve_slots + GUARD_SLOTS + DECODING_SLOTS
        self.slots = survey_slots(station, self.survey_plan) + turns * (station.nodes - 1) + pauses


def handshake_slots(station: Station, attempts: int) -> int:
    return sum(Attempt(station, number, after_change=True).slots for number in range(attempts))


def _mode(station: Station, attempt: int, after_change: bool) -> Mode:
    mode = _MODES[attempt]
    if station.nodes <= station.max_sharing:  # too few for an overload
        mode = Mode(Listening.HOPPING, max(mode.spreading, min(2 * attempt, 10)))
    if after_change:
        mode = replace(mode, spreading=max(mode.spreading, _SPREADING_AFTER_CHANGE))
    return mode


def _survey_plan(
    station: Station, attempt: int, partners: PartnerReportFormat | None
) -> SurveyPlan:
    usual = usual_sharers(station)
    passes = [max(_PASSES, station.nodes // 4)] * usual + [1] * (surveyed_sharers(station) - usual)
    if attempt:  # an absent node spoils the passes that it is in
        passes[-1] = max(passes[-1], 4)
    passes[1] = max(passes[1], partners.passes_needed if partners else 2)
    return SurveyPlan(passes, max(round(1.6 ** (attempt - 3)), 1))
