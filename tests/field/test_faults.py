"""One run through every kind of fault. The `faults` benchmark tries each alone, with many seeds."""

import pytest

from tests.field.faults import OPTIMUM, Fault, run_with_faults, site

SETTLED_SLOTS = 300


@pytest.mark.realtime
def test_negotiate_returns_to_the_optimum_after_a_kill_a_cut_and_lost_packets(tmp_path):
    plan = [
        (20, Fault("kill", ("node-0",)), 0.2),
        (20, Fault("cut", ("node-1", "emulator")), 1.5),
        (20, Fault("lose"), None),
    ]
    faults_ended = []

    def settled(roles):
        reached = [roles.slot(node) for node in range(3)]
        faults_ended.append(max(reached))
        if (since := min(reached) - SETTLED_SLOTS) < faults_ended[0]:
            return False
        for node, best in enumerate(OPTIMUM):
            recent = [row for row in roles.rows(node) if row[0] + row[1] > since]
            if sum(row[1] for row in recent if row[2] != best or row[4]) > SETTLED_SLOTS // 5:
                return False
        return True

    tables = site(1, 40_000, 4, watch_slots=256)
    _, outcomes, dropped = run_with_faults(tmp_path, tables, plan, stop_when=settled)
    assert dropped > 20
    assert outcomes[0]["node-lost"] > 0
    assert outcomes[1]["backend-lost"] + outcomes[1]["node-lost"] > 100
    assert not any(each["unreported"] > SETTLED_SLOTS for each in outcomes)
