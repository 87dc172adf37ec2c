"""From a link and a slot to samples: spread, shaped, and shifted to the channel on the host."""

import cmath
import hashlib
import math
from functools import lru_cache

import numpy as np

from hw.modem.dsp import pulse_spectrum, tone
from hw.modem.fourier import fast_length, fft, ifft
from hw.modem.waveform import AMPLITUDE, TAIL_CHIPS, Samples, Waveform, code, content

_MOST_AHEAD = 16  # bursts
_MOST_SAMPLES_AHEAD = 50_000  # half a millisecond's work; twice as many cost a run's first slots


def modulate(
    waveform: Waveform,
    link: int,
    slot: int,
    offset_hz: float,
    gain: float = 1.0,
    *,
    out: Samples | None = None,
) -> Samples:
    """The burst of `link` in `slot`, `offset_hz` from the centre, at `gain` times its amplitude."""
    shaped, carrier = _shape(waveform, link, slot), _carrier(waveform, offset_hz, gain)
    burst: Samples = np.multiply(shaped, carrier, out=out)
    return burst


class Modulator:
    """Gives one link's bursts as `modulate` does, but can shape them before their channel is known.

    That takes the work from between a decision and its slot. And several in a row cost little more
    than one, since a process that has slept must first fill the processor's caches again.
    """

    def __init__(self, waveform: Waveform, link: int) -> None:
        self._waveform = waveform
        self._link = link
        self._ahead = min(_MOST_AHEAD, _MOST_SAMPLES_AHEAD // waveform.samples)
        self._shaped: dict[int, Samples] = {}

    def could_prepare(self, slot: int) -> bool:
        return self._ahead > 0 and slot not in self._shaped

    def prepare(self, first_slot: int) -> None:
        slots = range(first_slot, first_slot + self._ahead)
        self._shaped = {slot: _shape(self._waveform, self._link, slot) for slot in slots}

    def burst(self, slot: int, offset_hz: float, gain: float) -> Samples:
        if slot not in self._shaped:
            return modulate(self._waveform, self._link, slot, offset_hz, gain)
        return self._shaped[slot] * _carrier(self._waveform, offset_hz, gain)


def _shape(waveform: Waveform, link: int, slot: int) -> Samples:
    """The burst at the centre, as the transforms leave it."""
    chips = (content(waveform, link, slot)[1] * _phase(link, slot)).repeat(waveform.spreading)
    length = _padded_chips(waveform)
    padded = np.zeros(length, np.complex64)
    np.multiply(chips, code(link, len(chips)), out=padded[TAIL_CHIPS : TAIL_CHIPS + len(chips)])
    narrow, pulse = fft(padded), pulse_spectrum(length)
    spectrum = np.zeros(length * waveform.samples_per_chip, np.complex64)
    np.multiply(narrow, pulse[:length], out=spectrum[:length])
    np.multiply(narrow, pulse[length:], out=spectrum[-length:])
    return ifft(spectrum)[: waveform.samples]


def _padded_chips(waveform: Waveform) -> int:
    return fast_length(waveform.chips + 2 * TAIL_CHIPS)


def _phase(link: int, slot: int) -> complex:
    """Each burst has its own. Links on one reference would else meet at the same phase in every
    slot, and a pair's preambles and headers would always add up, or always cancel."""
    turn = hashlib.shake_128(b"phase %d %d" % (link, slot)).digest(1)[0] / 256
    return cmath.rect(1, math.tau * turn)


@lru_cache(maxsize=128)
def _carrier(waveform: Waveform, offset_hz: float, gain: float) -> Samples:
    """The shift to a channel, with soft edges that keep the neighbours clean."""
    carrier = tone(offset_hz / waveform.sample_rate_hz, waveform.samples)
    carrier *= np.float32(gain * AMPLITUDE / _padded_chips(waveform))
    edge = (TAIL_CHIPS - 2) * waveform.samples_per_chip
    rise = np.sin(np.pi / 2 * (np.arange(edge) + 0.5) / edge).astype(np.float32) ** 2
    carrier[:edge] *= rise
    carrier[-edge:] *= rise[::-1]
    return carrier
