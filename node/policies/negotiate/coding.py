"""The code of pulses, which carry numbers. A sender lowers a listener's rate by joining it.

A word is CHIPS pulses, each in one of POSITIONS places. Between pulses both nodes earn as usual, so
a word of over 10 bits costs only six pulses. Their places are a Reed-Solomon codeword: any two
words differ in at least four. The listener takes the word under which it earned least.
"""

from collections.abc import Sequence
from itertools import product
from math import inf, log
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from node.policies.negotiate.rewards import divergence
from node.policy import Dwell

Fields = Sequence[int]

CHIPS, POSITIONS = 6, 11
PLACES = CHIPS * POSITIONS
WORDS = POSITIONS**3
_CODE = np.array(list(product(range(POSITIONS), repeat=3))) @ np.vander(range(CHIPS), 3).T
_CHIP_STARTS = POSITIONS * np.arange(CHIPS)


class Guess(NamedTuple):
    evidence: float  # in nats against silence, less what the choice among words explains
    word: int = 0
    complete: bool = False  # nearly every pulse shows; some word fits any three stray dips


def word_sizes(choices: int) -> list[int]:
    """How many values each word can take, in a message that is one of `choices` numbers."""
    return [choices] if choices <= WORDS else [WORDS, *word_sizes(-(-choices // WORDS))]


def groups(channels: int) -> int:
    """How many groups the channels form. One word reaches POSITIONS of them, in shifted places."""
    return -(-channels // POSITIONS)


def pack(fields: Fields, sizes: Fields) -> int:
    number = 0
    for field, size in zip(reversed(fields), reversed(sizes), strict=True):
        number = number * size + int(field)
    return number


def unpack(number: int, sizes: Fields) -> list[int]:
    fields = []
    for size in sizes:
        number, field = divmod(number, size)
        fields.append(field)
    return fields


def places(words: int | slice, channel: int) -> NDArray[np.int64]:
    return np.asarray(_CHIP_STARTS + (_CODE[words] + channel) % POSITIONS)


def encode(word: int, channels: Sequence[int], home: int, width: int, length: int) -> list[Dwell]:
    """The dwells that send a word to `channels`, by pulses of `length` in places of `width` slots.

    To be heard on its own channel, the sender keeps silent where it sends no pulse.
    """
    visits: dict[int, int | None] = dict.fromkeys(range(PLACES)) if home in channels else {}
    visits |= {place: c for c in channels for place in places(word, c).tolist()}
    dwells, slot = [], 0
    for place, channel in sorted(visits.items()):
        dwells += [Dwell(home, place * width - slot, "exploit"), Dwell(channel, length, "signal")]
        slot = place * width + length
    dwells.append(Dwell(home, PLACES * width - slot, "exploit"))
    return [dwell for dwell in dwells if dwell.slots]


def decode(sums: NDArray[np.float64], channel: int, size: int, dispersion: float) -> Guess:
    """The likeliest of `size` words.

    `sums` holds the measured slots and their total reward, by [chip][position][length], for each
    length that the pulses may have had.
    """
    candidates = places(slice(size), channel)
    return max(
        _likeliest(slots, totals, candidates, dispersion)
        for slots, totals in sums.transpose(2, 3, 0, 1)
    )


def _likeliest(
    slots: NDArray[np.float64],
    totals: NDArray[np.float64],
    candidates: NDArray[np.int64],
    dispersion: float,
) -> Guess:
    nothing = Guess(-inf)
    if np.count_nonzero(slots) < PLACES / 2 or not totals.any():
        return nothing
    # Against its own chip's mean, so that a change of the channel is no pulse. A missed place is 0.
    chip_means = totals.sum(axis=1) / np.maximum(slots.sum(axis=1), 1)
    excess = (totals - chip_means[:, None] * slots).ravel()
    scores = excess[candidates].sum(axis=1)
    word = int(scores.argmin())
    pulsed = np.zeros(PLACES, dtype=bool)
    pulsed[candidates[word]] = True
    slots, totals = slots.ravel(), totals.ravel()
    pulse_slots = slots[pulsed].sum()
    if not pulse_slots or np.count_nonzero(scores <= scores[word] + 1e-9) > 1:
        return nothing
    low, high = totals[pulsed].sum() / pulse_slots, totals[~pulsed].sum() / slots[~pulsed].sum()
    shown = np.count_nonzero(totals[pulsed] <= slots[pulsed] * (2 * high + low) / 3)
    mean = totals.sum() / slots.sum()
    scatter = np.square(totals - slots * np.where(pulsed, low, high)).sum() / slots.sum()
    dispersion = min(max(scatter / max(high * (1 - high), 0.05), dispersion), 1)
    evidence = pulse_slots * divergence(low, mean) + slots[~pulsed].sum() * divergence(high, mean)
    return Guess(
        float(evidence / dispersion) - log(len(candidates)), word, bool(shown >= CHIPS - 1)
    )
