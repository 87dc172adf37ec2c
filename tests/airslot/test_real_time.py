"""Roles started by hand on the beacon's grid. Nothing here asserts how fast the host is."""

import os
import random
import signal

import pytest

from node.process.journal import JournalReader, journal_path
from tests.support import generated, journal_rows, journal_slot, wait_until, write_experiment

pytestmark = pytest.mark.realtime

# A decision in every slot, and a channel that shows which slot the node believes it is in.
WHEEL = """
import itertools
from airslot import Dwell

def wheel(node):
    for slot in itertools.count():
        yield Dwell((node.id + slot) % node.channels)
"""


def test_six_nodes_start_in_any_order_and_a_stalled_one_resumes_in_step(tmp_path, airslot_process):
    (tmp_path / "wheel.py").write_text(WHEEL)
    tables = generated(6, 6, 1, slots=10**6, policy={"name": "wheel.py:wheel"})
    path = write_experiment(tmp_path / "e.toml", {**tables, "clock": {"slot_ms": 5}})
    beacon, emulator, out = f"ipc://{tmp_path}/b", f"ipc://{tmp_path}/e", tmp_path / "out"
    joining = ["--beacon", beacon, "--connect", emulator, "--out", out]
    roles = [
        ("beacon", ["beacon", path, "--listen", beacon, "--out", out]),
        ("emulator", ["emulator", path, "--listen", emulator, "--beacon", beacon]),
        *((node, ["node", path, "--id", node, *joining]) for node in range(6)),
    ]
    random.Random(3).shuffle(roles)
    processes = {role: airslot_process(*arguments) for role, arguments in roles}

    def earned_since(node, slot):
        return any(row[4] is None and row[5] > 0 for row in journal_rows(out, node)[slot:])

    wait_until(lambda: journal_slot(out, 2) > 50)
    processes[2].send_signal(signal.SIGSTOP)
    os.waitpid(processes[2].pid, os.WUNTRACED)
    stalled = max(journal_slot(out, node) for node in range(6))
    wait_until(lambda: earned_since(0, stalled + 120))  # the others carry on
    processes[2].send_signal(signal.SIGCONT)
    wait_until(lambda: earned_since(2, stalled + 120))
    processes["beacon"].send_signal(signal.SIGINT)
    assert {role: process.wait() for role, process in processes.items()} == dict.fromkeys(
        processes, 0
    )
    rows = [journal_rows(out, node) for node in range(6)]
    for node, own in enumerate(rows):
        assert [row[:3] for row in own] == [(s, 1, (node + s) % 6) for s in range(len(own))]
        # One node a channel is the limit, so a node out of step would make zeros.
        assert not any(row[7] for row in own)
        entries = JournalReader(journal_path(out / "journals", node)).entries()
        assert any(kind == "clock" for kind, _ in entries)
    assert {row[4] for row in rows[2][stalled + 20 : stalled + 100]} == {"late"}
