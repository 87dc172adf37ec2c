"""The physics of the virtual air: what each radio hears is the sum of what all of them send.

The medium sees only samples. It is never told a burst's channel: path gains are a filter.
"""

import math
from collections.abc import Iterable
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray
from scipy import fft

from hw.modem.dsp import delay_spectrum, fast_length, tone
from hw.modem.waveform import AMPLITUDE, Samples
from hw.plan import Plan

_MARGIN = 64  # samples either side of a burst, for the ringing of a fractional delay


@dataclass
class Emission:
    """A burst on the air."""

    radio: int
    start: float  # in samples of true time
    samples: Samples
    ppm: float  # the carrier's error
    spectrum: Samples | None = None  # worked out once, for all who hear it


class Arrival(NamedTuple):
    """A burst as one radio gets it."""

    first: int
    samples: Samples

    def add_to(self, heard: Samples, first: int) -> None:
        """Add the part that falls within `heard`, which begins at `first`."""
        low, high = max(self.first, first), min(self.first + len(self.samples), first + len(heard))
        if low < high:
            heard[low - first : high - first] += self.samples[low - self.first : high - self.first]


class Medium:
    def __init__(self, plan: Plan, seed: int) -> None:
        self._plan = plan
        self._seed = seed
        self._gains = (10 ** (plan.path_gains_db() / 20)).astype(np.float32)
        self._delays = plan.path_delays()
        self._channel_of_bin: dict[int, NDArray[np.intp]] = {}

    def hear(
        self, radio: int, emissions: Iterable[Emission], first: int, *, ppm: float, slot: int
    ) -> Samples:
        """The window at `radio`. Its noise depends on the seed, the radio and `first` alone."""
        random = np.random.default_rng([self._seed, radio, first % 2**63])
        heard = self.background(radio, self._plan.window, slot, random)
        for emission in emissions:
            self.arrival(emission, radio, ppm).add_to(heard, first)
        return heard

    def background(self, radio: int, count: int, slot: int, random: np.random.Generator) -> Samples:
        """Noise and interferers."""
        heard = self._noise(random, count, self._plan.settings.air.noise_db)
        self._interfere(heard, random, radio, slot)
        return heard

    def arrival(self, emission: Emission, radio: int, ppm: float, pace: float = 1.0) -> Arrival:
        """At a radio whose carrier is `ppm` off, and that takes sample n at true time n / pace."""
        due = (emission.start + self._delays[emission.radio, radio]) * pace
        length = len(emission.samples) + 2 * _MARGIN
        if emission.spectrum is None:
            emission.spectrum = fft.fft(emission.samples, fast_length(length))
        bins = len(emission.spectrum)
        start = math.floor(due) - _MARGIN
        spectrum = emission.spectrum * delay_spectrum(due - start, bins)
        spectrum *= self._gains[emission.radio, radio].take(self._channels(bins))
        samples = fft.ifft(spectrum, overwrite_x=True)[:length]
        offset = (emission.ppm - ppm) / 1e6 * self._plan.settings.center_hz / self._plan.rate_hz
        # Oscillators are not in phase: the golden ratio spreads phases without a random stream.
        phase = (start + 7 * emission.radio + 13 * radio) % 2**20 * 0.6180339887 % 1
        samples *= tone(offset, length, phase)
        return Arrival(start, samples)

    def _channels(self, bins: int) -> NDArray[np.intp]:
        """The nearest channel to each bin of an FFT."""
        if bins not in self._channel_of_bin:
            offsets_hz = np.array(self._plan.offsets_hz)
            borders_hz = (offsets_hz[1:] + offsets_hz[:-1]) / 2
            bins_hz = fft.fftfreq(bins, 1 / self._plan.rate_hz)
            self._channel_of_bin[bins] = np.searchsorted(borders_hz, bins_hz)
        return self._channel_of_bin[bins]

    def _noise(self, random: np.random.Generator, count: int, power_db: float) -> Samples:
        """White noise with `power_db` in each chip rate of bandwidth."""
        power = AMPLITUDE**2 * 10 ** (power_db / 10) * self._plan.waveform.samples_per_chip
        noise = random.standard_normal(2 * count, np.float32)
        noise *= np.float32((power / 2) ** 0.5)
        return noise.view(np.complex64)

    def _interfere(
        self, heard: Samples, random: np.random.Generator, radio: int, slot: int
    ) -> None:
        for index, source in enumerate(self._plan.settings.air.interferers):
            if not source.start_slot <= slot < (source.end_slot or math.inf):
                continue
            if source.radios is not None and radio not in source.radios:
                continue
            # Its own stream, so that every radio sees it on in the same slots.
            if np.random.default_rng([self._seed, index, slot, 1]).random() >= source.duty:
                continue
            bins = fast_length(len(heard))
            bins_hz = fft.fftfreq(bins, 1 / self._plan.rate_hz)
            distance_hz = np.abs(bins_hz - self._plan.offsets_hz[source.channel])
            spectrum = self._noise(random, bins, source.power_db)
            spectrum[distance_hz > self._plan.waveform.bandwidth_hz / 2] = 0
            heard += fft.ifft(spectrum, norm="ortho")[: len(heard)]
