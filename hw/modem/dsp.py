"""Pulses, tones and delays, for the modulator, the receiver and the virtual air."""

import cmath
import math
from functools import lru_cache

import numpy as np
from numpy.typing import NDArray

from hw.modem.waveform import ROLL_OFF, Samples

_SHORT_TONE = 128  # samples; up to here `np.exp` on each is quickest


@lru_cache(maxsize=32)
def pulse_spectrum(chips: int) -> Samples:
    """The root-raised cosine over `chips` chips at two samples a chip, in FFT order."""
    distance = np.abs(np.fft.fftfreq(2 * chips, 0.5))
    slope = np.clip((distance - (1 - ROLL_OFF) / 2) / ROLL_OFF, 0, 1)
    spectrum: Samples = np.cos(np.pi / 2 * slope).astype(np.complex64)
    return spectrum


def tone(cycles_per_sample: float, count: int, phase_cycles: float = 0.0) -> Samples:
    """A complex exponential. As an outer product it costs a tenth of `np.exp` on each sample."""
    if count <= _SHORT_TONE and not phase_cycles:
        return np.exp(_tone_steps(_SHORT_TONE)[:count] * cycles_per_sample).astype(np.complex64)
    width = math.isqrt(count) + 1
    factors = np.exp(_tone_steps(width) * cycles_per_sample).astype(np.complex64)
    if phase_cycles:
        factors[:width] *= cmath.rect(1, math.tau * phase_cycles)
    wave: Samples = (factors[width:, None] * factors[:width]).ravel()[:count]
    return wave


@lru_cache(maxsize=256)
def steady_tone(cycles_per_sample: float, count: int, size: float = 1.0) -> Samples:
    """A `tone` of amplitude `size` that is wanted again and again. Callers share the array."""
    return tone(cycles_per_sample, count) * np.float32(size)


def delay_spectrum(delay_samples: float, bins: int) -> Samples:
    """What a spectrum in FFT order is multiplied by to delay its signal."""
    ramp = tone(-delay_samples / bins, bins)
    ramp[(bins + 1) // 2 :] *= cmath.rect(1, math.tau * delay_samples)
    return ramp


def energy(samples: Samples) -> float:
    return complex(np.vdot(samples, samples)).real


def peak_place(values: NDArray[np.float32]) -> float:
    """Where the parabola through the maximum and its neighbours peaks."""
    index = int(values.argmax())
    if not 0 < index < len(values) - 1:
        return float(index)
    before, at, after = values[index - 1 : index + 2].tolist()
    curve = before - 2 * at + after
    return index + ((before - after) / (2 * curve) if curve < 0 else 0.0)


@lru_cache(maxsize=64)
def _tone_steps(width: int) -> NDArray[np.complex128]:
    """The exponents of a tone's first `width` samples, and then of every `width`th."""
    steps = np.arange(width)
    exponents: NDArray[np.complex128] = 2j * np.pi * np.concatenate([steps, width * steps])
    return exponents
