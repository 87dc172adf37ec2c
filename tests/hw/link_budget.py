"""Bursts through the virtual air and the receiver, with no flowgraph, and what theory expects."""

import math

import numpy as np
from scipy import stats

from hw.air.medium import AirMedium, Emission
from hw.modem.modulator import modulate
from hw.modem.receiver import SampleWindow
from hw.modem.waveform import BLOCK_BITS
from hw.planning.planner import make_plan
from hw.planning.settings import RadioSettings
from hw.radio.detector import EnergyDetector

SPREADING = RadioSettings().spreading_factor
CHANNELS = 4


def air_plan(links=1, channels=CHANNELS, slot_ns=None, **radio):
    settings = RadioSettings.model_validate({"center_hz": 2.4e9, **radio})
    return make_plan(settings, links, channels, slot_ns, usrp=False)


def windows(plan, channels, slots, *, seed=1, every=1):
    """Radio 0's window in `every`th slot. Link k is on `channels[k]`, or silent if None.

    Each carrier is 2 ppm off, the receiver's the other way, and each burst arrives at a random
    fraction of a sample, up to 50 us off.
    """
    medium, random, jitter = AirMedium(plan, seed), np.random.default_rng(seed), plan.samples(50e-6)
    for slot in range(0, slots * every, every):
        first = slot * plan.window
        bursts = [
            Emission(
                link,
                first + plan.tolerance + random.uniform(-jitter, jitter),
                modulate(plan.waveform, link, slot, plan.offsets_hz[c], plan.send_gain(link, c)),
                ppm=2.0,
            )
            for link, c in enumerate(channels)
            if c is not None
        ]
        yield slot, medium.hear(0, bursts, first, ppm=-2.0, slot=slot)


def receptions(channels, slots, *, sinr_db=19.0, gains_db=None, radio=(), seed=1, every=1, **air):
    """What link 0's receiver makes of `windows`. Alone, it has `sinr_db` after despreading."""
    gains_db, radio = gains_db or [0.0] * len(channels), {"channels": CHANNELS, **dict(radio)}
    noise_db = -30 - sinr_db + 10 * math.log10(SPREADING)
    gain_db = [[-30.0 + gain] * radio["channels"] for gain in gains_db]
    plan = air_plan(len(channels), **radio, air={"gain_db": gain_db, "noise_db": noise_db, **air})
    offset_hz = plan.offsets_hz[channels[0] or 0]
    return [
        SampleWindow(plan.waveform, samples, plan.max_error_hz).receive(0, slot, offset_hz)
        for slot, samples in windows(plan, channels, slots, seed=seed, every=every)
    ]


def busy_shares(plan, channels, slots):
    """By channel, the share of `windows` in which radio 0's detector finds it busy."""
    detector = EnergyDetector(plan, 0)
    return np.mean([detector.detect(each).busy for _, each in windows(plan, channels, slots)], 0)


def detection_chance(plan, snr_db):
    """Of an energy detector that knows its noise, over one burst's time and one chip rate."""
    freedom = 2 * plan.waveform.samples / plan.waveform.samples_per_chip
    threshold = stats.chi2.isf(plan.settings.false_alarm, freedom)
    return stats.chi2.sf(threshold / (1 + 10 ** (snr_db / 10)), freedom)


def mean_sinr_db(found):
    return 10 * math.log10(np.mean([reception.sinr for reception in found]))


def mean_rate(found):
    return float(np.mean([reception.rate(30) for reception in found]))


def error_rate(found):
    """Over every burst, those that were never found included."""
    return sum(r.bit_errors for r in found) / sum(r.blocks * BLOCK_BITS for r in found)


def qpsk_error_rate(sinr_db):
    return math.erfc(math.sqrt(10 ** (sinr_db / 10) / 2)) / 2


def rayleigh_sinr_db(error_rate):
    """The mean SINR at which QPSK has this error rate under Rayleigh fading, in theory."""
    square = (1 - 2 * error_rate) ** 2
    return 10 * math.log10(2 * square / (1 - square))


def shared_sinr_db(sinr_db, sharers):
    """Equal sharers are noise to each other, less the spreading gain.

    With root-raised-cosine chips that are not aligned, 1 - roll-off / 4 of their power remains.
    """
    return -10 * math.log10(10 ** (-sinr_db / 10) + (sharers - 1) * (1 - 0.35 / 4) / SPREADING)
