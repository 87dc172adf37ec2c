"""Bursts through the virtual air and the receiver, with no flowgraph, and what theory expects."""

import math

import numpy as np

from hw.air.medium import Emission, Medium
from hw.modem.modulator import modulate
from hw.modem.receiver import Window
from hw.modem.waveform import BLOCK_BITS
from hw.planner import make_plan
from hw.settings import RadioSettings

SPREADING = RadioSettings().spreading_factor
CHANNELS = 4


def air_plan(links=1, **radio):
    settings = RadioSettings.model_validate({"center_hz": 2.4e9, **radio})
    return make_plan(settings, links, CHANNELS, None, usrp=False)


def receptions(channels, slots, *, sinr_db=19.0, gains_db=None, seed=1, **air):
    """What link 0's receiver makes of each slot. Link k is on `channels[k]`, or silent if None.

    Alone, link 0 has `sinr_db` after despreading. Each carrier is 2 ppm off, the receiver's the
    other way, and each burst arrives at a random fraction of a sample, up to 50 us off.
    """
    gains_db = gains_db or [0.0] * len(channels)
    noise_db = -30 - sinr_db + 10 * math.log10(SPREADING)
    gain_db = [[-30.0 + gain] * CHANNELS for gain in gains_db]
    plan = air_plan(len(channels), air={"gain_db": gain_db, "noise_db": noise_db, **air})
    medium, random, found = Medium(plan, seed), np.random.default_rng(seed), []
    offset_hz = plan.offsets_hz[channels[0] or 0]
    for slot in range(slots):
        first = slot * plan.window
        bursts = [
            Emission(
                link,
                first + plan.tolerance + random.uniform(-100, 100),
                modulate(plan.waveform, link, slot, plan.offsets_hz[channel]),
                ppm=2.0,
            )
            for link, channel in enumerate(channels)
            if channel is not None
        ]
        samples = medium.hear(0, bursts, first, ppm=-2.0, slot=slot)
        found.append(Window(plan.waveform, samples, plan.max_error_hz).receive(0, slot, offset_hz))
    return found


def mean_sinr_db(found):
    return 10 * math.log10(np.mean([reception.sinr for reception in found]))


def mean_rate(found):
    return float(np.mean([reception.rate(30) for reception in found]))


def error_rate(found):
    """Over every burst, those that were never found included."""
    return sum(r.bit_errors for r in found) / sum(r.blocks * BLOCK_BITS for r in found)


def qpsk_error_rate(sinr_db):
    return math.erfc(math.sqrt(10 ** (sinr_db / 10) / 2)) / 2


def shared_sinr_db(sinr_db, sharers):
    """Equal sharers are noise to each other, less the spreading gain.

    With root-raised-cosine chips that are not aligned, 1 - roll-off / 4 of their power remains.
    """
    return -10 * math.log10(10 ** (-sinr_db / 10) + (sharers - 1) * (1 - 0.35 / 4) / SPREADING)
