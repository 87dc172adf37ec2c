"""The real scheduler and blocks, with a front end that hands each burst straight back."""

import gc
import runpy
from contextlib import closing

import numpy as np
import pytest
from gnuradio import gr

from hw.air.flowgraph import SlotFlowgraph
from hw.modem.modulator import modulate
from hw.modem.receiver import SampleWindow
from hw.radio import blocks
from hw.radio.blocks import RX_TIME, BurstSink, BurstSource
from hw.radio.cutter import Cutter
from hw.radio.flowgraph import Flowgraph
from hw.radio.loop import Loop
from hw.radio.meter import Meter
from node.contract.messages import LISTEN
from node.errors import RunError
from tests.hw.link_budget import air_plan
from tests.support import wait_until

PLAN = air_plan()
EPOCH = 1_800_000_000 * PLAN.rate_hz


class Mirror:
    def __init__(self, continuous=False):
        self.continuous = continuous
        self.source = BurstSource(RX_TIME, PLAN.rate_hz, PLAN.window)
        self.sink = BurstSink(PLAN.rate_hz, self.source.play)

    def want(self, first):
        pass


def mirrored(take):
    return Flowgraph(PLAN, Mirror(), take)


def test_bursts_of_any_length_pass_with_their_times_after_garbage_is_collected():
    pieces, random = [], np.random.default_rng(1)
    flowgraph = mirrored(lambda first, samples: pieces.append((first, samples.copy())) or 1)
    gc.collect()
    with flowgraph:
        for index, length in enumerate([4096, 4097, 200_000, 1]):
            start = EPOCH + index * 1_000_003
            burst = random.standard_normal(2 * length, np.float32).view(np.complex64)
            flowgraph.transmit(start, burst)
            wait_until(lambda length=length: sum(len(piece) for _, piece in pieces) == length)
            times = np.concatenate([first + np.arange(len(piece)) for first, piece in pieces])
            assert np.array_equal(times, start + np.arange(length))
            assert np.array_equal(np.concatenate([piece for _, piece in pieces]), burst)
            pieces.clear()


def test_the_watchdog_reports_a_block_that_raised():
    with mirrored(lambda *_: 1 / 0) as flowgraph:
        flowgraph.transmit(0, np.ones(10, np.complex64))
        with pytest.raises(RunError, match=r"stream sink died.*ZeroDivisionError"):
            wait_until(flowgraph.check)


def test_the_blocks_load_on_a_gnu_radio_before_3_10_5_as_ubuntu_22_04_has(monkeypatch):
    monkeypatch.delattr(gr, "logging", raising=False)
    assert "BurstSource" in runpy.run_path(blocks.__file__)


@pytest.mark.parametrize("receivers", ["own", "gateway"])
def test_a_wide_band_gives_the_same_slots_on_one_thread_as_on_two(monkeypatch, receivers):
    plan = air_plan(4, 16, receivers=receivers, air={"preset": "typical", "fading": "rayleigh"})

    def played(cores):
        monkeypatch.setattr("os.cpu_count", lambda: cores)
        meters = {radio: Meter(plan, radio, None) for radio in set(plan.receivers)}
        with closing(SlotFlowgraph(plan, 1, meters)) as air:
            return [air.play(slot, [slot, 3, LISTEN, None]) for slot in range(6)]

    assert (slots := played(2)) == played(1)
    assert sum(results[0].decoded for results in slots) > 3


@pytest.fixture
def listening():
    """A cutter on a continuous stream, and a way to ask it about link 0 in a slot."""
    with closing(Loop()) as loop:
        cutter, answers = Cutter(PLAN, 0, Mirror(continuous=True), loop), {}

        def ask(slot):
            def answer(samples):
                window = None if samples is None else SampleWindow(PLAN.waveform, samples, 1e3)
                answers[slot] = window and window.receive(0, slot, PLAN.offsets_hz[2])

            cutter.request(0, EPOCH + slot * PLAN.window, PLAN.window, answer)

        def stream(slot, lost=None):
            window = np.pad(modulate(PLAN.waveform, 0, slot, PLAN.offsets_hz[2]), PLAN.tolerance)
            for at in range(0, PLAN.window, 363):
                if at != lost:
                    cutter.feed(EPOCH + slot * PLAN.window + at, window[at : at + 363])

        yield ask, stream, lambda: loop.turn(0) or answers


def test_a_window_is_measured_whether_it_is_asked_for_early_or_late(listening):
    ask, stream, answers = listening
    ask(0)
    assert answers() == {}
    stream(0), stream(1), stream(2)
    ask(1)
    assert [reception.whole for reception in answers().values()] == [True, True]


def test_a_gap_spoils_its_own_window_and_no_other(listening):
    ask, stream, answers = listening
    for slot in range(3):
        ask(slot)
        stream(slot, lost=363 * 9 if slot == 1 else None)
    assert [reception and reception.whole for reception in answers().values()] == [True, None, True]


def test_a_late_window_is_its_own_samples_or_a_gap_however_often_the_history_has_wrapped(listening):
    ask, stream, answers = listening
    for slot in range(300):
        stream(slot)
    for slot in range(300):
        ask(slot)
    kept = [slot for slot, reception in answers().items() if reception]
    assert kept == list(range(180, 300))  # half a second
    assert all(answers()[slot].whole for slot in kept)


def test_samples_that_nobody_takes_are_forgotten_and_reported_as_a_gap(listening):
    ask, stream, answers = listening
    for slot in range(150):
        stream(slot)
    ask(0), ask(149)
    assert answers()[0] is None
    assert answers()[149].whole
