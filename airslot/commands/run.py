from airslot.commands._options import (
    BackendName,
    File,
    Json,
    MaxFinalGap,
    MaxMissedSlots,
    MaxRegret,
    Out,
    Resume,
    experiment_from,
)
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
    """Run the beacon, a back end and one process a node on this host.

    It always writes a record, and never overwrites one. It restarts a role that is killed, or exits
    with 0 in mid-run, up to three times, and leaves no process behind.

    Standard error shows a live view. A node's rate is the mean reward of its latest slots, and the
    channel - is silence. Its clock offset is the beacon's clock less the host's, which it corrects
    for. With groups, each group's total rate is shown too. In virtual time there is no offset, and
    the time left is a guess from the last 20 s. A node's health is:

    \b
      starting, ok, done         before its first slot, playing, and finished
      absent                     away, by its group's schedule
      missing slots, restarted   that happened within the last 3 s
      stalled                    in real time, nothing recorded for 2 s and two slots
      down                       its process is not running

    When the nodes outnumber the terminal's rows, each gets a short cell, and the worst get rows.
    When standard error is not a terminal, plain lines come instead: every 2 s at first, every
    minute after ten, and at once when health changes. A terminal is redrawn four times a second;
    redirect standard error to spare very short slots that.
    """
    thresholds = Thresholds(max_regret, max_final_gap, max_missed_slots)
    experiment = experiment_from(file)
    with run_view() as show:
        summary = run(experiment, backend=backend, out=out, resume=resume, on_progress=show)
    verdicts = thresholds.verdicts(summary)
    print_summary(summary, as_json, verdicts)
    enforce(verdicts)
