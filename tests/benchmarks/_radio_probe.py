"""Measures one run for `radio_speed`, with whichever airslot is first on the path.

So it uses only what the released commit has too. It takes and prints JSON.
"""

import contextlib
import json
import os
import signal
import subprocess
import sys
import tempfile
import time
from concurrent.futures import ProcessPoolExecutor
from pathlib import Path

from tests.hw.rig import Played, experiment, on_stand_ins, run_command
from tests.support import journal_slot, wait_until

QUIET = {"stdout": subprocess.DEVNULL, "stderr": subprocess.DEVNULL}
STALL_S = 0.002  # a wake-up this late would cost any program a 10 ms slot


def virtual_air(links, channels, seconds):
    """Wall and CPU time a slot, of all the run's processes, once it is under way."""
    endless = experiment(links, 10**7, channels=channels)
    with tempfile.TemporaryDirectory() as folder:
        out = Path(folder, "run")
        with subprocess.Popen(run_command(endless, "air", folder), **QUIET) as controller:
            try:
                wait_until(lambda: journal_slot(out, 0) > channels or controller.poll(), 600)
                processes = [controller.pid, *_children(controller)]
                marks = []
                for pause_s in (seconds, 0):
                    marks.append((time.monotonic(), sum(map(_cpu_s, processes))))
                    marks[-1] += (journal_slot(out, 0),)
                    time.sleep(pause_s)
            finally:
                controller.send_signal(signal.SIGINT)
    wall_s, cpu_s, slots = (after - before for before, after in zip(*marks, strict=True))
    return {"wall_ms": 1000 * wall_s / slots, "cpu_ms": 1000 * cpu_s / slots}


def stand_ins(links, channels, slot_ms, seconds, radio):
    """The last radio's share of a core, with a decision in every slot, and what was missed."""
    run = experiment(links, round(1000 * seconds / slot_ms), slot_ms, channels, radio=radio)
    # In this process, the loop would wait for the bench's thread to let go of the interpreter.
    (apart := ProcessPoolExecutor(1)).submit(int).result()
    with apart, tempfile.TemporaryDirectory() as folder, on_stand_ins(run) as (run, bench):
        with subprocess.Popen(run_command(run, "usrp", folder), **QUIET) as controller:
            nodes = wait_until(lambda: _all_of(_children(controller, "node"), links))
            for node in nodes:
                _favour(map(int, os.listdir(f"/proc/{node}/task")))
            wait_until(lambda: bench.bursts or controller.poll() is not None)
            last = _children(controller, "radio")[-1]
            before_s, began_s = _cpu_s(last), time.monotonic()
            stalls = apart.submit(_host_stalls, slot_ms, seconds - 1).result()
            share = (_cpu_s(last) - before_s) / (time.monotonic() - began_s)
        played = Played(Path(folder, "run"))
    earned = played.measured & (played.rewards > 0)
    return {"share": share, "missed": 1 - earned.mean(), "stalls": stalls}


def _all_of(found, count):
    return found if len(found) == count else None


def _children(parent, word=None):
    """In the order in which they were started."""
    children = Path(f"/proc/{parent.pid}/task/{parent.pid}/children").read_text().split()
    words = {
        int(child): Path(f"/proc/{child}/cmdline").read_text().split("\0") for child in children
    }
    return [child for child in words if word is None or word in words[child]]


def _favour(threads):
    """Real-time priority, as the radios take for themselves. Thread 0 is the caller."""
    with contextlib.suppress(PermissionError):
        for thread in threads:
            os.sched_setscheduler(thread, os.SCHED_RR, os.sched_param(10))


def _cpu_s(pid):
    tasks = Path(f"/proc/{pid}/task").iterdir()
    return sum(int((task / "schedstat").read_text().split()[0]) for task in tasks) / 1e9


def _host_stalls(slot_ms, seconds):
    """The floor: the share of slots in which a bare timed loop beside the run wakes late."""
    _favour([0])
    late, began_s = [], time.monotonic()
    for slot in range(1, round(1000 * seconds / slot_ms)):
        due_s = began_s + slot * slot_ms / 1000
        time.sleep(max(0, due_s - time.monotonic()))
        late.append(time.monotonic() - due_s > STALL_S)
    return sum(late) / len(late)


if __name__ == "__main__":
    probe = {"virtual_air": virtual_air, "stand_ins": stand_ins}[sys.argv[1]]
    print(json.dumps(probe(**json.loads(sys.argv[2]))))
