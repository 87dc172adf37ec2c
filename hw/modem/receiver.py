"""From a window of samples to a measured burst: acquire, equalise, despread, check, measure.

The receiver finds timing, frequency and phase by itself. The known payload is used
only afterwards, to measure SINR and count bit errors. In virtual time nothing is carried from one
window to the next, so a radio that was restarted measures the same. In real time a link is
followed from its last burst, and searched for only when it has moved.

The SINR leaves out the first 300 us of a burst (at most half the preamble), while an amplifier
turns on.
"""

import math
from functools import lru_cache
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from hw.modem.acquisition import acquire, timing_error
from hw.modem.dsp import delay_spectrum, energy, pulse_spectrum, steady_tone
from hw.modem.equaliser import remove_echoes, remove_rotation, track_gain, track_gain_closely
from hw.modem.fourier import fast_length, fft, ifft
from hw.modem.waveform import (
    BLOCK_BITS,
    HEADER_BITS,
    SLOT_MARKS,
    TAIL_CHIPS,
    Bits,
    Samples,
    Waveform,
    content,
    despreader,
    passes_crc,
)

_TINY = 1e-30
_FOUND_SINR = 0.6  # noise seldom reaches it, and no header survives below it
_HARMLESS_LOSS = 0.008  # of the SINR, which is 0.03 dB
# Lags and frequencies are rounded, so that a steady link's filters are made only once. That costs
# under 0.01 dB at an SINR of 40 dB, and the pilots take out what is left of the frequency.
_LAG_STEPS = 256  # in half a chip
_BIN_STEPS = 64


class Reception(NamedTuple):
    """The best match for one link's burst in a window. Without `decoded` it may be mere noise."""

    start: float  # samples from the start of the window
    frequency_error_hz: float
    found: bool  # the pilots stand out from the noise
    slot_mark: int | None  # the header's slot number, if it was found and passed its CRC
    decoded: bool  # the header passed, and names the slot that was expected
    sinr: float  # after despreading, as a ratio
    good_blocks: int
    blocks: int
    bit_errors: int  # in the blocks

    @property
    def sinr_db(self) -> float:
        return 10 * math.log10(max(self.sinr, _TINY))

    @property
    def whole(self) -> bool:
        return self.decoded and self.good_blocks == self.blocks

    def rate(self, full_rate_sinr_db: float) -> float:
        """log2(1 + SINR) as a share of its value at full rate; zero if nothing decoded."""
        if not self.decoded:
            return 0.0
        return min(1.0, math.log1p(self.sinr) / math.log1p(10 ** (full_rate_sinr_db / 10)))

    def goodput(self) -> float:
        """The share of blocks that passed their CRC."""
        return self.good_blocks / self.blocks if self.decoded else 0.0


