"""How cost grows with nodes, slots, trace rows and runs.

Memory is resident, with shared libraries, and is compared at slots 5,000 and 80,000. A ratio is the
median of five rounds, each of which sets one large job against the mean of ten small ones around
it. Under `valgrind --tool=callgrind`, which the host's speed does not affect, ten times the slots
took 9.8 times the instructions, and ten times the runs 9.7.
"""

import itertools
import os
import tempfile
import time
from functools import partial
from pathlib import Path
from statistics import fmean, median

import numpy as np

import airslot
from airslot.scoring.optimum.assignment import best_assignment
from channel_emulator.models.paper import draw_means
from node.contract.network import Network
from tests.benchmarks.every_slot import measure


def node_memory_mb():
    """The resident memory of each node process of the run under way, shared libraries included."""
    sizes = []
    for child in Path(f"/proc/self/task/{os.getpid()}/children").read_text().split():
        if b"\0node\0" in Path(f"/proc/{child}/cmdline").read_bytes():
            pages = int(Path(f"/proc/{child}/statm").read_text().split()[1])
            sizes.append(pages * os.sysconf("SC_PAGE_SIZE") / 1e6)
    return sizes


def cost_and_memory(nodes, channels, slots):
    """Microseconds for a node and a slot, and the largest node's MB early and late in the run."""
    memory_mb = {}

    def watch(slot):
        for share in (0.05, 0.8):
            if slot > share * slots and share not in memory_mb:
                memory_mb[share] = max(node_memory_mb(), default=float("nan"))

    summary, slots_per_s = measure(nodes, channels, slots, watch)
    assert summary.slots == slots
    return 1e6 / slots_per_s / nodes, memory_mb[0.05], memory_mb[0.8]


def many_nodes():
    few_us, _, _ = cost_and_memory(16, 8, 8000)
    many_us, _, many_mb = cost_and_memory(128, 64, 1000)
    print(
        f"128 nodes: {many_us:.0f} us a node and slot, 16 nodes: {few_us:.0f} us, "
        f"ratio {many_us / few_us:.2f}; the largest node holds {many_mb:.0f} MB"
    )


def large_optimum():
    network, times_s = Network(nodes=128, channels=64, max_sharing=2), []
    for seed in range(5):
        began_s = time.perf_counter()
        assert best_assignment(draw_means(network, seed), time_limit_s=60).exact
        times_s.append(time.perf_counter() - began_s)
    print(
        f"exact optimum of 128 x 64 x 2, five systems: {min(times_s):.1f} to {max(times_s):.1f} s"
    )


def cpu_s(timed):
    began_s = time.process_time()
    timed()
    return time.process_time() - began_s


def tenfold(label, work, rounds=5):
    """`work(factor)` sets up, and returns what to time.

    Five small jobs go before each large one and five after, so both sizes meet the host's slow
    spells for equally long.
    """
    work(1)()  # imports and caches would otherwise count against the small job
    ratios = []
    for _ in range(rounds):
        times_s = [cpu_s(work(factor)) for factor in [1] * 5 + [10] + [1] * 5]
        ratios.append(times_s.pop(5) / fmean(times_s))
    print(
        f"ten times the {label}: {median(ratios):.1f} times the time "
        f"({min(ratios):.1f} to {max(ratios):.1f})"
    )


def more_slots(factor):
    changes = {"slots": 10_000 * factor, "policy": {"name": "random"}}
    return lambda: airslot.simulate(airslot.load_example("paper-6x6").with_changes(changes))


def more_runs(factor, seeds):
    """Runs differ in cost, so ten small jobs play the same seeds as a large one."""
    seed = next(seeds) if factor == 1 else 0
    seeded = airslot.load_example("paper-6x6").with_changes({"seed": seed})
    return lambda: airslot.simulate(seeded, 2 * factor)


def more_trace_rows(factor, folder, rng):
    """Rounds of six links on six channels. Each trace is new, so that no cache knows it."""
    cells = list(itertools.product(range(6), range(11, 17)))
    lines = ["datetime,src,dst,channel,mean_rssi,pdr,tx_count"]
    for minute in range(1000 * factor):
        when = np.datetime64("2020-01-01T00:00:00") + 60 * minute
        ratios = rng.integers(1, 100, len(cells)) / 100
        lines += [f"{when},{k},9,{m},-70,{r},100" for (k, m), r in zip(cells, ratios, strict=True)]
    (trace := Path(folder, "trace.k7")).write_text("\n".join(lines) + "\n")
    channel = {"model": "k7", "file": str(trace), "links": [[k, 9] for k in range(6)]}
    return lambda: airslot.load_example("paper-6x6").with_changes({"channel": channel}).model(1)


def long_run():
    _, early_mb, late_mb = cost_and_memory(2, 2, 100_000)
    print(f"a node at slot 5,000: {early_mb:.1f} MB, at slot 80,000: {late_mb:.1f} MB")


if __name__ == "__main__":
    many_nodes()
    long_run()
    large_optimum()
    tenfold("slots", more_slots)
    tenfold("runs", partial(more_runs, seeds=itertools.cycle(range(0, 20, 2))))
    with tempfile.TemporaryDirectory() as scratch:
        rng = np.random.default_rng(0)
        tenfold("trace rows", partial(more_trace_rows, folder=scratch, rng=rng))
