"""Pulses, tones and delays, for the modulator, the receiver and the virtual air."""

from functools import lru_cache

import numpy as np
from numpy.typing import NDArray
from scipy import fft

from hw.modem.waveform import ROLL_OFF, Samples


def fast_length(at_least: int) -> int:
    """A length with no prime factor above 5, whose transform is quickest."""
    return int(fft.next_fast_len(at_least, real=True))


@lru_cache(maxsize=32)
def pulse_spectrum(chips: int) -> NDArray[np.float32]:
    """The root-raised cosine over `chips` chips at two samples a chip, in FFT order."""
    distance = np.abs(fft.fftfreq(2 * chips, 0.5))
    slope = np.clip((distance - (1 - ROLL_OFF) / 2) / ROLL_OFF, 0, 1)
    spectrum: NDArray[np.float32] = np.cos(np.pi / 2 * slope).astype(np.float32)
    return spectrum


def tone(cycles_per_sample: float, count: int, phase_cycles: float = 0.0) -> Samples:
    """A complex exponential. As an outer product it costs a tenth of `np.exp` on each sample."""
    width = int(count**0.5) + 1
    steps = np.arange(width) * cycles_per_sample
    fine = np.exp(2j * np.pi * (steps + phase_cycles)).astype(np.complex64)
    coarse = np.exp(2j * np.pi * width * steps).astype(np.complex64)
    wave: Samples = (coarse[:, None] * fine).ravel()[:count]
    return wave


def delay_spectrum(delay_samples: float, bins: int) -> Samples:
    """What a spectrum in FFT order is multiplied by to delay its signal."""
    ramp = tone(-delay_samples / bins, bins)
    ramp[(bins + 1) // 2 :] *= np.complex64(np.exp(2j * np.pi * delay_samples))
    return ramp
