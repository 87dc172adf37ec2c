"""Finds a link's preamble in time and frequency, in a channel's samples at two a chip."""

import math
from functools import lru_cache

import numpy as np
from numpy.typing import NDArray

from hw.modem.dsp import energy, peak_place, tone
from hw.modem.fourier import fast_length, fft, ifft
from hw.modem.waveform import Samples, Waveform, code, despreader

_CERTAIN = 25.0  # a match's power over that of chance, which reaches it once in e^25 trials
_STEPS_PER_CYCLE = 4  # trial frequencies, for each cycle over the preamble
_FINE_STEPS_PER_CYCLE = 32  # likewise, to which a known error is rounded while a lag is refined
_NEAR = 2  # half chips either way, in which a rough lag is refined
_MOST_APART = 7  # chips between the ends of a turn
_BODY_WEIGHT = 0.25  # SINR / (1 + SINR), for the faintest burst that is worth finding


def acquire(
    waveform: Waveform, link: int, samples: Samples, lags: int, max_error_hz: float
) -> tuple[float, float]:
    """Where the preamble starts, in half chips below `lags`, and its frequency error in hertz.

    Most bursts are strong enough for a shortcut. The full search is for the rest.
    """
    chips = waveform.preamble_chips
    head = samples[: lags + 2 * chips]
    max_cycles = min(0.5, max_error_hz / waveform.chip_rate_hz)
    lag = _lag_at_any_frequency(link, chips, head, lags)
    cycles, certainty = _frequency(link, head[lag : lag + 2 * chips : 2], max_cycles)
    if certainty < _CERTAIN:
        start, cycles = _search(waveform, link, samples, lags, max_cycles)
        near = head[round(start) :: 2][:chips] * tone(-cycles, chips)
        return start, (cycles + _frequency(link, near, 0.25 / chips)[0]) * waveform.chip_rate_hz

    low, high = max(0, lag - _NEAR), min(lags, lag + _NEAR + 1)
    preamble = _spaced(link, chips, round(cycles * chips * _FINE_STEPS_PER_CYCLE))
    strength = np.abs(np.correlate(samples[low : high - 1 + 2 * chips], preamble))
    return low + peak_place(strength), cycles * waveform.chip_rate_hz


def timing_error(waveform: Waveform, link: int, samples: Samples) -> float:
    """In half chips, of a preamble that should start with `samples`. It is at most 1 either way."""
    chips = waveform.preamble_chips
    strength = np.abs(np.correlate(samples[1 : 2 * chips + 1], _spaced(link, chips, 0)[2:]))
    return peak_place(strength) - 1


def _lag_at_any_frequency(link: int, chips: int, samples: Samples, lags: int) -> int:
    """Matches the turn from each chip to the next, which a frequency error only rotates."""
    size = fast_length(len(samples))
    turns = fft(samples[2:] * samples[:-2].conj(), size)
    turns *= _preamble_turns(link, chips, size)
    return int(np.abs(ifft(turns)[:lags]).argmax())


def _search(
    waveform: Waveform, link: int, samples: Samples, lags: int, max_cycles: float
) -> tuple[float, float]:
    """The likeliest of all lags and frequencies.

    In a fade the preamble is not enough, so it also counts how much power the rest of the burst
    gains by despreading. That is the sum of the matches of the turns within its symbols.
    """
    chips, size = waveform.preamble_chips, fast_length(len(samples))
    head = fft(samples[: lags + 2 * chips], fast_length(lags + 2 * chips))
    trials, bank = _preambles(link, chips, len(head), max_cycles)
    preamble = np.abs(ifft(bank * head)[:, :lags]) ** 2

    expected, rotations = _body_turns(waveform, link, size, max_cycles)
    turns, behind = np.zeros(expected.shape, np.complex64), samples.conj()
    for apart, row in enumerate(turns, start=1):
        np.multiply(samples[2 * apart :], behind[: -2 * apart], out=row[: len(samples) - 2 * apart])
    body = (rotations @ ifft(fft(turns) * expected)[:, :lags]).real

    # Against the energy at each lag, so a loud stranger cannot outshine a faint burst.
    running = np.concatenate([[0], np.cumsum(np.abs(samples) ** 2, dtype=np.float64)])
    borders = [running[2 * at : 2 * at + lags] for at in (0, chips, waveform.chips)]
    energies = np.diff(borders, axis=0) / 2
    first, rest = (energies + 1e-6 * energies.max() + 1e-20).astype(np.float32)
    weight = 2 * _BODY_WEIGHT * (waveform.chips - chips) / waveform.spreading / size
    scores = preamble / (first * len(head) ** 2) + body * (weight / rest)
    trial = int(scores.argmax()) // lags
    return peak_place(np.sqrt(np.maximum(scores[trial], 0))), float(trials[trial])


