"""`run --resume`: carries on a record, if the experiment and all its files are unchanged."""

import logging
import time
from pathlib import Path

from airslot.control.beacon_state import RunState
from airslot.experiment import Experiment
from airslot.record import RecordWriter, open_record, record_path
from node.contract.clock import SlotGrid
from node.contract.messages import differing
from node.errors import InputError

log = logging.getLogger(__name__)


def record_to_write(experiment: Experiment, backend: str, folder: Path) -> RecordWriter | None:
    """A new record, or the one to carry on; None if that is complete. `experiment` is pinned."""
    if not record_path(folder).exists():
        return RecordWriter.create(folder, experiment, backend)
    earlier = open_record(folder)
    if (earlier.experiment.fingerprint, earlier.backend) != (experiment.fingerprint, backend):
        raise InputError(f"{folder} holds a run of another experiment or back end; use the same")
    recorded = earlier.experiment.files_by_name()
    if name := differing(experiment.files, recorded):
        raise InputError(
            f"{name} has changed since the run in {folder} began; restore it, or give "
            "the run's record.sqlite in place of the experiment, to play its own copy"
        )
    if [run.status for run in earlier.runs] == ["complete"]:
        return None
    writer = RecordWriter(folder)
    if lacking := {name: each for name, each in experiment.files.items() if name not in recorded}:
        note = f"the record held no copy of {', '.join(lacking)}, so today's is taken on trust"
        log.warning("%s", note)
        writer.add_files(lacking)
        writer.add_note(0, None, 0, note)
    return writer


def note_elapsed_slots(
    experiment: Experiment, state: RunState | None, record: RecordWriter
) -> None:
    """Warns of the slots that went by while a real-time run was down, and records that."""
    settings = experiment.settings
    if state is None or state.slot0_ns is None or settings.clock is None:
        return
    end = settings.slots if state.stop_slot is None else state.stop_slot
    reached = min(record.recorded_slots(0, node) for node in range(settings.network.nodes))
    now = min(end, SlotGrid(state.slot0_ns, settings.clock.slot_ns).slot_at(time.time_ns()))
    if now <= reached:
        return
    gone = f"about {now - reached:,} of its {end:,} slots ({(now - reached) / end:.0%})"
    if now == end:
        text = f"the run was resumed after its last slot had gone by, so {gone} were never played"
        log.warning("warning: %s; to play them, start a new run without --resume", text)
    else:
        text = f"the run was resumed at slot {now:,}, and {gone} went by while it was down"
        log.warning("warning: %s", text)
    record.add_note(0, None, reached, text)
