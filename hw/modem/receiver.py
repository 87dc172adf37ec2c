"""From a window of samples to a measured burst: acquire, despread, check, measure.

Timing, frequency and phase come from the preamble and the pilots alone. The known payload is used
only afterwards, to measure SINR and count bit errors.
"""

import cmath
import math
from dataclasses import dataclass
from functools import lru_cache

import numpy as np
from numpy.typing import NDArray
from scipy import fft

from hw.modem.dsp import delay_spectrum, fast_length, pulse_spectrum, tone
from hw.modem.waveform import (
    BLOCK_BITS,
    HEADER_BITS,
    PREAMBLE_SYMBOLS,
    SLOT_MARKS,
    TAIL_CHIPS,
    Samples,
    Waveform,
    code,
    content,
    passes_crc,
)

_TINY = 1e-30
_FOUND_SINR = 0.6  # noise seldom reaches it, and no header survives below it


@dataclass(frozen=True)
class Reception:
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


class Window:
    """Samples that may hold bursts. One transform serves every link a gateway listens for."""

    def __init__(self, waveform: Waveform, samples: Samples, max_error_hz: float) -> None:
        self._waveform = waveform
        self._max_error_hz = max_error_hz
        self._chips: int = fast_length(len(samples) // waveform.samples_per_chip + 1)
        self._spectrum: Samples = fft.fft(samples, self._chips * waveform.samples_per_chip)
        self._bin_hz = waveform.chip_rate_hz / self._chips
        # Every place where a whole burst could start, in half chips.
        self._lags = 2 * (len(samples) - waveform.samples) // waveform.samples_per_chip + 1

    def receive(
        self, link: int, slot: int, offset_hz: float, likely_error_hz: float | None = None
    ) -> Reception:
        """Find and measure the burst of `link` on the channel `offset_hz` from the centre.

        An oscillator moves slowly, so the link's last frequency error usually spares the search.
        """
        if likely_error_hz is not None:
            reception = self._receive(link, slot, offset_hz, likely_error_hz)
            if reception.decoded and abs(reception.frequency_error_hz - likely_error_hz) < _step_hz(
                self._waveform
            ):
                return reception
        return self._receive(link, slot, offset_hz, None)

    def _receive(self, link: int, slot: int, offset_hz: float, near_hz: float | None) -> Reception:
        waveform = self._waveform
        lag, coarse_hz = self._acquire(link, offset_hz, near_hz)
        symbols, fine_hz = _equalise(waveform, self._despread(link, lag, coarse_hz))

        bits, (sent, sent_symbols) = waveform.decide(symbols), content(waveform, link, slot)
        header = np.packbits(bits[:HEADER_BITS]).tobytes()
        pilots = symbols[waveform.is_pilot]
        found = _sinr(pilots) > _FOUND_SINR
        slot_mark = header[0] if found and passes_crc(header) else None
        blocks = np.packbits(bits[HEADER_BITS:].reshape(-1, BLOCK_BITS), axis=1)
        return Reception(
            start=lag * waveform.samples_per_chip / 2,
            frequency_error_hz=coarse_hz + fine_hz - offset_hz,
            found=found,
            slot_mark=slot_mark,
            decoded=slot_mark == slot % SLOT_MARKS,
            sinr=_sinr(symbols * sent_symbols.conj()),
            good_blocks=sum(passes_crc(block.tobytes()) for block in blocks),
            blocks=waveform.blocks,
            bit_errors=int(np.count_nonzero(bits[HEADER_BITS:] != sent[HEADER_BITS:])),
        )

    def _filter(self, frequency_hz: float) -> tuple[Samples, float]:
        """The matched filter's spectrum, two samples a chip, and the frequency it is centred on."""
        centre = round(frequency_hz / self._bin_hz)
        band = self._spectrum.take(centre + _signed_bins(2 * self._chips), mode="wrap")
        return band * pulse_spectrum(self._chips), centre * self._bin_hz

    def _acquire(self, link: int, offset_hz: float, near_hz: float | None) -> tuple[float, float]:
        """Search time and frequency for the preamble. Returns half chips and hertz."""
        spectrum, centre_hz = self._filter(offset_hz)
        length = 2 * PREAMBLE_SYMBOLS * self._waveform.spreading
        search = fft.ifft(spectrum)[2 * TAIL_CHIPS :][: self._lags + length]
        size = fast_length(len(search))
        trials_hz, bank = _preambles(self._waveform, link, size, self._max_error_hz)
        if near_hz is not None:
            above = int(trials_hz.searchsorted(near_hz + offset_hz - centre_hz))
            near = slice(max(0, above - 2), above + 2)
            trials_hz, bank = trials_hz[near], bank[near]
        match = fft.ifft(bank * fft.fft(search, size), overwrite_x=True)[:, : self._lags]
        strength = np.abs(match)

        score = strength
        if near_hz is None:
            # Against the energy at each lag, so a loud stranger cannot outshine a faint preamble.
            running = np.concatenate([[0], np.cumsum(np.abs(search) ** 2, dtype=np.float64)])
            energy = (running[length:] - running[:-length])[: self._lags]
            score = strength / np.sqrt(energy + 1e-6 * energy.max() + _TINY).astype(np.float32)
        trial, lag = divmod(int(score.argmax()), self._lags)
        error_hz = float(trials_hz[0]) + _peak(strength[:, lag], trial) * _step_hz(self._waveform)
        return _peak(strength[trial], lag), centre_hz + error_hz

    def _despread(self, link: int, lag: float, frequency_hz: float) -> Samples:
        waveform = self._waveform
        spectrum, centre_hz = self._filter(frequency_hz)
        spectrum *= delay_spectrum(-lag - 2 * TAIL_CHIPS, len(spectrum))
        chips = fft.ifft(spectrum[: self._chips] + spectrum[self._chips :])[: waveform.chips]
        chips *= tone((centre_hz - frequency_hz) / waveform.chip_rate_hz, waveform.chips)
        chips *= code(link, waveform.chips).conj()
        symbols: Samples = chips.reshape(-1, waveform.spreading).sum(axis=1)
        return symbols


def _equalise(waveform: Waveform, symbols: Samples) -> tuple[Samples, float]:
    """Remove the frequency error and phase that the pilots show. Returns that error too."""
    size = fast_length(8 * len(symbols))
    reach = size // (2 * PREAMBLE_SYMBOLS)  # as far as acquisition can be wrong
    spectrum = fft.fft(symbols * waveform.is_pilot, size)
    strength = np.abs(spectrum.take(np.arange(-reach, reach + 1), mode="wrap"))
    cycles = (_peak(strength, int(strength.argmax())) - reach) / size
    steady = symbols * tone(-cycles, len(symbols))
    steady *= np.complex64(cmath.rect(1, -cmath.phase(steady[waveform.is_pilot].sum())))
    return steady, cycles * waveform.chip_rate_hz / waveform.spreading


def _sinr(gains: Samples) -> float:
    """From received symbols, each divided by the one that was sent."""
    gain = complex(gains.sum()) / len(gains)
    error = gains - np.complex64(gain)
    noise = float((error * error.conj()).sum().real) / (len(gains) - 1)
    return max(0.0, abs(gain) ** 2 / (noise + _TINY) - 1 / len(gains))


def _peak(values: NDArray[np.float32], index: int) -> float:
    """Where the parabola through a maximum and its neighbours peaks."""
    if not 0 < index < len(values) - 1:
        return float(index)
    before, at, after = values[index - 1 : index + 2].tolist()
    curve = before - 2 * at + after
    return index + (max(-0.5, min(0.5, (before - after) / (2 * curve))) if curve < 0 else 0.0)


def _step_hz(waveform: Waveform) -> float:
    """Between trial frequencies: half a cycle over the preamble, which loses at most 0.9 dB."""
    return waveform.chip_rate_hz / (2 * PREAMBLE_SYMBOLS * waveform.spreading)


@lru_cache(maxsize=32)
def _signed_bins(count: int) -> NDArray[np.intp]:
    bins: NDArray[np.intp] = fft.ifftshift(np.arange(count) - count // 2)
    return bins


@lru_cache(maxsize=256)
def _preambles(
    waveform: Waveform, link: int, size: int, max_error_hz: float
) -> tuple[NDArray[np.float64], Samples]:
    """The trial frequencies, and the conjugate spectrum of the link's preamble at each."""
    chips = PREAMBLE_SYMBOLS * waveform.spreading
    step_hz = _step_hz(waveform)
    reach = math.ceil(max_error_hz / step_hz) + 1
    trials_hz = np.arange(-reach, reach + 1) * step_hz
    turns = np.outer(trials_hz, np.arange(chips)) / waveform.chip_rate_hz
    bank = np.zeros((len(trials_hz), size), np.complex64)
    bank[:, : 2 * chips : 2] = code(link, waveform.chips)[:chips] * np.exp(2j * np.pi * turns)
    return trials_hz, fft.fft(bank).conj()
