import itertools

import numpy as np
import pytest
import sigmf

from hw.air.medium import AirMedium, Emission
from hw.modem.dsp import delay_spectrum, tone
from hw.modem.modulator import Modulator, modulate
from hw.modem.receiver import SampleWindow
from hw.radio.capture import open_capture
from hw.radio.meter import Meter
from tests.hw.link_budget import (
    air_plan,
    error_rate,
    mean_rate,
    mean_sinr_db,
    qpsk_error_rate,
    receptions,
    shared_sinr_db,
)


@pytest.mark.parametrize("sinr_db", [0, 5, 10, 15, 20])
def test_measured_sinr_is_within_a_decibel_of_theory(sinr_db):
    assert mean_sinr_db(receptions([1], 40, sinr_db=sinr_db)) == pytest.approx(sinr_db, abs=1)


@pytest.mark.parametrize(("sinr_db", "slots"), [(0, 60), (3, 60), (6, 80), (9, 250)])
def test_uncoded_error_rate_is_within_a_decibel_of_its_curve(sinr_db, slots):
    measured = error_rate(receptions([3], slots, sinr_db=sinr_db))
    assert qpsk_error_rate(sinr_db + 1) < measured < qpsk_error_rate(sinr_db - 1)


def test_rate_falls_with_each_sharer_and_two_never_silence_each_other():
    found = [receptions([2] * sharers, 40) for sharers in (1, 2, 3, 4)]
    for reward in (mean_rate, lambda each: np.mean([r.goodput() for r in each])):
        assert all(more > fewer for more, fewer in itertools.pairwise(map(reward, found)))
    assert all(reception.rate(30) > 0 for reception in found[1])
    for sharers, each in enumerate(found, start=1):
        assert mean_sinr_db(each) == pytest.approx(shared_sinr_db(19, sharers), abs=1)


def test_neighbours_thirty_decibels_louder_change_nothing():
    alone = receptions([1, None, None], 30)
    flanked = receptions([1, 0, 2], 30, gains_db=[0.0, 30.0, 30.0])
    assert mean_rate(flanked) == pytest.approx(mean_rate(alone), rel=0.005)


def test_noise_alone_gives_zero():
    assert {(r.rate(30), r.goodput()) for r in receptions([None], 300)} == {(0, 0)}


def test_another_links_burst_gives_zero():
    assert mean_rate(receptions([None, 0], 30)) == 0


def test_an_interferer_is_noise_on_its_own_channel_and_in_its_own_slots():
    jammer = {"channel": 1, "power_db": -30.0, "start_slot": 15, "end_slot": 30}
    found = receptions([1], 45, interferers=[jammer])
    assert mean_sinr_db(found[15:30]) == pytest.approx(8.6, abs=1)
    assert mean_sinr_db(found[:15] + found[30:]) == pytest.approx(19, abs=0.5)
    for spared in ({"channel": 2}, {"radios": [1]}):
        elsewhere = receptions([1, None], 30, interferers=[jammer | spared])
        assert mean_sinr_db(elsewhere[15:]) == pytest.approx(19, abs=0.5)


def clean_window(plan, slot, delay, error_hz):
    burst = modulate(plan.waveform, 0, slot, plan.offsets_hz[0] + error_hz)
    spectrum = np.fft.fft(burst, plan.window) * delay_spectrum(delay, plan.window)
    return SampleWindow(
        plan.waveform, np.fft.ifft(spectrum).astype(np.complex64), plan.max_error_hz
    )


@pytest.mark.parametrize("error_hz", [0, 7321, -11900])
@pytest.mark.parametrize("delay", [0, 123.4, 800])
def test_it_finds_time_and_frequency(delay, error_hz):
    plan = air_plan()
    found = clean_window(plan, 7, delay, error_hz).receive(0, 7, plan.offsets_hz[0])
    assert found.whole
    assert found.start == pytest.approx(delay, abs=0.2)
    assert found.frequency_error_hz == pytest.approx(error_hz, abs=5)


@pytest.mark.parametrize("error_hz", [0, -9000])
def test_it_times_a_burst_whose_preamble_has_faded_away(error_hz):
    plan = air_plan(air={"gain_db": -40.0})  # 9 dB after despreading
    medium, offset_hz = AirMedium(plan, 1), plan.offsets_hz[0]
    for slot in range(10):
        burst = modulate(plan.waveform, 0, slot, offset_hz + error_hz)
        burst[: plan.waveform.preamble_chips * plan.waveform.samples_per_chip] *= 0.03
        first, delay = slot * plan.window, 100 + 61 * slot
        heard = medium.hear(0, [Emission(0, first + delay, burst, 0.0)], first, ppm=0, slot=slot)
        found = SampleWindow(plan.waveform, heard, plan.max_error_hz).receive(0, slot, offset_hz)
        assert found.start == pytest.approx(delay, abs=2)


