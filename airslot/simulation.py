"""A run without sockets. It cuts and sums slots as the emulator does, so the two agree exactly."""

from collections.abc import Callable, Generator, Iterator, Sequence
from dataclasses import replace
from pathlib import Path

from airslot.backends.emulator import EMULATOR, medium_for
from airslot.experiment import Experiment
from airslot.policy_setup import start_drivers
from airslot.record import RecordWriter, compared_folder, refuse_existing
from airslot.scoring.history import History, HistoryBuilder
from airslot.scoring.summary import Summary, summarise
from channel_emulator.medium import DROPPED
from channel_emulator.model import SILENT
from node.contract.messages import NOTHING, Tally
from node.driver import Driver
from node.errors import InputError
from node.journal import Row
from node.policy import Dwell, Result

BACKEND = "simulate"
_SEGMENTS_AT_ONCE = 2048
_new = tuple.__new__  # builds a named tuple in a third of the time


def simulate(
    experiment: Experiment,
    runs: int = 1,
    out: Path | str | None = None,
    on_progress: Callable[[str, float], None] | None = None,
) -> Summary:
    """Run i uses seed + i. `on_progress` is told the policy and the share of it that is done."""
    if runs < 1:
        raise InputError(f"runs: {runs} will not do; ask for at least 1")
    experiments = [experiment, *experiment.compared()]
    folders = [None if out is None else compared_folder(out, i) for i in range(len(experiments))]
    for each, folder in zip(experiments, folders, strict=True):
        EMULATOR.check(each, simulated=True)
        if folder is not None:
            refuse_existing(folder)
    first, *others = (
        _simulate_policy(each, runs, folder, on_progress or (lambda *_: None))
        for each, folder in zip(experiments, folders, strict=True)
    )
    return replace(first, compared=others)


def _simulate_policy(
    experiment: Experiment, runs: int, out: Path | None, on_progress: Callable[[str, float], None]
) -> Summary:
    settings, summaries = experiment.settings, []
    record = None if out is None else RecordWriter.create(out, experiment, BACKEND)
    try:
        for run in range(runs):
            seed, builder = settings.seed + run, HistoryBuilder(settings.network.nodes)
            if record:
                record.begin_run(run, seed)
            for slot, rows_by_node in play(experiment, seed):
                for node, rows in enumerate(rows_by_node):
                    builder.add(node, rows)
                    if record:
                        record.add_spans(run, node, rows)
                if record:
                    record.commit_if_due()
                on_progress(settings.policy.name, (run + slot / settings.slots) / runs)
            summaries.append(summarise(builder.build(), experiment.model(seed), seed))
            if record:
                record.end_run(run, "complete")
    finally:
        if record:
            record.close()
    folder = None if out is None else str(out)
    return Summary(settings.name, BACKEND, settings.policy.name, settings.slots, summaries, folder)


def simulate_history(experiment: Experiment, seed: int) -> History:
    builder = HistoryBuilder(experiment.settings.network.nodes)
    for _, rows_by_node in play(experiment, seed):
        for node, rows in enumerate(rows_by_node):
            builder.add(node, rows)
    return builder.build()


def play(experiment: Experiment, seed: int) -> Iterator[tuple[int, list[list[Row]]]]:
    """Yields the slot reached, and each node's new rows. The lists are reused."""
    horizon, medium = experiment.settings.slots, medium_for(experiment, seed)
    drivers = start_drivers(experiment, seed)
    profile, ends = [SILENT] * len(drivers), [0] * len(drivers)
    rows: list[list[Row]] = [[] for _ in drivers]
    players = [
        _player(node, driver, horizon, profile, ends, rows[node])
        for node, driver in enumerate(drivers)
    ]
    for player in players:
        next(player)
    sends = [player.send for player in players]
    slot = 0
    while slot < horizon:
        for _ in range(_SEGMENTS_AT_ONCE):
            slot, tallies = medium.play(slot, min(ends), profile)
            for send, tally in zip(sends, tallies, strict=False):
                send((slot, tally))
            if slot == horizon:
                break
        yield slot, rows
        for handed_over in rows:
            handed_over.clear()


def _player(
    node: int, driver: Driver, horizon: int, profile: list[int], ends: list[int], rows: list[Row]
) -> Generator[None, tuple[int, Tally | None], None]:
    """Posts each dwell in `profile` and `ends`, and is sent (slot reached, tally) until it ends."""
    slot = 0
    dwells: Sequence[Dwell] = driver.advance()
    while True:
        results = []
        for channel, slots, phase in dwells:
            end = slot + slots
            profile[node] = SILENT if channel is None else channel
            ends[node] = end = end if end < horizon else horizon
            reached, tally = yield
            if reached == end and tally is not None:  # the whole dwell in one piece
                rows.append((slot, end - slot, channel, phase, None, *tally))
                results.append(_new(Result, (0 if channel is None else slots, 0, *tally)))
            else:
                dwell = Dwell(channel, end - slot, phase)
                results.append((yield from _pieces(dwell, slot, reached, tally, rows)))
            slot = end
            while slot == horizon:
                yield
        dwells = driver.advance(results)


def _pieces(
    dwell: Dwell, start: int, reached: int, tally: Tally | None, rows: list[Row]
) -> Generator[None, tuple[int, Tally | None], Result]:
    """A dwell that other nodes' moves, or missed slots, cut into pieces."""
    channel, slots, phase = dwell
    end, missed, whole = start + slots, 0, NOTHING
    while start < end:
        span, stop = tally, reached
        while stop < end:
            reached, tally = yield
            if (tally is None) != (span is None):
                break
            span, stop = span and tally and _sum(span, tally), reached
        reason = DROPPED if span is None else None
        rows.append((start, stop - start, channel, phase, reason, *(span or NOTHING)))
        missed += 0 if span else stop - start
        whole, start = _sum(whole, span or NOTHING), stop
    return Result(0 if channel is None else slots - missed, missed, *whole)


def _sum(a: Tally, b: Tally) -> Tally:
    return a[0] + b[0], a[1] + b[1], a[2] + b[2], a[3] + b[3], a[4] + b[4]
