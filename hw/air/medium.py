"""The physics of the virtual air: what each radio hears is the sum of what all of them send.

    burst -> sender's hardware -> spectrum -> path -> sum, and noise -> receiver's hardware

The medium sees only samples. It is never told a burst's channel: path gains are a filter. Each
burst is transformed once, and so is each window. The sum is taken between the two, channel by
channel, so the cost of a slot grows with the number of radios and hardly with its square.
"""

import math
from collections.abc import Iterable, Iterator
from dataclasses import dataclass, field
from functools import cache
from itertools import pairwise
from typing import NamedTuple

import numpy as np

from hw.air.hardware import Hardware, amplitude, spread_phase
from hw.air.noise import Purpose, stream, white_noise
from hw.air.paths import Paths
from hw.modem.dsp import energy
from hw.modem.fourier import fast_length
from hw.modem.waveform import Samples
from hw.planning.plan import RadioPlan
from hw.usrp.models import FLAT

_MARGIN = 64  # samples either side of a burst, for the ringing of a fractional delay
_TOGETHER = 512  # samples, within which bursts share an arrival
_NEGLIGIBLE = 1e-4  # of a channel's noise: what a burst spills there is left out below this


class _Part(NamedTuple):
    """What a burst puts on one channel."""

    channel: int
    power: float
    spectrum: Samples  # that channel's bins


@dataclass
class Emission:
    """A burst on the air."""

    radio: int
    start: float  # in samples of true time
    samples: Samples
    ppm: float  # the carrier's error
    parts: dict[int, list[_Part]] = field(default_factory=dict)  # by bins, for all who hear it


class Arrival(NamedTuple):
    """Bursts as one radio gets them."""

    first: int
    samples: Samples

    def add_to(self, heard: Samples, first: int) -> None:
        """Add the part that falls within `heard`, which begins at `first`."""
        low, high = max(self.first, first), min(self.first + len(self.samples), first + len(heard))
        if low < high:
            heard[low - first : high - first] += self.samples[low - self.first : high - self.first]


