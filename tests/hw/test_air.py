"""Nodes, flowgraphs and the mixer as processes."""

import itertools
import os
import signal
import subprocess
from pathlib import Path

import numpy as np
import pytest
import sigmf
import zmq

from airslot.backends.radio import AIR
from airslot.control.beacon import load_state
from airslot.examples import load_example
from hw.modem.receiver import SampleWindow
from hw.radio.messages import Burst, Listen, Want
from node.contract.keys import Keys
from node.contract.messages import encode
from node.contract.span import Span
from tests.hw.link_budget import shared_sinr_db
from tests.hw.rig import (
    HOP,
    QUIETEST,
    SCRIPT,
    ByHand,
    Played,
    experiment,
    rates_alone,
    run,
    run_command,
)
from tests.pace import lengthening
from tests.support import journal_rows, journal_slot, wait_until

PAPER = {"name": "magesh-veeravalli", "t0": 3, "plays": 300, "play_slots": 1, "c3": 100}


def best_assignment(example):
    """By brute force, from the path gains and the formula for SINR alone."""
    plan = AIR.plan(example)
    powers, noise = 10 ** (plan.path_gains_db() / 10), 10 ** (plan.settings.air.noise_db / 10)

    def total_rate(channels):
        total = 0.0
        for link, channel in enumerate(channels):
            heard = powers[:, plan.receivers[link], channel] * np.equal(channels, channel)
            total += np.log1p(8 * heard[link] / (noise + heard.sum() - heard[link]))
        return total

    assignments = itertools.product(range(len(plan.offsets_hz)), repeat=plan.links)
    return list(max(assignments, key=total_rate))


@pytest.mark.parametrize("changes", [{"policy": PAPER, "slots": 400}, {}], ids=["paper", "bundled"])
def test_three_links_settle_on_the_best_assignment(tmp_path, changes):
    example = load_example("air-3-links").with_changes(changes)
    best = best_assignment(example)
    assert best != list(rates_alone(example).argmax(axis=1))  # greed does not find it
    played = run(example, "air", tmp_path)
    assert list(played.summary.final_channels) == best
    assert not played.missed


def test_the_listening_example_follows_its_jammer(tmp_path):
    played = run(load_example("air-listening").with_changes({"compare": []}), "air", tmp_path)
    for slots, free in ((slice(250, 450), {2, 3}), (slice(700, 900), {1, 3})):
        assert set(played.channels[:, slots].ravel()) == free | {-1}


@pytest.fixture(scope="module")
def gateway(tmp_path_factory):
    """Link 0 alone, then flanked, then with one sharer and with two, twelve slots each."""
    steps = [[1, -1, -1], [1, 0, 2], [1, 1, -1], [1, 1, 1]]
    sharing = experiment(
        3,
        slots=48,
        policy={"name": SCRIPT, "steps": steps, "stay": 12},
        radio={"receivers": "gateway", "capture": {"slots": [0, 12, 13]}},
        radio__air__frequency_error_ppm=[2.0, -1.0, 1.0, 0.0],
        radio__air__delay_ns=[[170.0] * 4, [9e3] * 4, [2e4] * 4],
    )
    folder = tmp_path_factory.mktemp("gateway")
    return AIR.plan(sharing), run(sharing, "air", folder), folder / "run" / "captures"


def test_a_gateway_measures_less_for_each_sharer_and_the_same_beside_neighbours(gateway):
    _, played, _ = gateway
    alone, flanked, two, three = played.rewards[0].reshape(4, 12).mean(axis=1)
    assert alone == pytest.approx(np.log1p(80) / np.log1p(1000), abs=0.015)
    assert flanked == pytest.approx(alone, abs=0.02)
    assert alone > two + 0.2 > three + 0.25 > 0.25
    assert not played.missed


def test_each_measured_slot_has_its_readings(gateway):
    _, played, _ = gateway
    alone, _, _, crowded = (span.readings for span in played.spans[0])
    assert alone["sinr_db"] / 12 == pytest.approx(19, abs=0.5)
    assert (alone["packets"], alone["delivered_packets"], alone["delivered_bits"]) == (24, 24, 768)
    assert crowded["sinr_db"] / 12 == pytest.approx(shared_sinr_db(19, 3), abs=1)
    assert crowded["delivered_bits"] == 32 * crowded["delivered_packets"] < 32 * crowded["packets"]
    assert played.spans[1][0].readings is None  # it was silent


def test_a_capture_is_valid_sigmf_whose_annotations_point_at_its_bursts(gateway):
    plan, _, captures = gateway
    recording = sigmf.fromfile(str(captures / "radio-3.sigmf-meta"))
    recording.validate()
    assert sorted(segment["airslot:slot"] for segment in recording.get_captures()) == [0, 12, 13]
    bursts = recording.get_annotations()
    assert len(bursts) == 1 + 3 + 3
    for burst in bursts:
        samples = recording.read_samples(burst["core:sample_start"], burst["core:sample_count"])
        centre_hz = (burst["core:freq_lower_edge"] + burst["core:freq_upper_edge"]) / 2
        found = SampleWindow(plan.waveform, samples, plan.max_error_hz).receive(
            burst["airslot:link"], burst["airslot:slot"], centre_hz - plan.settings.center_hz
        )
        assert found.whole
        assert found.sinr_db == pytest.approx(burst["airslot:sinr_db"], abs=0.5)


