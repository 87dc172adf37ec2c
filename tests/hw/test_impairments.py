"""Each impairment of the virtual air is what it says, and the receiver stands up to it."""

import math

import numpy as np
import pytest
from scipy import special, stats

from hw.air.medium import AirMedium, Emission
from hw.air.paths import Paths
from hw.modem import fourier
from hw.modem.dsp import tone
from hw.modem.modulator import modulate
from hw.modem.receiver import SampleWindow
from hw.modem.waveform import AMPLITUDE
from hw.usrp.models import MODELS
from node.errors import InputError
from tests.hw.link_budget import (
    air_plan,
    error_rate,
    mean_rate,
    mean_sinr_db,
    qpsk_error_rate,
    rayleigh_sinr_db,
    receptions,
    windows,
)

ECHO = [{"delay_ns": 4000.0, "gain_db": -6.0}]  # one chip
EVERYTHING = {"preset": "typical", "echoes": ECHO, "fading": "rician"}


def carried(offset_hz=600e3, radio=(), **air):
    """A tone as long as a burst, over a path with no loss or noise, and without its ends."""
    plan = air_plan(**dict(radio), air={"gain_db": 0.0, "noise_db": -200.0, **air})
    sent = AMPLITUDE * tone(offset_hz / plan.rate_hz, plan.waveform.samples)
    heard = AirMedium(plan, 1).hear(0, [Emission(0, plan.tolerance, sent, 0.0)], 0, ppm=0.0, slot=0)
    return heard[plan.tolerance :][: len(sent)] / AMPLITUDE


def level_db(samples, offset_hz):
    taper = np.blackman(len(samples))
    return 20 * math.log10(
        abs(np.vdot(tone(offset_hz / 2e6, len(taper)) * taper, samples)) + 1e-12
    ) - 20 * math.log10(taper.sum())


def test_every_impairment_is_off_by_default():
    heard = carried()
    assert heard / heard[0] == pytest.approx(tone(0.3, len(heard)), abs=1e-4)
    assert abs(heard[0]) == pytest.approx(1, abs=1e-4)


def test_each_side_mirrors_a_signal_about_its_own_lo_and_leaks_there():
    flaws = {"image_rejection_db": 30.0, "lo_leakage_db": -25.0, "dc_offset_db": -20.0}
    heard = carried(200e3, {"lo_offset_hz": [-10e3, 10e3]}, **flaws)
    levels = [level_db(heard, hz) for hz in (200e3, -220e3, -180e3, -10e3, 10e3)]
    assert levels == pytest.approx([0, -30, -30, -25, -20], abs=1)  # images lie on a bin


def test_an_image_or_a_leak_outside_the_band_does_not_fold_back():
    flaws = {"image_rejection_db": 20.0, "lo_leakage_db": -10.0, "dc_offset_db": -10.0}
    heard = carried(radio={"lo_offset_hz": 1.3e6}, **flaws)
    assert heard == pytest.approx(carried(), abs=0.05)


def test_phase_noise_has_its_size_on_each_side():
    angles = np.angle(carried(phase_noise_deg=3.0) / carried())
    assert np.degrees(angles.std()) == pytest.approx(3 * 2**0.5, rel=0.1)


def test_the_converter_clips_and_quantises():
    parts = carried(clip_db=-6.0, adc_bits=3).view(np.float32) / 10 ** (-6 / 20)
    assert set(np.round(4 * parts, 3)) <= set(range(-4, 5))
    assert np.mean(np.abs(parts) > 0.99) > 0.5


def test_the_amplifier_rises_with_its_time_constant():
    assert abs(carried(turn_on_us=100.0)[200]) == pytest.approx(1 - 1 / math.e, abs=0.01)


def test_a_fixed_delay_moves_the_burst():
    plan = air_plan(air={"fixed_delay_us": 120.25})
    burst = Emission(0, plan.tolerance, modulate(plan.waveform, 0, 0, plan.offsets_hz[0]), 0.0)
    window = SampleWindow(plan.waveform, AirMedium(plan, 1).hear(0, [burst], 0, ppm=0, slot=0), 1e3)
    found = window.receive(0, 0, plan.offsets_hz[0])
    assert found.start - plan.tolerance == pytest.approx(240.5, abs=0.5)


def test_a_models_filter_acts_on_both_sides():
    # One half-band filter, and a fourth-order CIC filter of ratio 25 at 4 MS/s.
    one_side_db = 80 * math.log10(np.sinc(0.15) / np.sinc(0.15 / 25))
    heard = carried(radio={"sample_rate_hz": 2e6}, device_model="n210")
    assert level_db(heard, 600e3) == pytest.approx(2 * one_side_db, abs=0.05)