class SampleWindow:
    """Samples that may hold bursts. One transform serves every link a gateway listens for."""

    def __init__(self, waveform: Waveform, samples: Samples, max_error_hz: float) -> None:
        self._waveform = waveform
        self._max_error_hz = max_error_hz
        self._chips = fast_length(len(samples) // waveform.samples_per_chip + 1)
        self._spectrum = fft(samples, self._chips * waveform.samples_per_chip)
        self._bin_hz = waveform.chip_rate_hz / self._chips
        # Every place where a whole burst could start, in half chips.
        self._lags = 2 * (len(samples) - waveform.samples) // waveform.samples_per_chip + 1

    def receive(self, link: int, slot: int, offset_hz: float) -> Reception:
        """Find and measure the burst of `link` on the channel `offset_hz` from the centre."""
        centre = round(offset_hz / self._bin_hz)
        filtered = self._filter(centre, 0)
        lag, error_hz = acquire(self._waveform, link, filtered, self._lags, self._max_error_hz)
        samples, tuned_hz = self._align(lag, centre * self._bin_hz + error_hz)
        return self._measure(link, slot, samples, lag, tuned_hz - offset_hz)

    def follow(self, link: int, slot: int, offset_hz: float, last: Reception) -> Reception | None:
        """Measure with no search, if the burst has the time and frequency error of the `last`."""
        waveform = self._waveform
        lag = 2 * last.start / waveform.samples_per_chip
        samples, tuned_hz = self._align(lag, offset_hz + last.frequency_error_hz)
        error = timing_error(waveform, link, samples)
        within = 0 <= lag + error <= self._lags - 1
        if not within or _timing_loss(waveform, error, last.sinr) > _HARMLESS_LOSS:
            return None
        found = self._measure(link, slot, samples, lag + error, tuned_hz - offset_hz)
        harmless = _timing_loss(waveform, error, found.sinr) <= _HARMLESS_LOSS
        return found if found.decoded and harmless else None

    def _measure(
        self, link: int, slot: int, samples: Samples, lag: float, coarse_hz: float
    ) -> Reception:
        """Of a burst that was found `lag` half chips in and `coarse_hz` off, and then aligned."""
        waveform = self._waveform
        symbols, fine_hz = remove_rotation(waveform, _despread(waveform, link, samples))
        found = _sinr(symbols[waveform.pilots]) > _FOUND_SINR
        gain = track_gain(waveform, symbols)

        bits = waveform.decide(symbols if gain is None else symbols * gain.conj())
        mark, good_blocks = _check(bits)
        if found and (mark is None or good_blocks < waveform.blocks):
            bits = waveform.decide(symbols * track_gain_closely(waveform, symbols).conj())
            mark, good_blocks = _check(bits)
        sent, sent_symbols = content(waveform, link, slot)
        slot_mark = mark if found else None
        settled = slice(waveform.turn_on_symbols, None)
        gains = (symbols * sent_symbols.conj())[settled]
        return Reception(
            start=lag * waveform.samples_per_chip / 2,
            frequency_error_hz=coarse_hz + fine_hz,
            found=found,
            slot_mark=slot_mark,
            decoded=slot_mark == slot % SLOT_MARKS,
            sinr=_sinr(gains, None if gain is None else gain[settled]),
            good_blocks=good_blocks,
            blocks=waveform.blocks,
            bit_errors=int(np.count_nonzero(bits[HEADER_BITS:] != sent[HEADER_BITS:])),
        )

    def _filter(self, centre: int, lag: float) -> Samples:
        """Two samples a chip, from the first chip of a burst at this bin and lag."""
        band = self._spectrum.take(_bins_around(centre, 2 * self._chips, len(self._spectrum)))
        band *= _matched_filter(self._chips, round(lag * _LAG_STEPS))
        return ifft(band)

    def _align(self, lag: float, frequency_hz: float) -> tuple[Samples, float]:
        """`_filter` for a frequency between two bins. Also gives the one that it was tuned to."""
        centre, step = divmod(round(frequency_hz / self._bin_hz * _BIN_STEPS), _BIN_STEPS)
        if 2 * step > _BIN_STEPS:
            centre, step = centre + 1, step - _BIN_STEPS
        samples = self._filter(centre, lag)
        samples *= steady_tone(-step / _BIN_STEPS / len(samples), len(samples))
        return samples, (centre + step / _BIN_STEPS) * self._bin_hz


@lru_cache(maxsize=256)
def _bins_around(centre: int, count: int, of: int) -> NDArray[np.intp]:
    bins: NDArray[np.intp] = (centre + np.fft.ifftshift(np.arange(count) - count // 2)) % of
    return bins


@lru_cache(maxsize=256)
def _matched_filter(chips: int, lag_steps: int) -> Samples:
    advance = lag_steps / _LAG_STEPS + 2 * TAIL_CHIPS
    return pulse_spectrum(chips) * delay_spectrum(-advance, 2 * chips)


def _despread(waveform: Waveform, link: int, samples: Samples) -> Samples:
    chips = remove_echoes(waveform, link, samples)[: waveform.chips]
    chips = chips * despreader(link, waveform.chips)
    symbols: Samples = chips.reshape(-1, waveform.spreading) @ _ones(waveform.spreading)
    return symbols


def _timing_loss(waveform: Waveform, half_chips: float, sinr: float) -> float:
    """The share of the SINR that a small timing error costs: a chip is weaker, and smears."""
    return half_chips**2 * (0.86 + 0.45 * sinr / waveform.spreading)


def _check(bits: Bits) -> tuple[int | None, int]:
    """The header's slot mark if it passes its CRC, and how many blocks pass theirs."""
    fields, header, block = np.packbits(bits).tobytes(), HEADER_BITS // 8, BLOCK_BITS // 8
    good = sum(passes_crc(fields[at : at + block]) for at in range(header, len(fields), block))
    return fields[0] if passes_crc(fields[:header]) else None, good


def _sinr(gains: Samples, shape: Samples | None = None) -> float:
    """From received symbols, each divided by the one that was sent, and the `shape` they follow."""
    count = len(gains)
    size = count if shape is None else energy(shape) + _TINY
    level = complex(np.vdot(_ones(count) if shape is None else shape, gains)) / size
    noise = energy(gains - (level if shape is None else level * shape)) / (count - 1)
    return max(0.0, (abs(level) ** 2 * size / (noise + _TINY) - 1) / count)


@lru_cache(maxsize=32)
def _ones(count: int) -> Samples:
    return np.ones(count, np.complex64)