def _frequency(link: int, chips: Samples, max_cycles: float) -> tuple[float, float]:
    """The frequency, in cycles a chip, at which these chips best match, and how certainly."""
    count = len(chips)
    despread = chips * despreader(link, count)
    size = fast_length(_STEPS_PER_CYCLE * count)
    reach = min(math.ceil((max_cycles + 0.5 / count) * size), size // 2)
    spectrum = fft(despread, size)
    strength = np.abs(np.concatenate([spectrum[size - reach :], spectrum[: reach + 1]]))
    place = peak_place(strength)
    return (place - reach) / size, strength.item(round(place)) ** 2 / (energy(despread) + 1e-30)


@lru_cache(maxsize=256)
def _spaced(link: int, chips: int, fine_steps: int) -> Samples:
    """The preamble at two samples a chip, with a frequency error of so many steps."""
    preamble = np.zeros(2 * chips, np.complex64)
    preamble[::2] = code(link, chips) * tone(fine_steps / _FINE_STEPS_PER_CYCLE / chips, chips)
    return preamble


@lru_cache(maxsize=256)
def _preamble_turns(link: int, chips: int, size: int) -> Samples:
    """The conjugate spectrum of the turns between the preamble's chips."""
    preamble, turns = code(link, chips), np.zeros(size, np.complex64)
    turns[: 2 * chips - 2 : 2] = preamble[1:] * preamble[:-1].conj()
    return fft(turns).conj()


@lru_cache(maxsize=256)
def _preambles(
    link: int, chips: int, size: int, max_cycles: float
) -> tuple[NDArray[np.float64], Samples]:
    """The trial frequencies, and the preamble's conjugate spectrum at each."""
    trials = _trials(chips, max_cycles)
    turns = np.outer(trials, np.arange(chips))
    bank = np.zeros((len(turns), size), np.complex64)
    bank[:, : 2 * chips : 2] = code(link, chips) * np.exp(2j * np.pi * turns)
    return trials, fft(bank).conj()


@lru_cache(maxsize=256)
def _body_turns(
    waveform: Waveform, link: int, size: int, max_cycles: float
) -> tuple[Samples, Samples]:
    """By distance in chips: the conjugate spectrum of the code's turns within each symbol after
    the preamble, and what undoes the rotation that each trial frequency adds."""
    distances = np.arange(1, min(waveform.spreading - 1, _MOST_APART) + 1)
    body, chips = np.arange(waveform.preamble_chips, waveform.chips), code(link, waveform.chips)
    turns = np.zeros((len(distances), size), np.complex64)
    for apart, row in zip(distances, turns, strict=True):
        at = body[body % waveform.spreading + apart < waveform.spreading]
        row[2 * at] = chips[at + apart] * chips[at].conj()
    cycles = np.outer(_trials(waveform.preamble_chips, max_cycles), distances)
    return fft(turns).conj(), np.exp(-2j * np.pi * cycles).astype(np.complex64)


def _trials(chips: int, max_cycles: float) -> NDArray[np.float64]:
    """Frequencies half a cycle over the preamble apart. A burst between two loses 0.9 dB."""
    reach = math.ceil(2 * chips * max_cycles) + 1
    return np.arange(-reach, reach + 1) / (2 * chips)