def test_a_burst_of_another_slot_earns_nothing():
    plan = air_plan()
    found = clean_window(plan, 8, 400, 0).receive(0, 7, plan.offsets_hz[0])
    assert (found.slot_mark, found.rate(30), found.goodput()) == (8, 0, 0)


def test_silence_and_a_carrier_leak_are_not_bursts():
    plan = air_plan()
    for samples in (np.zeros(plan.window, np.complex64), tone(0, plan.window)):
        window = SampleWindow(plan.waveform, samples, plan.max_error_hz)
        assert window.receive(0, 0, plan.offsets_hz[2]).rate(30) == 0


@pytest.mark.parametrize(
    "radio",
    [
        {"spreading_factor": 3, "payload_blocks": 1},
        {"spreading_factor": 31, "payload_blocks": 2},
        {"chip_rate_hz": 1e6, "channel_spacing_hz": 1.5e6, "sample_rate_hz": 9e6},
        {"sample_rate_hz": 12.5e6},
    ],
)
def test_other_waveforms_decode(radio):
    plan = air_plan(**radio)
    assert clean_window(plan, 1, 50.5, -9000).receive(0, 1, plan.offsets_hz[0]).whole


def test_a_burst_stays_in_its_channel_and_below_full_scale():
    plan = air_plan()
    bins_hz = np.fft.fftfreq(4 * plan.waveform.samples, 1 / plan.rate_hz)
    for slot, offset_hz in enumerate(plan.offsets_hz * 5):
        burst = modulate(plan.waveform, slot, slot, offset_hz)
        power = np.abs(np.fft.fft(burst, len(bins_hz))) ** 2
        outside = np.abs(bins_hz - offset_hz) > plan.settings.channel_spacing_hz / 2
        assert power[outside].sum() / power.sum() < 1e-6
        assert np.abs(burst).max() < 0.7


@pytest.mark.parametrize("sinr_db", [12, 30])
@pytest.mark.parametrize(("creep", "least_followed"), [(0, 0.8), (0.02, 0.6), (0.3, 0), (40, 0)])
def test_following_a_link_measures_what_a_search_would(sinr_db, creep, least_followed):
    """Its bursts hop, and come `creep` samples later or earlier each time."""
    plan = air_plan(air={"gain_db": sinr_db - 49.0})
    medium, last, losses_db = AirMedium(plan, 1), None, []
    for slot in range(40):
        offset_hz, first = plan.offsets_hz[slot % plan.channels], slot * plan.window
        start = first + plan.tolerance + creep * abs(slot % 16 - 8)
        burst = Emission(0, start, modulate(plan.waveform, 0, slot, offset_hz), ppm=3.0)
        window = SampleWindow(plan.waveform, medium.hear(0, [burst], first, ppm=0, slot=slot), 1e4)
        searched = window.receive(0, slot, offset_hz)
        if followed := last and window.follow(0, slot, offset_hz, last):
            assert followed.start == pytest.approx(searched.start, abs=0.3)
            losses_db.append(searched.sinr_db - followed.sinr_db)
        last = followed or searched
    assert len(losses_db) >= least_followed * 40
    assert losses_db == pytest.approx([0] * len(losses_db), abs=0.3)
    assert abs(sum(losses_db)) < 0.03 * 40
    silence = SampleWindow(plan.waveform, medium.hear(0, [], 0, ppm=0, slot=0), 1e4)
    assert silence.follow(0, 39, offset_hz, last) is None


def test_bursts_that_were_shaped_ahead_are_the_same():
    waveform = air_plan().waveform
    modulator = Modulator(waveform, 2)
    modulator.prepare(5)
    assert not modulator.could_prepare(6)
    for slot, offset_hz in [(4, 2e5), (5, 2e5), (6, -6e5), (6, 2e5), (99, 6e5)]:
        due = modulate(waveform, 2, slot, offset_hz, 0.9)
        assert np.array_equal(modulator.burst(slot, offset_hz, 0.9), due)


def test_a_capture_marks_a_burst_that_was_measured_in_a_window_cut_a_little_later(tmp_path):
    plan = air_plan(2, receivers="gateway", capture={"slots": [0]})
    bursts = [modulate(plan.waveform, link, 0, plan.offsets_hz[link]) for link in range(2)]
    stream = np.pad(sum(bursts), (plan.tolerance, 2 * plan.tolerance))
    with open_capture(plan, 2, tmp_path) as capture:
        meter = Meter(plan, 2, capture)
        for link, first in enumerate([0, 150]):
            assert meter.measure(link, 0, link, first, stream[first : first + plan.window]).whole
    marks = sigmf.fromfile(str(tmp_path / "radio-2.sigmf-meta")).get_annotations()
    assert [mark["core:sample_start"] for mark in marks] == [plan.tolerance] * 2