class AirMedium:
    """`hear` gives a slot's window. A stream is its `background` and `arrivals`, digitised.

    A listening radio's carrier is `ppm` off.
    """

    def __init__(self, plan: RadioPlan, seed: int) -> None:
        self._plan = plan
        self._seed = seed
        self._hardware = Hardware(plan, seed)
        self._paths = Paths(plan, seed)
        gains = 10 ** (plan.path_gains_db() / 20)
        self._gains: list[list[list[float]]] = gains.tolist()
        self._loudest: list[list[float]] = gains.max(axis=1).tolist()  # by sender and channel
        noise = amplitude(plan.settings.air.noise_db) ** 2
        self._negligible = _NEGLIGIBLE * noise / self._paths.power
        self._bands = cache(self._find_bands)
        self.digitise = self._hardware.digitise

    def hear(
        self,
        radio: int,
        emissions: Iterable[Emission],
        first: int,
        *,
        ppm: float,
        slot: int,
        out: Samples | None = None,
    ) -> Samples:
        """The window at `radio`, which depends on the seed and the arguments alone."""
        count, random = self._plan.window, stream(self._seed, Purpose.RECEIVE, radio, first)
        spectrum, strays = self._noise(radio, fast_length(count), slot, random), []
        for emission in emissions:
            due = emission.start - first + self._paths.delays[emission.radio][radio]
            if 0 <= due <= count - len(emission.samples) - self._paths.spread:
                self._add(spectrum, emission, radio, emission.start, first)
            else:  # in the window's spectrum, the part that is outside would wrap round
                strays.append(emission)
        heard = self._hardware.receive(radio, spectrum, ppm, count, random, out=out)
        for arrival in self.arrivals(strays, radio, ppm):
            arrival.add_to(heard, first)
        self.digitise(heard, first)
        return heard

    def background(self, radio: int, count: int, slot: int, random: np.random.Generator) -> Samples:
        """Noise and interferers."""
        plan, air = self._plan, self._plan.settings.air
        if not air.interferers and plan.roll_off(radio) == FLAT:  # it is white, so needs no filter
            power = plan.waveform.samples_per_chip * amplitude(air.noise_db) ** 2
            return white_noise(random, count, power)
        spectrum = self._noise(radio, fast_length(count), slot, random)
        return self._hardware.receive(radio, spectrum, 0.0, count, None)

    def arrivals(
        self, emissions: Iterable[Emission], radio: int, ppm: float, pace: float = 1.0
    ) -> Iterator[Arrival]:
        """At a radio that takes sample n at true time n / `pace`.

        Bursts that come together make one arrival, which costs little more than one of them.
        """
        frames: list[tuple[int, Samples]] = []  # the first sample, and the spectrum
        for emission in sorted(emissions, key=lambda emission: emission.start):
            start = emission.start * pace
            due = math.floor(start + self._paths.delays[emission.radio][radio]) - _MARGIN
            bins = self.prepare_for_arrivals(emission)
            if not (
                frames and 0 <= due - frames[-1][0] <= _TOGETHER and len(frames[-1][1]) == bins
            ):
                frames.append((due, np.zeros(bins, np.complex64)))
            first, spectrum = frames[-1]
            self._add(spectrum, emission, radio, start, first)
        for first, spectrum in frames:
            random = stream(self._seed, Purpose.RECEIVE, radio, first)
            yield Arrival(
                first, self._hardware.receive(radio, spectrum, ppm, len(spectrum), random)
            )

    def prepare_for_windows(self, emission: Emission) -> None:
        """Do the sender's part of `hear`, which all radios share."""
        self._radiate(emission, fast_length(self._plan.window))

    def prepare_for_arrivals(self, emission: Emission) -> int:
        """Do the sender's part of `arrivals`, if it is not done. Returns the bins that it takes."""
        bins = fast_length(len(emission.samples) + self._paths.spread + 2 * _MARGIN + _TOGETHER)
        self._radiate(emission, bins)
        return bins

    def _add(
        self, total: Samples, emission: Emission, radio: int, start: float, first: int
    ) -> None:
        """Add to the spectrum of a frame that begins at `first` what `radio` gets of a burst."""
        sender, bands = emission.radio, self._bands(len(total))
        phase = spread_phase(math.floor(start) + 7 * sender + 13 * radio)
        for channel, power, sent in self._radiate(emission, len(total)):
            gain, band = self._gains[sender][radio][channel], bands[channel]
            if power * gain**2 > self._negligible:
                path = sender, radio, channel
                total[band.start : band.stop] += self._paths.carry(
                    sent, band, path, gain * phase, bins=len(total), start=start, first=first
                )

    def _radiate(self, emission: Emission, bins: int) -> list[_Part]:
        """Only what someone could hear is kept, so that all bursts fit in the processor's cache."""
        if bins not in emission.parts:
            spectrum = self._hardware.transmit(
                emission.radio, emission.samples, math.floor(emission.start), emission.ppm, bins
            )
            loudest = self._loudest[emission.radio]
            by_channel = (spectrum[band.start : band.stop] for band in self._bands(bins))
            emission.parts[bins] = [
                _Part(channel, power, sent.copy())
                for channel, sent in enumerate(by_channel)
                if (power := energy(sent)) * loudest[channel] ** 2 > self._negligible
            ]
        return emission.parts[bins]

    def _noise(self, radio: int, bins: int, slot: int, random: np.random.Generator) -> Samples:
        """The spectrum of the noise and the interferers."""
        plan, air = self._plan, self._plan.settings.air
        per_bin = plan.waveform.samples_per_chip / bins  # of the power in one chip rate
        spectrum = white_noise(random, bins, per_bin * amplitude(air.noise_db) ** 2)
        for index, source in enumerate(air.interferers):
            if not source.start_slot <= slot < (source.end_slot or math.inf):
                continue
            if source.radios is not None and radio not in source.radios:
                continue
            # Its own stream, so that every radio sees it on in the same slots.
            if np.random.default_rng([self._seed, index, slot, 1]).random() >= source.duty:
                continue
            middle_hz, half_hz = plan.offsets_hz[source.channel], plan.waveform.bandwidth_hz / 2
            low, high = self._bin(middle_hz - half_hz, bins), self._bin(middle_hz + half_hz, bins)
            power = per_bin * amplitude(source.power_db) ** 2
            spectrum[low:high] += white_noise(random, high - low, power)
        return spectrum

    def _find_bands(self, bins: int) -> list[range]:
        """For each channel, the bins that are nearest to it."""
        borders = (self._bin((a + b) / 2, bins) for a, b in pairwise(self._plan.offsets_hz))
        return [range(low, high) for low, high in pairwise([0, *borders, bins])]

    def _bin(self, offset_hz: float, bins: int) -> int:
        return round((offset_hz / self._plan.rate_hz + 0.5) * bins)
