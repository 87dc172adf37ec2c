"""A run as processes on this host: the beacon, a back end, and one process a node."""

import re
import time
from collections.abc import Callable
from contextlib import closing
from dataclasses import dataclass
from pathlib import Path

from airslot.backends import backend_named
from airslot.control.beacon_state import load_state, state_path
from airslot.control.lock import locked, refuse_live, refuse_other_systems
from airslot.control.resuming import note_elapsed_slots, record_to_write
from airslot.control.roles import BEACON, local_commands
from airslot.control.supervisor import Supervisor
from airslot.experiment import Experiment
from airslot.experiment.identity import sendable
from airslot.record import (
    RecordWriter,
    compared_folder,
    journal_folder,
    open_record,
    refuse_existing,
)
from airslot.record.collector import Collector, NodeStatus
from airslot.record.writer import RunStatus
from airslot.scoring.summary import Summary
from airslot.scoring.truth import true_model
from node.contract.socket_folder import socket_folder
from node.errors import InputError, RunError

MAX_RESTARTS = 3
_WATCH_PERIOD_S = 0.1
_WIND_DOWN_S = 3.0
_SHORT_SLOT_MS = 5  # below this, a millisecond of other work costs the nodes a slot


@dataclass(frozen=True)
class Progress:
    """What `run` tells its `on_progress`."""

    experiment: Experiment
    nodes: list[NodeStatus]
    alive: dict[str, bool]  # by process name
    restarts: dict[str, int]


def run(
    experiment: Experiment,
    backend: str = "emulator",
    *,
    out: Path | str | None = None,
    resume: bool = False,
    on_progress: Callable[[Progress], None] | None = None,
) -> Summary:
    """Runs the beacon, a back end and one process a node on this host, and returns a `Summary`.

    Args:
        experiment: What to play. Each of its `[[compare]]` is played after its policy.
        backend: "emulator", "air" or "usrp".
        out: The record's folder. By default a new one, under ./runs.
        resume: Carry on the run in `out`.
        on_progress: Is called about ten times a second. What it is given serves the live view, and
            may change.
    """
    refuse_other_systems()
    if resume and out is None:
        raise InputError("--resume needs --out, the folder of the run to carry on")
    experiment = sendable(experiment)
    experiments = [experiment, *experiment.compared()]
    out = default_folder(experiment) if out is None else Path(out)
    folders = [compared_folder(out, index) for index in range(len(experiments))]
    if resume:
        refuse_live(out)
    for each, folder in zip(experiments, folders, strict=True):
        backend_named(backend).check_host(each)  # first, as a wrong numpy breaks policies too
        backend_named(backend).check(each)
        true_model(each, backend, each.settings.seed)
        if not resume:
            refuse_existing(folder)
    if resume:
        open_record(out)
    summaries = []
    with locked(out):
        for each, folder in zip(experiments, folders, strict=True):
            if not resume:
                refuse_existing(folder)  # another may have run here during the checks
            if (record := record_to_write(each, backend, folder)) is not None:
                with closing(record):
                    _supervise(each, backend, folder, record, on_progress or (lambda _: None))
            summaries.append(open_record(folder).own_summary())
    return summaries[0].beside(summaries[1:])


def default_folder(experiment: Experiment) -> Path:
    name = re.sub(r"[^A-Za-z0-9_]+", "-", experiment.settings.name).strip("-")[:60] or "run"
    stem = f"{name}-{time.strftime('%Y%m%d-%H%M%S')}"
    folder, copies = Path("runs", stem), 1
    while folder.exists():
        copies += 1
        folder = Path("runs", f"{stem}-{copies}")
    return folder


def _supervise(
    experiment: Experiment,
    backend: str,
    folder: Path,
    record: RecordWriter,
    on_progress: Callable[[Progress], None],
) -> None:
    folder = folder.absolute()
    record.begin_run(0, experiment.settings.seed)
    record.commit()
    collector = Collector(experiment, journal_folder(folder), record)
    status: RunStatus = "interrupted"
    try:
        state = load_state(state_path(folder))
        if state is None or state.stage != "over":  # else only the record lags behind
            note_elapsed_slots(experiment, state, record)
            _play(experiment, backend, folder, collector, on_progress)
        status = _conclude(experiment, collector, folder)
    except Exception:
        status = "failed"
        raise
    finally:
        if status != "complete":  # a new collector, as an interrupt may have broken this one
            Collector(experiment, journal_folder(folder), record).collect()
        record.end_run(0, status)
    if status != "complete":
        raise RunError(f"the beacon stopped the run early; what was played is in {folder}")


def _play(
    experiment: Experiment,
    backend: str,
    folder: Path,
    collector: Collector,
    on_progress: Callable[[Progress], None],
) -> None:
    clock = experiment.settings.clock
    short_slots = clock is not None and clock.slot_ms < _SHORT_SLOT_MS
    with socket_folder() as sockets:
        commands = local_commands(experiment, backend, folder, sockets)
        batch = short_slots or clock is None
        with Supervisor(commands, folder / "logs", batch=batch) as supervisor:
            for role in commands:
                supervisor.start(role)
            while not all(node.ended for node in collector.nodes):
                collector.collect(over_s=_WATCH_PERIOD_S, yield_cpu=short_slots)
                _restart_or_raise(supervisor)
                alive = {role: supervisor.running(role) for role in commands}
                on_progress(Progress(experiment, collector.nodes, alive, supervisor.restarts))
                if supervisor.finished(BEACON):
                    break
            supervisor.wait(_WIND_DOWN_S)


def _restart_or_raise(supervisor: Supervisor) -> None:
    """Restarts roles that were killed. One that reported an error would only fail again."""
    for death in supervisor.deaths():
        if not death.sudden:
            raise death.error
        if supervisor.restarts[death.role] == MAX_RESTARTS:
            raise RunError(f"after {MAX_RESTARTS} restarts, {death.error}")
        supervisor.start(death.role)


def _conclude(experiment: Experiment, collector: Collector, folder: Path) -> RunStatus:
    collector.collect()
    slots, state = experiment.settings.slots, load_state(state_path(folder))
    reached = min(node.slot for node in collector.nodes) >= slots
    if not reached and (state is None or state.stop_slot != slots):
        return "interrupted"
    collector.fill_unreported(slots)
    return "complete"
