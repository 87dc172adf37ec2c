"""`simulate`: an experiment's runs in this process, scored as they play and optionally recorded."""

import logging
from collections.abc import Callable, Collection, Iterable, Sequence
from contextlib import ExitStack, closing
from dataclasses import replace
from functools import partial
from itertools import islice
from numbers import Integral
from pathlib import Path

from airslot.backends.emulator import EMULATOR, medium_for
from airslot.experiment import Experiment
from airslot.experiment.identity import pinned
from airslot.policies.starting import start_schedules
from airslot.record import RecordWriter, compared_folder, refuse_existing
from airslot.scoring.curves import Digest
from airslot.scoring.scorer import Scorer, Watcher
from airslot.scoring.summary import RunSummary, Summary
from airslot.simulation.slot_loop import play
from airslot.simulation.temporary_record import TemporaryRecord
from airslot.system.garbage import collecting_rarely
from channel_emulator.notes import collected_notes
from node.contract.span import Span
from node.errors import InputError
from node.playing.logbook import Note
from node.playing.schedule import Schedule

log = logging.getLogger(__name__)

BACKEND = "simulate"
_MOST_NOTES = 40

OnProgress = Callable[[str, float], None]


def simulate(
    experiment: Experiment,
    runs: int = 1,
    *,
    out: Path | str | None = None,
    on_progress: OnProgress | None = None,
    keep: bool = False,
) -> Summary:
    """Plays the policy, and then each of `[[compare]]`, in this process. Returns a `Summary`.

    Args:
        experiment: What to play.
        runs: How many times. Run i uses the experiment's seed + i.
        out: A folder for the record. By default none is written.
        on_progress: Is told a policy's label, and the share of its runs that is done.
        keep: Without `out`, keep a temporary record for the summary's `table` and `figures`.
            Otherwise the first call of one plays the runs again.
    """
    if not isinstance(runs, Integral) or runs < 1:
        raise InputError(f"runs: {runs!r:.60} will not do; ask for a whole number, at least 1")
    simulate_into = partial(
        _simulate_all, pinned(experiment), runs, on_progress or (lambda *_: None)
    )
    with collected_notes() as logged:
        summary = TemporaryRecord(simulate_into).play(keep) if out is None else simulate_into(out)
    log_notes([each.runs for each in (summary, *summary.compared)], logged)
    return summary


def log_notes(by_policy: Iterable[Sequence[RunSummary]], logged: Collection[str]) -> None:
    """A script may never look at the runs' notes. For each policy, one run's will do."""
    notes: dict[str, None] = {}
    for runs in by_policy:
        new = ([note for note in run.notes if note not in logged] for run in runs)
        notes |= dict.fromkeys(next(filter(None, new), ()))
    for note in islice(notes, _MOST_NOTES):
        log.warning("%s", note)


@collecting_rarely()
def simulate_run(
    experiment: Experiment,
    seed: int,
    *,
    record: RecordWriter | None = None,
    run: int = 0,
    on_slot: Callable[[int], None] = lambda _: None,
    watchers: Sequence[Watcher] = (),
) -> Digest:
    """One run, which `record` gets as number `run`. `on_slot` is told how far it has come."""
    settings, scorer = experiment.settings, Scorer(experiment, BACKEND, seed, watchers=watchers)
    medium, schedules = medium_for(experiment, seed), start_schedules(experiment, seed)
    may_miss = bool(settings.channel and settings.channel.miss_rate)
    if record:
        record.begin_run(run, seed)
    for slot in play(schedules, medium, settings.slots):
        for node, schedule in enumerate(schedules):
            spans, notes = hand_over(node, schedule, record, run)
            scorer.add(node, spans, _unfinished(schedule, slot, may_miss))
            for note in notes:
                scorer.note(node, *note)
        if record:
            record.commit_if_due()
        on_slot(slot)
    if record:
        record.end_run(run, "complete")
    return scorer.finish()


def hand_over(
    node: int, schedule: Schedule, record: RecordWriter | None, run: int
) -> tuple[list[Span], list[Note]]:
    """Takes a schedule's new spans and notes. The record gets them too, and its logged values."""
    spans, schedule.spans = schedule.spans, []
    values, notes = schedule.logbook.take_values(), schedule.logbook.take_notes()
    if record:
        record.add_spans(run, node, spans)
        record.add_values(run, node, values)
        for note in notes:
            record.add_note(run, node, *note)
    return spans, notes


def _unfinished(schedule: Schedule, slot: int, may_miss: bool) -> Span | None:
    """What has been played of an unfinished dwell, if it is sure that none of it was missed."""
    choice, _, phase = schedule.step
    if slot == schedule.slot or (may_miss and choice not in (None, "absent")):
        return None
    span = Span(schedule.slot, slot - schedule.slot, None, phase, None)
    if isinstance(choice, int):
        return span._replace(channel=choice)
    return span._replace(activity=choice or "silent")


def _simulate_all(
    experiment: Experiment, runs: int, on_progress: OnProgress, out: Path | str | None
) -> Summary:
    experiments = [experiment, *experiment.compared()]
    folders = [None if out is None else compared_folder(out, i) for i in range(len(experiments))]
    for each, folder in zip(experiments, folders, strict=True):
        EMULATOR.check(each, simulated=True)
        if folder is not None:
            refuse_existing(folder)
    first, *others = (
        _simulate_policy(each, runs, folder, on_progress)
        for each, folder in zip(experiments, folders, strict=True)
    )
    return first.beside(others)


def _simulate_policy(
    experiment: Experiment, runs: int, out: Path | None, on_progress: OnProgress
) -> Summary:
    settings, summary = experiment.settings, Summary.of(experiment.settings, BACKEND, [], out)

    def show(run: int, slot: int) -> None:
        on_progress(summary.label, (run + slot / settings.slots) / runs)

    with ExitStack() as stack:
        record = None
        if out is not None:
            record = stack.enter_context(closing(RecordWriter.create(out, experiment, BACKEND)))
        results = [
            simulate_run(
                experiment, settings.seed + run, record=record, run=run, on_slot=partial(show, run)
            ).summary
            for run in range(runs)
        ]
    return replace(summary, runs=results)
