"""Turns a payload into symbols, and noisy symbols back into the payload or nothing.

The code is convolutional and tail-biting, with a memory of 6, punctured or repeated to any length.
A frame with one symbol a bit is sent uncoded. Every frame carries a checksum.
"""

import math
import zlib
from functools import lru_cache
from typing import NamedTuple

import numpy as np

from node.policies.negotiate.arrays import Floats, Integers, shuffled

_MEMORY = 6
_STATES = 1 << _MEMORY
_GENERATORS = (0o133, 0o171, 0o165, 0o117, 0o135, 0o157)
_OUTPUTS = np.array([[(r & g).bit_count() % 2 for r in range(2 * _STATES)] for g in _GENERATORS])
_RUN_IN = 24  # trellis steps before and after the message, which stand in for known end states
_LEAST_SURPLUS_BITS = 2


class Frame(NamedTuple):
    """The shape of one message, which both ends must know."""

    payload_bits: int
    check_bits: int
    symbols: int

    @property
    def bits(self) -> int:
        return self.payload_bits + self.check_bits


class Decoded(NamedTuple):
    surplus_bits: float  # how much better the word fits than the best would by chance
    payload: int


def encode(payload: int, frame: Frame) -> Integers:
    word = payload << frame.check_bits | _checksum(payload, frame)
    bits = np.array([word >> place & 1 for place in range(frame.bits)])
    steps, generators, mask = _layout(frame.bits, frame.symbols)
    if frame.symbols == frame.bits:
        return np.asarray(bits[steps] ^ mask)
    registers = sum(np.roll(bits, age) << age for age in range(_MEMORY + 1))
    return np.asarray(_OUTPUTS[generators, np.asarray(registers)[steps]] ^ mask)


def decode(evidence: Floats, frame: Frame) -> Decoded | None:
    """`evidence` is positive for a 1, negative for a 0, and zero for a symbol that was missed."""
    steps, generators, mask = _layout(frame.bits, frame.symbols)
    by_step = np.zeros((frame.bits, len(_GENERATORS)))
    np.add.at(by_step, (steps, generators), evidence * (1 - 2 * mask))
    if frame.symbols == frame.bits:
        word = sum(1 << step for step in np.flatnonzero(by_step[:, 0] > 0).tolist())
    else:
        word = _likeliest_word(by_step @ _OUTPUTS)
    payload, check = divmod(word, 1 << frame.check_bits)
    if check != _checksum(payload, frame):
        return None
    # A short checksum passes noise now and then, so the word must also explain what was heard.
    surplus_bits = _information_bits(evidence, 2 * encode(payload, frame) - 1) - frame.bits
    return Decoded(surplus_bits, payload) if surplus_bits > _LEAST_SURPLUS_BITS else None


def _checksum(payload: int, frame: Frame) -> int:
    return zlib.crc32(f"{frame.bits}:{payload:x}".encode()) % (1 << frame.check_bits)


@lru_cache(maxsize=64)
def _layout(bits: int, symbols: int) -> tuple[Integers, Integers, Integers]:
    """Each symbol's trellis step and generator, and a mask that makes half of the symbols ones."""
    steps = np.arange(symbols) * bits // symbols
    generators = (np.arange(symbols) - np.searchsorted(steps, steps)) % len(_GENERATORS)
    order = shuffled(symbols, 1)  # so that a bad channel or a stall hurts no one stretch
    return steps[order], generators[order], shuffled(symbols, 2) % 2


def _likeliest_word(gains: Floats) -> int:
    """Viterbi's algorithm, run around the circle. `gains` is by [step][register]."""
    bits = len(gains)
    scores, choices = np.zeros(_STATES), []
    for step in range(-_RUN_IN, bits + _RUN_IN):
        low, high = (scores.repeat(2) + gains[step % bits]).reshape(2, _STATES)
        choices.append(high > low)
        scores = np.maximum(low, high)
    state, word = int(scores.argmax()), 0
    for step in reversed(range(bits + _RUN_IN)):
        if step < bits:
            word |= (state & 1) << step
        state = (state + _STATES * int(choices[step + _RUN_IN][state])) >> 1
    return word


def _information_bits(evidence: Floats, signs: Integers) -> float:
    """The best of 2^b unrelated words scores about b."""
    energy = float(evidence @ evidence) * len(signs)
    explained = max(float(evidence @ signs), 0.0) ** 2 / energy if energy else 0.0
    return -len(signs) / 2 * math.log2(max(1 - explained, 1e-9))
