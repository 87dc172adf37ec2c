"""The receiver against theory, and one radio's cost and shortest slot on a stand-in USRP.

python -m tests.benchmarks.radio [receiver] [slots] [timing]
"""

import contextlib
import math
import os
import subprocess
import sys
import tempfile
import threading
import time
from pathlib import Path

import numpy as np
from scipy.special import erfcinv

from airslot.backends.radio import USRP
from airslot.examples import load_example
from hw.role import ask_for_priority
from tests.hw import link_budget as budget
from tests.hw.rig import (
    Played,
    drifting_devices,
    experiment,
    on_stand_ins,
    run,
    run_command,
)
from tests.hw.standin.bench import misalignments_s
from tests.support import wait_until

SLOTS_MS = (35, 20, 12, 10, 9)
SECONDS = 6
ROUNDS = 3  # taken in turn, so that a busy moment of the host favours no length
STALL_S = 0.002  # a wake-up this late would cost any program a 10 ms slot


def receiver():
    print("SINR dB   measured   error rate   theory   loss dB")
    for sinr_db in (0, 2, 4, 6, 8, 10, 15, 20):
        found = budget.receptions([1], 1000 if sinr_db <= 10 else 200, sinr_db=sinr_db)
        errors, theory = budget.error_rate(found), budget.qpsk_error_rate(sinr_db)
        loss_db = sinr_db - 10 * math.log10(2 * erfcinv(2 * errors) ** 2) if errors else math.nan
        measured_db = budget.mean_sinr_db(found)
        print(f"{sinr_db:7} {measured_db:10.2f} {errors:12.2e} {theory:8.2e} {loss_db:9.2f}")
    cases = {f"{count} on the channel": ([1] * count, None) for count in (1, 2, 3, 4)}
    cases["both neighbours 30 dB louder"] = [1, 0, 2], [0.0, 30.0, 30.0]
    for name, (channels, gains_db) in cases.items():
        found = budget.receptions(channels, 300, gains_db=gains_db)
        goodput = np.mean([reception.goodput() for reception in found])
        print(
            f"{name}: SINR {budget.mean_sinr_db(found):.1f} dB, "
            f"rate {budget.mean_rate(found):.3f}, goodput {goodput:.3f}"
        )
    decoded = sum(reception.decoded for reception in budget.receptions([None], 3000))
    print(f"noise alone: {decoded} of 3000 windows earned anything")


def slots():
    for name, host in (("may sleep", contextlib.nullcontext), ("are kept awake", _cores_awake)):
        with host():
            rounds = [[_one_link(slot_ms) for slot_ms in SLOTS_MS] for _ in range(ROUNDS)]
        print(f"idle cores {name}")
        print("slot ms   missed   host stalls   share of a core   without the device's thread")
        held = []
        for slot_ms, figures in zip(SLOTS_MS, np.median(rounds, axis=0), strict=True):
            missed, stalls, whole, device = figures
            print(f"{slot_ms:7} {missed:8.2%} {stalls:13.2%} {whole:17.1%} {whole - device:29.1%}")
            held += [slot_ms] if missed < 0.01 else []
        print(f"shortest slot with under 1% missed: {min(held, default='none')} ms")


@contextlib.contextmanager
def _cores_awake():
    """What the kernel's idle=poll does. A sleeping core, above all a virtual one, wakes late."""
    spin = f"while kill -0 {os.getpid()}; do :; done"
    spinners = [
        subprocess.Popen(["taskset", "-c", str(core), "chrt", "--idle", "0", "sh", "-c", spin])
        for core in os.sched_getaffinity(0)
    ]
    try:
        yield
    finally:
        for spinner in spinners:
            spinner.kill()
            spinner.wait()


def _one_link(slot_ms):
    """With a decision in every slot. The node has real-time priority, as the radio takes."""
    one = experiment(1, round(1000 * SECONDS / slot_ms), slot_ms)
    with tempfile.TemporaryDirectory() as folder, on_stand_ins(one) as (one, bench):
        quiet = {"stdout": subprocess.DEVNULL, "stderr": subprocess.DEVNULL}
        with subprocess.Popen(run_command(one, "usrp", folder), **quiet) as controller:
            wait_until(lambda: bench.notes or bench.bursts or controller.poll() is not None)
            node, radio = (_child(controller, word) for word in ("node", "radio"))
            _favour(node)
            before, began_s = _cpu_s(radio), time.monotonic()
            stalls = _host_stalls(slot_ms, SECONDS - 1)
            whole, device = (_cpu_s(radio) - before) / (time.monotonic() - began_s)
        missed = 1 - Played(Path(folder, "run")).measured.mean()
    return missed, stalls, whole, device


def _child(parent, word):
    children = Path(f"/proc/{parent.pid}/task/{parent.pid}/children").read_text().split()
    return next(
        int(c) for c in children if word in Path(f"/proc/{c}/cmdline").read_text().split("\0")
    )


def _favour(pid):
    with contextlib.suppress(PermissionError):
        for thread in os.listdir(f"/proc/{pid}/task"):
            os.sched_setscheduler(int(thread), os.SCHED_RR, os.sched_param(10))


def _cpu_s(pid):
    """Of the whole process, and of the thread in which the stand-in makes its samples."""
    whole = device = 0
    for task in Path(f"/proc/{pid}/task").iterdir():
        used_s = int((task / "schedstat").read_text().split()[0]) / 1e9
        whole += used_s
        device += used_s * (task / "comm").read_text().startswith("usrp_source")
    return np.array([whole, device])


def _host_stalls(slot_ms, seconds):
    """The floor: the share of slots in which a bare timed loop beside the run wakes late."""
    late = []

    def sleep_through_slots():
        ask_for_priority()
        began_s = time.monotonic()
        for slot in range(1, round(1000 * seconds / slot_ms)):
            due_s = began_s + slot * slot_ms / 1000
            time.sleep(max(0, due_s - time.monotonic()))
            late.append(time.monotonic() - due_s > STALL_S)

    thread = threading.Thread(target=sleep_through_slots)
    thread.start()
    thread.join()
    return np.mean(late)


def timing():
    print("timing         missed   final channels   worst misalignment us   share of the guard")
    air = load_example("air-3-links").settings.radio.air.model_dump(exclude_unset=True)
    for source in ("pps", "gpsdo", "network", "over-the-air"):
        changes = {"radio.usrp.timing": source, "radio.air": air}
        example = load_example("usrp-3-links").with_changes(changes)
        with (
            tempfile.TemporaryDirectory() as folder,
            on_stand_ins(example, drifting_devices(source)) as (example, bench),
        ):
            played = run(example, "usrp", folder)
        plan = USRP.plan(example)
        worst_s = np.abs(misalignments_s(bench.bursts, plan)).max()
        missed, final = played.missed.total() / played.channels.size, played.summary.final_channels
        share = worst_s * plan.rate_hz / plan.guard
        print(f"{source:12} {missed:8.2%} {final!s:>16} {1e6 * worst_s:23.1f} {share:20.3%}")


if __name__ == "__main__":
    parts = {"receiver": receiver, "slots": slots, "timing": timing}
    for name in sys.argv[1:] or parts:
        parts[name]()
