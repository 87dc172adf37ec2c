"""A policy that costs nothing but decides in every slot, and a stopwatch for runs of it."""

import tempfile
import time
from pathlib import Path

from node.policy import Dwell


def wheel(node):
    dwells = [Dwell(channel) for channel in range(node.channels)]
    channel = node.id
    while True:
        channel = (channel + 1) % node.channels
        yield dwells[channel]


def measure(nodes, channels, slots, watch=None, **tables):
    """The run's summary, and its slots a second from the first slot seen to the last."""
    import airslot  # not at the top: the nodes import this file, and should stay as small as any

    means = [[[0.8, 0.4]] * channels] * nodes
    experiment = airslot.Experiment.from_dict(
        {
            "slots": slots,
            "network": {"nodes": nodes, "channels": channels, "max_sharing": 2},
            "policy": {"name": f"{Path(__file__)}:wheel"},
            "channel": {"model": "table", "means": means},
            **tables,
        }
    )
    seen = {}

    def note(progress):
        if slot := min(node.slot for node in progress.nodes):
            seen.setdefault(slot, time.perf_counter())
            if watch:
                watch(slot)

    with tempfile.TemporaryDirectory() as out:
        (summary,) = airslot.run(experiment, out=out, on_progress=note).runs
    first, last = min(seen), max(seen)
    return summary, (last - first) / (seen[last] - seen[first])