def send_as(role, hosts, server, endpoint, frames):
    """From a plain pyzmq client that holds the key of `role`."""
    keys = Keys(hosts.folder / "keys", role)
    with zmq.Context() as context, context.socket(zmq.DEALER) as socket:
        socket.curve_serverkey = keys.public_of(server)
        socket.curve_publickey, socket.curve_secretkey = keys.public, keys.secret
        socket.connect(hosts.endpoint(endpoint))
        for frame in frames:
            socket.send_multipart(frame if isinstance(frame, list) else [frame])


@pytest.fixture(scope="module")
def mixed(tmp_path_factory):
    """A listener, and a link in long dwells that comes late, with every kind of randomness."""
    air = {"preset": "typical", "fading": "rician", "frequency_error_ppm": [1.0, -1.0]}
    air["interferers"] = [{"channel": 0, "power_db": -35.0, "duty": 0.7}]
    late = {"nodes": [1], "policy": {"name": HOP, "stay": 170}, "present": [[30, 400], [420, 600]]}
    radio = {"receivers": [1, 0], "air": air}
    mixed = experiment(2, 600, policy={"name": QUIETEST}, group=[late], radio=radio)
    return mixed, run(mixed, "air", tmp_path_factory.mktemp("mixed"))


def test_a_listener_keeps_off_a_jammer_and_a_link_that_comes_and_goes(mixed):
    _, played = mixed
    sent = played.channels[0] >= 0
    assert np.mean(played.channels[0, sent] == played.channels[1, sent]) < 0.05
    assert np.mean(played.channels[0, sent] == 0) < 0.3
    absent = [(span.start, span.end) for span in played.spans[1] if span.activity == "absent"]
    assert absent == [(0, 30), (400, 420)]
    assert [span.end for span in played.spans[1][1:4]] == [100, 200, 300]
    assert not played.missed

    def busy(start, end):
        heard = [
            s for s in played.spans[0] if s.activity == "listen" and start <= s.start < end - 3
        ]
        return np.sum([s.readings["busy"] for s in heard], axis=0) / sum(s.slots for s in heard)

    assert busy(0, 30)[1] < 0.2  # and then link 1 arrives there
    assert busy(30, 200) == pytest.approx([0.7, 1, 0], abs=0.2)


def child(parent, word):
    children = Path(f"/proc/{parent.pid}/task/{parent.pid}/children").read_text().split()
    return next(int(c) for c in children if word in Path(f"/proc/{c}/cmdline").read_text())


def test_a_run_that_is_killed_in_part_and_whole_and_resumed_equals_an_unbroken_one(mixed, tmp_path):
    example, whole = mixed
    command, out = run_command(example, "air", tmp_path), tmp_path / "run"
    with subprocess.Popen(command, stderr=subprocess.DEVNULL) as controller:
        for slot, victim in [(50, "mixer"), (130, "node-1"), (250, None)]:
            wait_until(lambda slot=slot: journal_slot(out, 0) > slot)
            os.kill(child(controller, victim) if victim else controller.pid, signal.SIGKILL)
    assert journal_slot(out, 1) < 600
    subprocess.run([*command, "--resume"], check=True, capture_output=True)
    assert Played(out).spans == whole.spans


def test_by_hand_it_gives_the_same_through_bad_frames_and_restarts(mixed, tmp_path):
    example, whole = mixed
    junk = [b"", b"\xc1", b"\x93\x01\xa6dwells\x00", [b"two", b"parts"]]
    with ByHand(example, "air", tmp_path) as hosts:
        hosts.start(*reversed(hosts.roles))
        for slot, role in [(60, "radio-1"), (130, "mixer"), (220, "radio-0")]:
            hosts.wait_until(lambda slot=slot: journal_slot(tmp_path, 0) > slot)
            hosts.kill(role)
            hosts.start(role)
        hosts.wait_until(lambda: journal_slot(tmp_path, 0) > 300)
        hosts.kill("node-0")  # which holds the run still
        run_id = load_state(tmp_path / "beacon.json").run
        wrong = [Burst(run_id, 0, 0, b"odd"), Want(run_id, 1, 0), Want(run_id, 0, 2**60)]
        send_as("node-0", hosts, "radio-0", "radio-0", junk)
        send_as("radio-0", hosts, "mixer", "mixer", [*junk, *map(encode, wrong)])
        send_as("node-1", hosts, "radio-1", "peer-1", [*junk, encode(Listen(run_id, 0, 300, 0))])
        hosts.start("node-0")
        hosts.wait_until(lambda: all(each.poll() == 0 for each in hosts.processes.values()))
        assert "dropped 4 bad frames" in hosts.log("radio-0")
        assert "dropped 7 bad frames" in hosts.log("mixer")
        assert "dropped 5 bad frames" in hosts.log("radio-1")
    for node, spans in enumerate(whole.spans):
        assert [Span(*row) for row in journal_rows(tmp_path, node)] == spans


@pytest.mark.realtime
def test_virtual_air_follows_the_wall_clock_too(tmp_path):
    for slot_ms, folder in lengthening(30, tmp_path):
        paired = experiment(1, 40, slot_ms, radio__receivers="paired", radio__reward="goodput")
        played = run(paired, "air", folder)
        assert set(played.rewards[played.measured]) <= {1.0}
        if played.measured.mean() > 0.5:
            break
