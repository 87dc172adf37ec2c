"""The radio path's speed beside the released commit's, with a decision in every slot.

python -m tests.benchmarks.radio_speed [air] [link] [gateway]

Run it on a host with no other work. It exits with 1 if a figure misses its target. A virtual
machine's speed changes from second to second, so the cases take turns in five rounds, and each
figure is the median round's. The rounds' range is printed beside it.

Most of a real-time link's CPU goes on waking threads. For 5 ms slots it sets spreading_factor = 4,
payload_blocks = 1 and send_lead_us = 500. It keeps cores awake, since a host whose sleeping cores
woke 2 ms late in 5% of slots missed 20% of 10 ms slots, and 4% of 20 ms ones.
"""

import json
import os
import subprocess
from contextlib import contextmanager
from functools import partial
from pathlib import Path
from statistics import median

from tests.benchmarks._released import THIS, python_in, released_tree
from tests.benchmarks._targets import main, target

PROBE = Path(__file__).with_name("_radio_probe.py")
ROUNDS = 5
SHARES = "missed", "stalls"
# A burst of 1.5 ms, and less time set aside for a device's latency.
SHORT = {"spreading_factor": 4, "payload_blocks": 1, "send_lead_us": 500.0}
SHORTEST = SHORT | {"spreading_factor": 2}  # 0.8 ms


def air():
    with released_tree() as released:
        cases = [(released, 3, 3), (THIS, 3, 3), (released, 6, 16), (THIS, 6, 16), (THIS, 16, 16)]
        runs = _in_turn(_on_air, cases)
    for key, kind in (("wall_ms", "wall"), ("cpu_ms", "CPU")):
        for name, before, now, least in (("3 x 3", *runs[:2], 2.5), ("6 x 16", *runs[2:4], 5)):
            costs = f"{_median(before, key):.1f} -> {_median(now, key):.1f} ms of {kind} time"
            _hold_ratio(
                f"air, {name}: {costs} a slot; times as fast", before, now, key, least=least
            )
        cost = f"{_median(runs[4], key):.1f} ms of {kind} time a slot"
        _hold_ratio(f"air, 16 x 16: {cost}; over 6 x 16", runs[4], runs[3], key, most=4)


def link():
    with released_tree() as released, _cores_awake():
        cases = [(released, 10, {}), (THIS, 10, {}), (THIS, 5, SHORT), (THIS, 5, SHORTEST)]
        before, now, short, shortest = _in_turn(partial(_on_stand_ins, 1, 3, 5), cases)
    print(f"one link, released, 10 ms: {_described(before)}")
    named = {"10 ms": now, "5 ms, a 1.5 ms burst": short, "5 ms, a 0.8 ms burst": shortest}
    for name, runs in named.items():
        _hold_misses(f"one link, {name}", runs)
    _hold_ratio("share of a core over the released, 10 ms", now, before, "share", most=0.6)


def gateway():
    radio = {"receivers": "gateway", "sample_rate_hz": 10e6}
    with _cores_awake():
        [runs] = _in_turn(partial(_on_stand_ins, 6, 16, 10), [(THIS, 20, radio)])
    _hold_misses("a gateway for 6 links at 10 MS/s, 20 ms", runs)
    target("gateway, cores", _median(runs, "share"), most=1)


def _in_turn(measure, cases):
    """Each case's runs."""
    return list(zip(*([measure(*case) for case in cases] for _ in range(ROUNDS)), strict=True))


def _on_air(tree, links, channels):
    return _probe(tree, "virtual_air", links=links, channels=channels, seconds=4)


def _on_stand_ins(links, channels, seconds, tree, slot_ms, radio):
    sizes = {"links": links, "channels": channels, "slot_ms": slot_ms, "seconds": seconds}
    return _probe(tree, "stand_ins", **sizes, radio=radio)


def _probe(tree, name, **arguments):
    return json.loads(python_in(tree, PROBE, name, json.dumps(arguments)))


def _median(runs, key):
    return median(run[key] for run in runs)


def _hold_ratio(name, above, below, key, **limit):
    ratios = [a[key] / b[key] for a, b in zip(above, below, strict=True)]
    target(f"{name} ({min(ratios):.2f} to {max(ratios):.2f})", median(ratios), **limit)


def _hold_misses(name, runs):
    target(f"{name}: {_described(runs)}; % missed", 100 * _median(runs, "missed"), most=1)


def _described(runs):
    missed, stalls = (" ".join(f"{100 * run[key]:.1f}" for run in runs) for key in SHARES)
    return (
        f"{_median(runs, 'share'):.1%} of a core; by run, {missed} % missed, and a bare timed loop "
        f"woke 2 ms late in {stalls} %"
    )


@contextmanager
def _cores_awake():
    """What the kernel's idle=poll does. A sleeping core, above all a virtual one, wakes late."""
    print("idle cores are kept awake, by a loop of idle priority on each")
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


if __name__ == "__main__":
    main(air, link, gateway)
