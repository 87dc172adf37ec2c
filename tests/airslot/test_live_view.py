import io
import os
import pty
import re
from contextlib import suppress

import pytest
from rich.console import Console

from airslot.control.running import Progress
from airslot.display.live import run_view
from airslot.display.live.drawing import frame, line
from airslot.display.live.state import Watch
from airslot.record.collector import NodeStatus
from tests.support import experiment, generated, two_links, write_experiment

HOSTILE = "[bold]<script>\x1b]0;title\x07\n=1+1"
SHOWN = r"[bold]<script>\x1b]0;title\x07\n=1+1"
REAL_TIME = experiment(two_links(slots=1000, clock={"slot_ms": 100.0}))


def progress(*slots, setup=REAL_TIME, missed=0, alive=None, restarts=None):
    nodes = [
        NodeStatus(slot, "explore", node % 2, 0.5, missed * (node == 1), (0, -1_500_000, 0, 0))
        for node, slot in enumerate(slots)
    ]
    return Progress(setup, nodes, alive or {}, restarts or {})


def drawn(view, width=80, height=24):
    console = Console(file=io.StringIO(), width=width)
    console.print(frame(view, width, height))
    return console.file.getvalue().splitlines()


def test_the_frame_and_the_line_show_each_node_and_the_time_left():
    view = Watch().view(progress(250, 250, missed=3), 0.0)
    lines = drawn(view)
    assert lines[1] == "slot 250 of 1,000 (25%), explore, 1 min 15 s left"
    assert " ".join(lines[5].split()) == "1 explore 1 0.50 -1.500 ms 3 missing slots"
    assert line(view).endswith(
        "1 min 15 s left; channels 0 1; rates 0.50 0.50; largest clock offset -1.500 ms; "
        "missed 3; node 1 missing slots"
    )


def test_listening_absence_and_groups_are_shown_as_such():
    setup = experiment(generated(3, 3, 1, group=[{"nodes": [2], "name": "late"}]))
    state = progress(9, 9, 9, setup=setup)
    state.nodes[1].channel, state.nodes[1].activity, state.nodes[1].rate = None, "listen", None
    state.nodes[2].channel, state.nodes[2].activity = None, "absent"
    view = Watch().view(state, 0.0)
    assert "channels 0 listen -; rates 0.50 - -; nodes 0, 1: 0.50; late: 0.00" in line(view)
    assert drawn(view)[6].split()[-2:] == ["absent", "late"]


def test_health_follows_a_node_through_a_stall_and_a_restart():
    watch, again = Watch(), {"node-1": 1}
    story = [
        (0, progress(0, 0), "starting"),
        (1, progress(10, 10), "ok"),
        (5, progress(50, 10), "stalled"),
        (6, progress(60, 10, alive={"node-1": False}), "down"),
        (7, progress(70, 10, restarts=again), "restarted"),
        (11, progress(110, 110, missed=80, restarts=again), "missing slots"),
        (15, progress(150, 150, missed=80, restarts=again), "ok"),
    ]
    seen = [watch.view(state, now_s).nodes[1].health for now_s, state, _ in story]
    assert seen == [health for _, _, health in story]


def test_in_virtual_time_the_time_left_comes_from_the_pace():
    watch, setup = Watch(), experiment(two_links(slots=1000))
    assert watch.view(progress(100, 100, setup=setup), 3.0).left_s is None
    assert watch.view(progress(200, 200, setup=setup), 5.0).left_s == pytest.approx(16)


@pytest.mark.parametrize("nodes", [18, 19, 64, 1024])
def test_a_large_network_fits_the_screen_with_its_troubles_in_sight(nodes):
    setup = experiment(generated(nodes, 32, 32))
    state = progress(*[10] * nodes, setup=setup, alive={f"node-{nodes - 1}": False})
    lines = drawn(Watch().view(state, 0.0))
    assert len(lines) < 24
    assert any(re.match(rf" *{nodes - 1} .* down", text) for text in lines)
    assert nodes != 64 or sum(text.count("0.50") for text in lines) >= 64


def test_a_log_gets_a_plain_line_at_once_when_health_changes(capsys):
    with run_view() as show:
        show(progress(10, 10, setup=REAL_TIME.with_changes({"name": HOSTILE}), missed=1))
    [written] = capsys.readouterr().err.splitlines()
    assert written.startswith(f"{SHOWN}: magesh-veeravalli: slot 10 of 1,000")
    assert written.isprintable()


def test_a_run_draws_on_a_terminal_and_names_stay_text(airslot_process, tmp_path):
    tables = two_links(name=HOSTILE, slots=300, policy={"name": "fixed"})
    reading, writing = pty.openpty()
    environment = os.environ | {"TERM": "xterm", "COLUMNS": "100", "LINES": "30"}
    file = write_experiment(tmp_path / "e.toml", tables)
    process = airslot_process("run", file, stdout=writing, stderr=writing, env=environment)
    os.close(writing)
    output = b""
    with suppress(OSError):  # how a terminal says that it has closed
        while chunk := os.read(reading, 1 << 16):
            output += chunk
    os.close(reading)
    assert process.wait() == 0
    text = output.decode()
    assert f"{SHOWN}: fixed" in text
    assert f"{SHOWN} (emulator)" in text
    assert "slot 300 of 300 (100%), play" in text
    assert "\x07" not in text
    assert "clock offset" in text
    assert text.count("\x1b[?25l") == text.count("\x1b[?25h") == 1  # the cursor is given back
