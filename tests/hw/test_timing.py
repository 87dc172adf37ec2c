"""Hours of drift in a moment: the timing sources against clocks that are only numbers."""

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from airslot.backends.radio import USRP
from airslot.examples import load_example
from hw.modem.receiver import Reception
from hw.planning.grid import SampleGrid
from hw.radio import timing
from hw.radio.front_end import SENT
from hw.radio.messages import Mark
from hw.radio.transmitter import Transmitter
from node.errors import RunError

PLAN = USRP.plan(load_example("usrp-3-links"))
EPOCH = 1_800_000_000 * PLAN.rate_hz
MS = PLAN.samples(1e-3)


@given(st.integers(-100, 10**10), st.integers(5_000_000, 10**9))
def test_the_grid_is_exact_at_any_slot(slot, slot_ns):
    grid = SampleGrid(0, EPOCH, slot_ns * PLAN.rate_hz / 1e9)
    slot = min(slot, 10**16 // slot_ns)  # up to four months
    start = grid.start(slot)
    assert abs((start - EPOCH) * 10**9 - slot * slot_ns * PLAN.rate_hz) <= 0.51 * 10**9
    assert (grid.slot_at(start - 1), grid.slot_at(start)) == (slot - 1, slot)


def test_radio_0_stays_with_a_drifting_beacon_in_steps_the_others_can_follow():
    random, slot = np.random.default_rng(1), 0

    def truth(slot):
        return EPOCH + round(slot * PLAN.slot * (1 + 60e-6))

    leader = timing.LeadingTiming(
        PLAN, lambda: SampleGrid(slot, truth(slot) + round(random.normal(0, MS / 5)), PLAN.slot)
    )
    for slot in range(0, 180_000, 5):  # an hour, in which 60 ppm is ten slots
        before = leader.grid.start(slot)
        leader.update(truth(slot))
        assert abs(leader.grid.start(slot) - before) <= PLAN.tolerance / 10
        assert abs(leader.grid.start(slot) - truth(slot)) < MS


@pytest.mark.parametrize("seconds_apart", [0, 1, -37])
@pytest.mark.parametrize("phase", [0, 1_999_999, 1_000_000])
def test_radios_on_one_pps_agree_to_the_sample_whatever_their_hosts_think(seconds_apart, phase):
    start = EPOCH + phase + seconds_apart * PLAN.rate_hz
    follower = timing.PpsFollower(PLAN, lambda: SampleGrid(9, start + 7 * MS, PLAN.slot), None)
    assert not follower.locked
    follower.hear(Mark("run", 9, phase))
    assert follower.locked
    assert follower.grid.start(9) == start


def test_a_pps_that_is_not_radio_0s_is_found():
    follower = timing.PpsFollower(PLAN, lambda: SampleGrid(0, EPOCH, PLAN.slot), None)
    with pytest.raises(RunError, match=r"0\.300 s from radio 0"):
        follower.hear(Mark("run", 0, 300 * MS))


def test_the_tracker_learns_the_drift_coasts_on_it_and_then_gives_up():
    def truth(slot):
        return EPOCH + slot * PLAN.slot * (1 + 20e-6)

    def find(channel, first, length, answer):
        heard = round((first + length / 2 - EPOCH - PLAN.sync_delay) / PLAN.slot)
        start = truth(heard) + PLAN.sync_delay - first
        audible = slot < 500 and 0 <= start <= length - PLAN.sync_waveform.samples
        reception = Reception(start, 0, True, heard % 256, False, 10, 0, 0, 0)
        answer(reception if audible else None)

    def two_slots_out():
        return SampleGrid(slot, int(truth(slot)) - 45 * MS, PLAN.slot)

    slot, errors, locked = 0, [], []
    tracker = timing.SyncTracker(PLAN, two_slots_out, find, holdover_s=10)
    for slot in range(1100):
        tracker.update(int(truth(slot)))
        errors.append(abs(tracker.grid.start(slot) - truth(slot)))
        locked.append(tracker.locked)
    assert all(locked[:990])
    assert max(errors[200:990]) < 20  # samples; without the drift, ten deaf seconds cost 400
    assert not any(locked[1010:])


def test_sync_bursts_leave_a_drooping_filter_at_one_level_as_doctor_s_probes_do():
    changes = {"radio.sample_rate_hz": 4e6, "radio.usrp.timing": "over-the-air"}
    changes["radio.usrp.devices"] = [{"model": "n210"}] * 3
    plan, sent = USRP.plan(load_example("usrp-3-links").with_changes(changes)), []
    transmitter = Transmitter(lambda _, samples: sent.append(np.std(samples)), in_order=True)
    grid = SampleGrid(0, EPOCH, plan.slot)
    timing.SyncSender(plan, lambda: grid, transmitter, lambda: True).send_sync(47, now=0)
    levels = np.array(sent[::16]) * plan.roll_off(0).gain(plan.offsets_hz[:3])
    assert levels == pytest.approx(levels[0], rel=0.02)


def test_a_devices_reports_go_to_the_bursts_they_are_about():
    transmitter, burst = Transmitter(lambda *_: None, in_order=True), np.zeros(50)
    tickets = [transmitter.transmit(start, burst) for start in range(100, 700, 100)]
    transmitter.hear(150, SENT)
    for _ in range(3):  # one error a packet
        transmitter.hear(230, "late-burst")
    transmitter.hear(450, SENT)  # the report on the third burst was lost
    transmitter.hear(520, "underflow")
    transmitter.hear(550, SENT)  # its tail went out
    verdicts = [ticket.verdict for ticket in tickets]
    assert verdicts == [SENT, "late-burst", None, SENT, "underflow", None]
    assert transmitter.transmit(620, burst).verdict == "no-sync"
