"""Where it matters who shares, every partner is measured on every channel before the rounds."""

from node.policies.negotiate.agreement.handshake import Agreement
from node.policies.negotiate.link.keying import Message, take_turns
from node.policies.negotiate.link.packing import pack, unpack
from node.policies.negotiate.measurement.schedule import run_survey
from node.policies.negotiate.measurement.survey import SurveyPlan
from node.policies.negotiate.messages.partner_report import PartnerReportFormat
from node.policies.negotiate.station import DECODING_SLOTS, EXPLOIT, MessageLost, Station
from node.policy import Dwell, Phase

_ALONE_PASSES = 12


def survey_partners(station: Station, agreement: Agreement) -> Phase[None]:
    """Raises `MessageLost` at the leader."""
    format_, grant = PartnerReportFormat(station, by_channel=True), agreement.grant
    plan = SurveyPlan([_ALONE_PASSES, format_.passes_needed], agreement.survey.plan.visit_slots)
    survey = yield from run_survey(station, plan)
    frame = grant.mode.frame(format_.sizes, station.nodes)
    own = pack(format_.to_fields(survey, station.id), format_.sizes)
    received = yield from take_turns(
        station,
        grant.mode,
        agreement.leader_id,
        uplink=True,
        symbols=frame.symbols,
        messages={station.id: Message(own, frame, grant.leader_home)},
    )

    def learn() -> bool:
        """Returns whether every member was decoded."""
        if agreement.leader is None:
            return True
        partners = {}
        for member, report in agreement.leader.estimates.reports.items():
            if member == station.id:
                payload = own
            elif decoded := received[member].decode(frame, agreement.survey):
                payload = decoded.payload
            else:
                return False
            fields, alone = list(unpack(payload, format_.sizes)), report.means[0]
            partners[member] = format_.from_fields(fields, member, alone, report.dispersion, plan)
        agreement.leader.learn_partners(partners)
        return True

    decoding = Dwell(station.channel, DECODING_SLOTS * station.nodes, EXPLOIT)
    if not (yield from station.meanwhile(decoding, learn)):
        raise MessageLost
