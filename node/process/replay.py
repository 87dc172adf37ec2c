"""Brings a restarted node's policy to where its journal stops, or says why it cannot."""

import time
from dataclasses import dataclass

from node.contract.messages import LISTEN
from node.contract.span import Span
from node.errors import PolicyError
from node.playing.driver import ABSENT
from node.playing.schedule import Schedule
from node.process.journal import JournalReader, library_versions


@dataclass
class Replayed:
    slot: int = 0  # where the journal stops
    finished: bool = False  # the run ended there
    failure: str | None = None  # why the policy must start afresh, if so


def replay(reader: JournalReader, schedule: Schedule, limit_s: float | None = None) -> Replayed:
    """With `limit_s`, a replay that takes longer is given up."""
    state, logged_slot, began_s = Replayed(), -1, time.monotonic()
    for entry in reader.entries():
        if entry[0] == "spans":
            for span in entry[1]:
                if state.failure is None and not _repeats(schedule, span):
                    state.failure = f"it did not repeat slot {span.start}, {_likely_cause(reader)}"
                state.slot = span.end
        elif entry[0] == "afresh":
            state.failure = None
            schedule.start_afresh(entry[1])
        elif entry[0] == "values":
            logged_slot = entry[1][-1].slot
        elif entry[0] == "end":
            state.finished = True
        if limit_s is not None and time.monotonic() - began_s > limit_s:
            state.failure = f"replaying it takes longer than clock.replay_limit_s = {limit_s:g}"
            _read_end(reader, state)
            break
    if state.failure is None and not state.finished and schedule.needs_decision:
        schedule.decide()  # may well have been sent before the restart, so it is not written off
    values = schedule.logbook.values
    schedule.logbook.values = {key: value for key, value in values.items() if key[0] > logged_slot}
    return state


def _repeats(schedule: Schedule, span: Span) -> bool:
    """Whether the policy chooses as it did. If so, it is given the same outcome."""
    try:
        if schedule.needs_decision:
            schedule.decide()
    except PolicyError:  # it got past here the first time
        return False
    choice, _, phase = schedule.step
    played = span.activity if span.activity in (LISTEN, ABSENT) else span.channel
    if span.activity != "unknown" and (choice, phase) != (played, span.phase):
        return False
    if span.start != schedule.slot or span.end > schedule.step_end:
        return False
    schedule.settle(span.end, span.outcome)
    schedule.spans.clear()
    schedule.logbook.values.clear()  # they were journalled before this span
    return True


def _read_end(reader: JournalReader, state: Replayed) -> None:
    for entry in reader.last_entries():
        if entry[0] == "spans":
            state.slot = entry[1][-1].end
        state.finished |= entry[0] == "end"


def _likely_cause(reader: JournalReader) -> str:
    then = (reader.header and reader.header.versions) or {}
    if changes := [
        f"{name} went from {then[name]} to {version}"
        for name, version in library_versions().items()
        if then.get(name, version) != version
    ]:
        return f"and {' and '.join(changes)}; keep the libraries as they are during a run"
    if not then:
        return "and an earlier airslot wrote its journal; upgrade between runs"
    return "so it depends on more than its results and node.rng, such as the time or a file"
