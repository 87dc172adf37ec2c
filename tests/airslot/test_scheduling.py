"""The hint that `run` gives the scheduler. What it gains is for the benchmarks to show."""

import os

import pytest

import airslot
from tests.support import experiment, two_links

# It names its phase after its own scheduling policy, which the summary then shows.
TELLING = """
import os
from airslot import Dwell

def telling(node):
    while True:
        yield Dwell(node.id, 1, str(os.sched_getscheduler(0)))
"""


@pytest.mark.parametrize(
    ("clock", "scheduling"),
    [
        (None, os.SCHED_BATCH),
        pytest.param({"slot_ms": 2}, os.SCHED_BATCH, marks=pytest.mark.realtime),
        pytest.param({"slot_ms": 5}, os.SCHED_OTHER, marks=pytest.mark.realtime),
    ],
)
def test_the_roles_are_a_batch_where_the_cpu_sets_the_pace(tmp_path, clock, scheduling):
    (file := tmp_path / "telling.py").write_text(TELLING)
    setup = experiment(two_links(slots=300, policy={"name": f"{file}:telling"}), clock=clock)
    (run,) = airslot.run(setup, out=tmp_path / "out").runs
    assert (run.slots, list(run.regret_by_phase)) == (300, [str(scheduling)])
    assert os.sched_getscheduler(0) == os.SCHED_OTHER