def test_an_echo_makes_the_gain_ripple_with_frequency():
    gains = [10 ** (level_db(carried(hz, echoes=ECHO), hz) / 10) for hz in (500e3, 625e3, 750e3)]
    assert gains[0] == pytest.approx(gains[2], rel=0.01)
    assert gains[0] + gains[1] == pytest.approx(2 * 1.251, rel=0.01)
    assert abs(gains[0] - gains[1]) > 0.1


@pytest.mark.parametrize(
    ("fading", "k"), [({"fading": "rayleigh"}, 0), ({"fading": "rician"}, 3.98)]
)
def test_fading_has_its_distribution_and_its_doppler_spectrum(fading, k):
    paths, times_s = Paths(air_plan(air={**fading, "doppler_hz": 40.0}), 3), np.arange(8000) * 0.137
    gains = paths.fading((0, 0, 1), 0, times_s)
    theory = stats.rice(math.sqrt(2 * k), scale=math.sqrt(0.5 / (1 + k)))
    assert stats.kstest(np.abs(gains), theory.cdf).statistic < 0.025
    for lag_s in (0.004, 0.015):
        alike = np.vdot(gains, paths.fading((0, 0, 1), 0, times_s + lag_s)).real / len(gains)
        assert alike == pytest.approx((k + special.j0(80 * np.pi * lag_s)) / (1 + k), abs=0.06)
    assert abs(np.corrcoef(gains, paths.fading((0, 0, 2), 0, times_s))[0, 1]) < 0.1


def test_a_window_depends_on_the_seed_and_the_slot_and_not_on_what_came_before():
    jammer = {"channel": 1, "power_db": -30.0, "duty": 0.5}
    plan = air_plan(air={**EVERYTHING, "interferers": [jammer]})

    def heard(medium, slot):
        burst = modulate(plan.waveform, 0, slot, plan.offsets_hz[slot % 4])
        emission = Emission(0, slot * plan.window + plan.tolerance, burst, 1.0)
        return medium.hear(0, [emission], slot * plan.window, ppm=0.0, slot=slot)

    running = AirMedium(plan, 5)
    for slot in range(6):
        assert np.array_equal(heard(running, slot), heard(AirMedium(plan, 5), slot))
    assert not np.allclose(heard(running, 5), heard(AirMedium(plan, 6), 5))


@pytest.mark.parametrize("start", [400, -3000.5, 5000.25])
def test_a_stream_hears_what_a_window_does_wherever_the_burst_lies(start):
    air = {**EVERYTHING, "noise_db": -200.0, "phase_noise_deg": 0.0, "adc_bits": 24}
    plan = air_plan(air=air | {"image_rejection_db": 200.0})
    medium, burst = AirMedium(plan, 1), modulate(plan.waveform, 0, 0, plan.offsets_hz[3])
    stream = np.zeros(plan.window, np.complex64)
    [arrival] = medium.arrivals([Emission(0, start, burst, 0.0)], 0, 0.0)
    arrival.add_to(stream, 0)
    medium.digitise(stream, 0)
    window = medium.hear(0, [Emission(0, start, burst, 0.0)], 0, ppm=0.0, slot=0)
    assert np.linalg.norm(window - stream) < 0.02 * np.linalg.norm(stream)


@pytest.mark.parametrize(("apart", "arrivals"), [(0, 1), (300.5, 1), (2000, 2)])
def test_bursts_that_share_an_arrival_are_heard_as_each_alone(apart, arrivals):
    plan = air_plan(2, air={"echoes": ECHO})
    medium, (together, alone) = AirMedium(plan, 1), np.zeros((2, 2 * plan.window), np.complex64)
    bursts = [modulate(plan.waveform, k, 0, plan.offsets_hz[k]) for k in range(2)]
    emissions = [Emission(k, 400 + k * apart, burst, 0.0) for k, burst in enumerate(bursts)]
    assert len([each.add_to(together, 0) for each in medium.arrivals(emissions, 0, 0)]) == arrivals
    for emission in emissions:
        next(medium.arrivals([emission], 0, 0)).add_to(alone, 0)
    assert np.linalg.norm(together - alone) < 0.001 * np.linalg.norm(alone)


