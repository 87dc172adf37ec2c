"""Roles started in any order, killed and started again."""

import itertools
import threading
from contextlib import ExitStack, closing

import pytest

from airslot.control.beacon import Beacon
from node.contract.follower import Follower, Membership
from node.contract.messages import Decoder, Ping
from node.contract.sockets import Server
from tests.field.policies import FILE
from tests.field.roles import Roles, audit
from tests.support import experiment, generated, two_links, wait_until

MEANS = [[[0.9], [0.8], [0.7]], [[0.6], [0.5], [0.4]], [[0.3], [0.2], [0.1]]]
EXACT = {"model": "table", "noise": "none", "means": MEANS}  # each cell has a rate of its own


def assert_credited_to_the_right_slots(record, slots_a_dwell):
    for node in range(3):
        for start, slots, channel, _, missed, total, *_ in itertools.chain(*record.rows(0, node)):
            assert channel == (node + start // slots_a_dwell) % 3
            assert total == pytest.approx(0 if missed else slots * MEANS[node][channel][0])


def measured_after(roles, node, slot):
    return any(row[0] > slot and row[4] is None for row in roles.rows(node))


@pytest.mark.parametrize("order", list(itertools.permutations(["beacon", "emulator", "node-0"])))
def test_roles_agree_on_slot_0_in_whatever_order_they_start(tmp_path, order):
    setting = experiment(generated(1, 1, 1, slots=10**6, clock={"slot_ms": 5}))
    endpoint, followers, waiting = f"ipc://{tmp_path}/beacon", [], []
    with ExitStack() as stack:
        for role in order:
            if role == "beacon":
                server = stack.enter_context(closing(Server(endpoint, Decoder(Ping), None)))
                beacon = Beacon(setting, ["emulator"], server, tmp_path)
                (serving := threading.Thread(target=beacon.run, daemon=True)).start()
            else:
                followers.append(stack.enter_context(Follower(Membership(role, endpoint))))
                waiting.append(threading.Thread(target=followers[-1].wait_for_start, daemon=True))
                waiting[-1].start()
        for thread in waiting:
            thread.join()
        grids = {follower.grid for follower in followers}
        for follower in followers:
            follower.finish()
        serving.join()
    assert grids == {(beacon.state.slot0_ns, 5_000_000)}


def test_an_emulator_killed_in_mid_request_never_credits_an_old_result(tmp_path):
    policy = {"name": f"{FILE}:hop", "gate": str(tmp_path / "gate"), "gate_slot": 2900}
    with Roles(tmp_path, generated(3, 3, 1, slots=3000, policy=policy, channel=EXACT)) as roles:
        roles.start(*reversed(roles.names))
        for slot in (100, 900):
            wait_until(lambda slot=slot: roles.slot() > slot)
            roles.kill("emulator")
            roles.start("emulator")
        (tmp_path / "gate").touch()
        record = roles.finish()
    assert_credited_to_the_right_slots(record, 1)
    for outcomes in audit(record):
        assert set(outcomes) <= {"measured", "restart"}
        assert outcomes["measured"] >= 2998


@pytest.mark.realtime
def test_one_node_of_three_restarts_and_rejoins_while_the_others_carry_on(tmp_path):
    policy, clock = {"name": f"{FILE}:hop", "slots": 5, "batch": 4}, {"slot_ms": 10}
    tables = generated(3, 3, 1, slots=10**6, policy=policy, channel=EXACT, clock=clock)
    with Roles(tmp_path, tables) as roles:
        roles.start("node-2", "emulator", "node-0", "node-1", "beacon")
        wait_until(lambda: roles.slot(1) > 20)
        roles.kill("node-1")
        killed = roles.slot(1)
        wait_until(lambda: roles.slot(0) > killed + 60)
        roles.start("node-1")
        wait_until(lambda: measured_after(roles, 1, killed + 60))
        record = roles.stop()
    assert_credited_to_the_right_slots(record, 5)
    rows = [list(itertools.chain(*record.rows(0, node))) for node in range(3)]
    assert all(own[0][4] is None for own in rows)  # slot 0 was played by all
    measured = [
        sum(r[1] for r in own if not r[4] and killed + 20 <= r[0] < killed + 60) for own in rows
    ]
    assert measured[1] == 0
    assert min(measured[0], measured[2]) >= 20


@pytest.mark.realtime
def test_the_grid_outlasts_a_beacon_that_comes_back_with_a_wrong_clock(tmp_path):
    clock, policy = {"slot_ms": 10, "holdover_s": 100}, {"name": "fixed"}
    with Roles(tmp_path, two_links(slots=10**6, policy=policy, clock=clock)) as roles:
        roles.start()
        wait_until(roles.slot)
        roles.kill("beacon")
        lost = roles.slot()
        wait_until(lambda: measured_after(roles, 0, lost + 30))
        roles.start("beacon", clock_error_s=3600)
        wait_until(lambda: "carrying on" in roles.log("beacon"))
        back = roles.slot()
        wait_until(lambda: measured_after(roles, 0, back + 120))
        record = roles.stop()
    offsets_ns = [row[1] for row in record.clock_rows(0, 0)]
    assert max(offsets_ns) - min(offsets_ns) < 100e6
    assert "beacon-lost" not in record.summary().runs[0].missed_by_reason


@pytest.mark.realtime
def test_nodes_go_silent_after_a_long_loss_of_the_beacon_and_then_return(tmp_path):
    clock, policy = {"slot_ms": 10, "holdover_s": 1}, {"name": "fixed"}
    with Roles(tmp_path, two_links(slots=10**6, policy=policy, clock=clock)) as roles:
        roles.start()
        wait_until(roles.slot)
        roles.kill("beacon")
        wait_until(lambda: all("silent" in roles.log(role) for role in roles.names[1:]))
        silent = roles.slot() + 50  # the most that can have been played and not yet reported
        roles.start("beacon")
        wait_until(lambda: all(measured_after(roles, node, silent) for node in (0, 1)))
        record = roles.stop()
    for node in (0, 1):
        gaps = [row for row in itertools.chain(*record.rows(0, node)) if row[4] == "beacon-lost"]
        assert sum(row[1] for row in gaps) >= 40
