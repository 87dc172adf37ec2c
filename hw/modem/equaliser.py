"""Undoes what the path did to a burst, without knowing its payload.

Each correction is made only as far as it stands out from the noise. So a plain path pays nothing
for estimates that it does not need.
"""

import cmath
import math
from functools import lru_cache

import numpy as np
from numpy.typing import NDArray

from hw.modem.dsp import energy, peak_place, tone
from hw.modem.fourier import fft, ifft
from hw.modem.waveform import PREAMBLE_SYMBOLS, Samples, Waveform, code

ECHO_CHIPS = 5  # how far from the strongest path, either way, echoes are undone
_SIGNIFICANT = 8.0  # an estimate's power over its variance; noise reaches it once in e^8
_LIKELY = 3.0  # enough for a further tap, once there is known to be an echo
_ROUNDS = 3  # of trusting the data and estimating the gain again


def remove_echoes(waveform: Waveform, link: int, samples: Samples) -> Samples:
    """The chips of `samples`, which has two a chip, without the echoes that the preamble shows.

    It is the minimum mean square error equaliser, with the two samples as two antennas.
    """
    rows, delays, solver, copies = _echo_model(waveform, link)
    chips = samples[::2]
    known = chips[rows].copy()
    taps = solver @ known
    noise = energy(known - copies @ taps) / (len(known) - len(taps))
    *weaker, _ = sorted(map(abs, taps.tolist()))
    if not weaker or weaker[-1] ** 2 <= _SIGNIFICANT * noise / len(known):
        return chips
    both = samples.reshape(-1, 2).T
    fitted = both[:, rows] @ solver.T
    responses = np.zeros(both.shape, np.complex64)
    responses[:, delays] = fitted * (np.abs(fitted) > math.sqrt(_LIKELY * noise / len(known)))
    responses = fft(responses)
    power = (np.abs(responses) ** 2).sum(axis=0) + np.float32(2 * noise + 1e-30)
    return ifft((fft(both) * responses.conj()).sum(axis=0) / power)


def remove_rotation(waveform: Waveform, symbols: Samples) -> tuple[Samples, float]:
    """The symbols without the frequency error and phase that the pilots show, and that error."""
    step, tones = _pilot_tones(waveform)
    cycles = step * (peak_place(np.abs(tones @ symbols[waveform.pilots])) - len(tones) // 2)
    steady = symbols * tone(-cycles, len(symbols))
    steady *= cmath.rect(1, -cmath.phase(steady[waveform.pilots] @ tones[len(tones) // 2]))
    return steady, cycles * waveform.chip_rate_hz / waveform.spreading


def track_gain(waveform: Waveform, symbols: Samples) -> Samples | None:
    """The path's gain at each symbol, if the pilots show that fading or phase noise moved it."""
    weights, noise, curves = _fit_pilots(waveform, symbols)
    least = math.sqrt(_SIGNIFICANT * noise)
    order = max([n for n, weight in enumerate(weights.tolist()) if abs(weight) > least], default=0)
    return curves[:, : order + 1] @ weights[: order + 1] if order else None


def track_gain_closely(waveform: Waveform, symbols: Samples) -> Samples:
    """For a burst with errors: its data serve as pilots too, each as far as it can be trusted."""
    weights, noise, curves = _fit_pilots(waveform, symbols)
    gain: Samples = curves @ _shrunk(weights, noise)
    _, solver, curves = _gain_model(waveform, pilots_only=False)
    for _ in range(_ROUNDS):
        expected = waveform.expected_symbols(symbols * gain.conj() / noise)
        gains = (symbols * expected.conj())[waveform.turn_on_symbols :]
        gain = curves @ _shrunk(solver @ gains, noise)
    return gain


def _fit_pilots(waveform: Waveform, symbols: Samples) -> tuple[Samples, float, Samples]:
    """The weight of each curve, the noise on a symbol or on a weight, and the curves."""
    places, solver, curves = _gain_model(waveform, pilots_only=True)
    pilots = symbols[places]
    weights, total = solver @ pilots, energy(pilots)
    noise = max(total - energy(weights), 1e-6 * total, 1e-30) / (len(pilots) - len(weights))
    return weights, noise, curves


def _shrunk(weights: Samples, noise: float) -> Samples:
    """Each less the share that is likely to be noise. Faster curves are less likely to be real."""
    doubt = 0.5 * noise * np.arange(len(weights), dtype=np.float32) ** 0.5
    shrunk: Samples = weights * np.maximum(0, 1 - doubt / (np.abs(weights) ** 2 + 1e-30))
    return shrunk


@lru_cache(maxsize=32)
def _pilot_tones(waveform: Waveform) -> tuple[float, Samples]:
    """Trial frequencies' step in cycles a symbol, and what undoes each at the pilots.

    They reach as far as acquisition can be wrong, and the middle one is zero.
    """
    step = 1 / (8 * len(waveform.is_pilot))
    reach = math.ceil(0.5 / PREAMBLE_SYMBOLS / step)
    cycles = np.outer(step * np.arange(-reach, reach + 1), waveform.pilots)
    return step, np.exp(-2j * np.pi * cycles).astype(np.complex64)


@lru_cache(maxsize=256)
def _echo_model(waveform: Waveform, link: int) -> tuple[slice, list[int], Samples, Samples]:
    """Which chips to fit, the delays, their least-squares solver, and the preamble at each."""
    first, end = waveform.turn_on_symbols * waveform.spreading, waveform.preamble_chips
    reach = min(ECHO_CHIPS, first, (end - first) // 10)
    delays, preamble = list(range(-reach, reach + 1)), code(link, end)
    copies = np.array([preamble[first - delay : end - reach - delay] for delay in delays]).T
    return slice(first, end - reach), delays, np.linalg.pinv(copies).astype(np.complex64), copies


@lru_cache(maxsize=32)
def _gain_model(
    waveform: Waveform, *, pilots_only: bool
) -> tuple[NDArray[np.intp], Samples, Samples]:
    """Places after the turn-on, and polynomials orthonormal on them: there, and everywhere."""
    places = np.flatnonzero(waveform.is_pilot | (not pilots_only))[waveform.turn_on_symbols :]
    degree = round(1.25 * math.sqrt(np.count_nonzero(waveform.is_pilot[PREAMBLE_SYMBOLS:])))
    times = np.interp(np.arange(len(waveform.is_pilot)), places[[0, -1]], [-1, 1])
    polynomials = np.cos(np.outer(np.arccos(times), np.arange(degree + 1)))  # Chebyshev's
    at_places, mix = np.linalg.qr(polynomials[places])
    curves = polynomials @ np.linalg.inv(mix)
    return places, at_places.T.astype(np.complex64), curves.astype(np.complex64)