def test_a_streams_background_has_the_noise_of_a_window():
    medium = AirMedium(plan := air_plan(), 1)
    background = medium.background(0, plan.window, 0, np.random.default_rng(1))
    window = medium.hear(0, [], 0, ppm=0.0, slot=0)
    assert np.var(background) == pytest.approx(np.var(window), rel=0.06)


@pytest.mark.parametrize("model", MODELS)
def test_equal_channels_earn_alike_on_each_models_default_rate(model):
    air = {"preset": "typical", "device_model": model, "radio": {"channels": 10}}
    rates = [mean_rate(receptions([channel], 6, **air)) for channel in (0, 4, 5, 9)]
    assert min(rates) > 0.57
    assert max(rates) - min(rates) < 0.03


def test_a_steep_filter_is_evened_out():
    air = {"device_model": "n210", "radio": {"channels": 8, "sample_rate_hz": 4e6}}
    outer, inner = (mean_rate(receptions([channel], 12, sinr_db=28, **air)) for channel in (0, 4))
    assert outer == pytest.approx(inner, abs=0.03)


def test_an_lo_offset_keeps_a_loud_links_image_off_its_neighbour():
    def cost(loud, lo_offset_hz):
        air = {"preset": "typical", "image_rejection_db": 30.0, "gains_db": [0.0, 25.0]}
        air["radio"] = {"lo_offset_hz": lo_offset_hz}
        return np.subtract(*(mean_rate(receptions([1, c], 12, **air)) for c in (None, loud)))

    assert cost(2, 0.0) > 0.1
    assert max(cost(loud, 1.2e6) for loud in (0, 2, 3)) < 0.05


@pytest.mark.parametrize("sinr_db", [8, 19, 30])
def test_an_echo_at_one_chip_costs_under_two_decibels(sinr_db):
    for seed in range(4):  # which draws the echo's phase
        found = receptions([1], 12, sinr_db=sinr_db, seed=seed, echoes=ECHO)
        assert mean_sinr_db(found) > sinr_db - 2
        assert error_rate(found) <= qpsk_error_rate(sinr_db - 2)


def test_the_error_rate_under_rayleigh_fading_is_near_theory():
    found = receptions([1], 600, sinr_db=10, fading="rayleigh", every=37)
    assert rayleigh_sinr_db(error_rate(found)) == pytest.approx(10, abs=1.5)


def test_fading_within_a_burst_is_followed():
    found = receptions([1], 60, sinr_db=30, fading="rayleigh", doppler_hz=100.0, every=37)
    assert np.median([reception.sinr_db for reception in found]) > 26  # 28.4 in theory


def test_an_amplifier_that_takes_100_us_to_turn_on_costs_nothing():
    assert mean_sinr_db(receptions([1], 20, sinr_db=30, turn_on_us=100.0)) > 29.3


def test_a_key_overrides_the_preset():
    [(_, samples)] = windows(air_plan(air={"preset": "typical", "clip_db": -50.0}), [1], 1)
    assert samples.real.max() == pytest.approx(AMPLITUDE * 10**-2.5)


@pytest.mark.parametrize(
    ("radio", "problem"),
    [
        ({"air": {"fixed_delay_us": 300.0}}, "fixed_delay_us: .* 300 us late"),
        (
            {"air": {"preset": "typical", "echoes": [ECHO[0] | {"delay_ns": 17e4}]}},
            "echoes: .* 210",
        ),
        ({"air": {"doppler_hz": 50.0}}, "doppler_hz: .* set fading"),
        ({"air": {"fading": "rayleigh", "rician_k_db": 3.0}}, 'set fading = "rician"'),
        ({"sample_rate_hz": 3e6, "air": {"device_model": "n210"}}, "cannot run at 3000000"),
    ],
)
def test_impairments_that_cannot_work_are_refused(radio, problem):
    with pytest.raises(InputError, match=problem):
        air_plan(**radio)


@pytest.mark.parametrize("fftw", [fourier._fftw(), None], ids=["fftw", "scipy"])
def test_transforms_agree_with_numpy_at_any_alignment(monkeypatch, fftw):
    monkeypatch.setattr(fourier, "_fftw", lambda: fftw)
    values = np.random.default_rng(1).standard_normal(242, np.float32).view(np.complex64)
    for part in (values[:120], values[1:], values[1:].reshape(3, 40), values[::2]):
        assert fourier.fft(part, 128) == pytest.approx(np.fft.fft(part, 128), abs=1e-4)
        assert fourier.ifft(part) == pytest.approx(np.fft.ifft(part, norm="forward"), abs=1e-4)
