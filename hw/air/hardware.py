"""A radio's two sides on the virtual air, with the flaws that `[radio.air]` gives them.

    transmit: LO leakage, turn-on, phase noise, carrier error, roll-off, IQ image
    receive:  IQ image, roll-off, carrier error, phase noise; then DC, clipping, quantisation

Between the two a signal is a spectrum, whose bins rise in frequency from minus half the sample
rate, and sum to its samples with no further scale.
"""

import cmath
import math
from functools import lru_cache

import numpy as np

from hw.air.noise import Purpose, stream, white_noise
from hw.air.settings import FULL_SCALE_DB
from hw.modem.dsp import steady_tone, tone
from hw.modem.fourier import fast_length, fft, ifft
from hw.modem.waveform import AMPLITUDE, Samples
from hw.planning.plan import RadioPlan
from hw.usrp.models import FLAT, RollOff

_PHASE_STEP = 0.01  # cycles of the synthesiser's bandwidth, for which its phase is held


def amplitude(power_db: float) -> float:
    """Of a signal this far above a burst as it is sent."""
    return AMPLITUDE * math.pow(10, power_db / 20)


def spread_phase(number: int) -> complex:
    """Oscillators are not in phase. The golden ratio spreads phases without a random stream."""
    return cmath.rect(1, math.tau * (number % 2**20 * 0.6180339887 % 1))


class Hardware:
    """`ppm` is the error of a radio's carrier, on both sides."""

    def __init__(self, plan: RadioPlan, seed: int) -> None:
        self._plan = plan
        self._seed = seed
        self._air = plan.settings.air.with_preset()

    def transmit(self, radio: int, samples: Samples, start: int, ppm: float, bins: int) -> Samples:
        """The spectrum that leaves the antenna, of a burst that is sent at sample `start`."""
        air, plan, count = self._air, self._plan, len(samples)
        error, lo = self._cycles(ppm), plan.tx_lo_hz / plan.rate_hz
        if air.lo_leakage_db is not None and abs(lo) < 0.5:
            samples = samples + steady_tone(lo, count, amplitude(air.lo_leakage_db))
        sent = np.empty(bins, np.complex64)
        sent[count:] = 0
        np.multiply(samples, steady_tone(0.5 + error, count, 1 / bins), out=sent[:count])
        if air.turn_on_us:
            rise = _rise(air.turn_on_us / 1e6 * plan.rate_hz, count)
            sent[: len(rise)] *= rise
        if air.phase_noise_deg:
            self._jitter(sent[:count], stream(self._seed, Purpose.TRANSMIT, radio, start))
        spectrum = fft(sent)
        self._filter(radio, spectrum)
        self._add_image(spectrum, lo + error, spread_phase(2 * radio))
        return spectrum

    def receive(
        self,
        radio: int,
        spectrum: Samples,
        ppm: float,
        count: int,
        random: np.random.Generator | None,
        *,
        out: Samples | None = None,
    ) -> Samples:
        """The first `count` samples of the spectrum at the antenna, which is overwritten.

        `random` draws the phase noise. Noise alone can do without.
        """
        error, lo = self._cycles(ppm), self._plan.rx_lo_hz / self._plan.rate_hz
        self._add_image(spectrum, lo + error, spread_phase(2 * radio + 1))
        self._filter(radio, spectrum)
        shift = steady_tone(0.5 - error, len(spectrum))
        samples: Samples = np.multiply(ifft(spectrum)[:count], shift[:count], out=out)
        if self._air.phase_noise_deg and random is not None:
            self._jitter(samples, random)
        return samples

    def digitise(self, samples: Samples, first: int) -> None:
        """What the converter does, in place, to the samples from time `first` on."""
        air, lo = self._air, self._plan.rx_lo_hz / self._plan.rate_hz
        if air.dc_offset_db is not None and abs(lo) < 0.5:
            dc = tone(lo, len(samples), first * lo % 1) if lo else 1
            samples += amplitude(air.dc_offset_db) * dc
        if air.clip_db is None and air.adc_bits is None:
            return
        limit = amplitude(FULL_SCALE_DB if air.clip_db is None else air.clip_db)
        parts = samples.view(np.float32)
        np.clip(parts, -limit, limit, out=parts)
        if air.adc_bits is not None:
            step = np.float32(limit / 2 ** (air.adc_bits - 1))
            parts *= 1 / step
            np.rint(parts, out=parts)
            parts *= step

    def _cycles(self, ppm: float) -> float:
        return ppm / 1e6 * self._plan.settings.center_hz / self._plan.rate_hz

    def _filter(self, radio: int, spectrum: Samples) -> None:
        if (roll_off := self._plan.roll_off(radio)) != FLAT:
            spectrum *= _response(roll_off, self._plan.rate_hz, len(spectrum))

    def _add_image(self, spectrum: Samples, lo_cycles: float, phase: complex) -> None:
        """Mirror it about the LO. The digital filter removes what falls outside the band."""
        if self._air.image_rejection_db is None:
            return
        bins = len(spectrum)
        shift = round(2 * lo_cycles * bins) + 1
        mirrored = spectrum[max(0, shift) : max(0, bins + shift)]
        image = mirrored[::-1].conj()
        image *= phase * 10 ** (-self._air.image_rejection_db / 20)
        mirrored += image

    def _jitter(self, samples: Samples, random: np.random.Generator) -> None:
        """Phase noise, flat within the synthesiser's bandwidth and then falling 20 dB a decade."""
        corner = self._air.phase_noise_bandwidth_hz / self._plan.rate_hz
        hold = max(1, round(_PHASE_STEP / corner))
        bins = fast_length(len(samples) // hold + 1)
        spectrum = white_noise(random, bins, 2 * math.radians(self._air.phase_noise_deg or 0) ** 2)
        angles = ifft(spectrum * _skirt(corner * hold, bins)).real.copy()
        turns = np.empty(bins, np.complex64)
        turns.real, turns.imag = np.cos(angles), np.sin(angles)
        samples *= turns.repeat(hold)[: len(samples)]


@lru_cache(maxsize=8)
def _rise(time_constant: float, count: int) -> Samples:
    """The amplifier's gain, for as long as it differs from 1."""
    rise = -np.expm1(-(np.arange(count) + 0.5) / time_constant).astype(np.float32)
    return np.asarray(rise[rise < 1], np.complex64)


@lru_cache(maxsize=64)
def _response(roll_off: RollOff, rate_hz: int, bins: int) -> Samples:
    return roll_off.gain((np.arange(bins) / bins - 0.5) * rate_hz).astype(np.complex64)


@lru_cache(maxsize=32)
def _skirt(corner_cycles: float, bins: int) -> Samples:
    density = 1 / (1 + (np.fft.fftfreq(bins) / corner_cycles) ** 2)
    skirt: Samples = np.sqrt(density / density.sum()).astype(np.complex64)
    return skirt
