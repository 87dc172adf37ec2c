from airslot.commands._options import BackendName, File, Json, Out, Resume, experiment_from
from airslot.commands._results import MaxFinalGap, MaxMissedSlots, MaxRegret
from airslot.control.running import run
from airslot.display.live import run_view
from airslot.display.summary import print_summary
from airslot.scoring.thresholds import Thresholds, enforce


def command(
    file: File,
    backend: BackendName = "emulator",
    out: Out = None,
    resume: Resume = False,
    max_regret: MaxRegret = None,
    max_final_gap: MaxFinalGap = None,
    max_missed_slots: MaxMissedSlots = None,
    as_json: Json = False,
) -> None:
    """Run the beacon, a back end and one process a node, over ZeroMQ."""
    thresholds = Thresholds(max_regret, max_final_gap, max_missed_slots)
    experiment = experiment_from(file)
    with run_view() as show:
        summary = run(experiment, backend=backend, out=out, resume=resume, on_progress=show)
    verdicts = thresholds.verdicts(summary)
    print_summary(summary, as_json, verdicts)
    enforce(verdicts)
