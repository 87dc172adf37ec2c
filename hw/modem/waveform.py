"""The burst: its layout, its bits and its spreading.

    | preamble | header, BPSK | block, QPSK | block | ... |

The header holds the low byte of the slot number and each block four bytes of payload; all end in
a CRC-16. After the preamble, one symbol in eight is a pilot. Every symbol is spread with the
link's own code.
"""

import binascii
import hashlib
import math
from dataclasses import dataclass
from functools import cached_property, lru_cache

import numpy as np
from numpy.typing import NDArray

Samples = NDArray[np.complex64]
Bits = NDArray[np.uint8]

ROLL_OFF = 0.35
AMPLITUDE = 0.35  # RMS; peaks stay under 0.7 of the converter's full scale
TAIL_CHIPS = 8  # room for the pulse to rise and to die away
PREAMBLE_SYMBOLS = 32
TURN_ON_S = 300e-6  # of a burst, in which the amplifier may still be turning on
PILOT_EVERY = 8
HEADER_BITS = 24
BLOCK_BYTES = 4
BLOCK_BITS = 8 * BLOCK_BYTES + 16
SLOT_MARKS = 256  # a header tells this many slots apart
SYNC_LINK = -1  # the code of the sync burst


@dataclass(frozen=True)
class Waveform:
    """The shape of a burst, the same for every link and channel."""

    sample_rate_hz: int
    samples_per_chip: int
    spreading: int
    blocks: int

    @property
    def chip_rate_hz(self) -> float:
        return self.sample_rate_hz / self.samples_per_chip

    @property
    def bandwidth_hz(self) -> float:
        return self.chip_rate_hz * (1 + ROLL_OFF)

    @cached_property
    def is_pilot(self) -> NDArray[np.bool_]:
        """For each symbol, whether the receiver knows it in advance. The preamble counts."""
        data = HEADER_BITS + self.blocks * BLOCK_BITS // 2
        pilots = -(-data // (PILOT_EVERY - 1))
        body = np.arange(data + pilots)[::-1] % PILOT_EVERY == 0
        return np.concatenate([np.ones(PREAMBLE_SYMBOLS, bool), body])

    @cached_property
    def pilots(self) -> NDArray[np.intp]:
        """The places of those symbols."""
        return np.flatnonzero(self.is_pilot)

    @cached_property
    def preamble_chips(self) -> int:
        return PREAMBLE_SYMBOLS * self.spreading

    @cached_property
    def turn_on_symbols(self) -> int:
        """The start of the preamble, at most half of it, which is not trusted to be steady."""
        symbols = math.ceil((TURN_ON_S * self.chip_rate_hz - TAIL_CHIPS) / self.spreading)
        return min(max(1, symbols), PREAMBLE_SYMBOLS // 2)

    @cached_property
    def chips(self) -> int:
        return len(self.is_pilot) * self.spreading

    @cached_property
    def samples(self) -> int:
        return (self.chips + 2 * TAIL_CHIPS) * self.samples_per_chip

    def bits(self, link: int, slot: int) -> Bits:
        """What `link` sends in `slot`. Its receiver can work this out too, to count errors."""
        payload = hashlib.shake_128(b"payload %d %d" % (link, slot))
        data = payload.digest(self.blocks * BLOCK_BYTES)
        fields = [bytes([slot % SLOT_MARKS])]
        fields += [data[at : at + BLOCK_BYTES] for at in range(0, len(data), BLOCK_BYTES)]
        return np.unpackbits(np.frombuffer(b"".join(f + _crc(f) for f in fields), np.uint8))

    def symbols(self, bits: Bits) -> Samples:
        parts = self._symbols_of_zeros.copy()
        parts[self._bit_places[bits.view(bool)]] *= -1
        return parts.view(np.complex64)

    def decide(self, symbols: Samples) -> Bits:
        """The most likely bits of equalised symbols: the inverse of `symbols`."""
        bits: Bits = np.signbit(symbols.view(np.float32)[self._bit_places]).view(np.uint8)
        return bits

    def expected_symbols(self, evidence: Samples) -> Samples:
        """The mean of what was sent. `evidence` is each symbol times conj(gain) / noise."""
        levels = self._levels
        expected: Samples = levels * np.tanh(2 * levels * evidence.view(np.float32))
        return expected.view(np.complex64) + self.is_pilot

    @cached_property
    def _levels(self) -> NDArray[np.float32]:
        """The size of each symbol's I and then its Q, or 0 where that carries no bit."""
        levels, data = np.zeros(len(self.is_pilot), np.complex64), np.flatnonzero(~self.is_pilot)
        levels[data[:HEADER_BITS]] = 1
        levels[data[HEADER_BITS:]] = (1 + 1j) * 0.5**0.5
        return levels.view(np.float32)

    @cached_property
    def _bit_places(self) -> NDArray[np.intp]:
        return np.flatnonzero(self._levels)

    @cached_property
    def _symbols_of_zeros(self) -> NDArray[np.float32]:
        symbols: Samples = self._levels.view(np.complex64) + self.is_pilot
        return symbols.view(np.float32)


@lru_cache(maxsize=32)
def content(waveform: Waveform, link: int, slot: int) -> tuple[Bits, Samples]:
    """A burst's bits and symbols, kept for a radio that receives its own link."""
    bits = waveform.bits(link, slot)
    return bits, waveform.symbols(bits)


def passes_crc(field: bytes) -> bool:
    return _crc(field[:-2]) == field[-2:]


def _crc(data: bytes) -> bytes:
    return binascii.crc_hqx(data, 0xFFFF).to_bytes(2, "big")


@lru_cache(maxsize=512)
def code(link: int, chips: int) -> Samples:
    """A link's QPSK chips. They come from a hash, so hosts agree whatever their numpy."""
    stream = hashlib.shake_128(b"code %d" % link).digest(chips // 4 + 1)
    levels = 1 - 2 * np.unpackbits(np.frombuffer(stream, np.uint8)).astype(np.float32)
    qpsk: Samples = (levels[: 2 * chips] * np.float32(0.5**0.5)).view(np.complex64)
    return qpsk


@lru_cache(maxsize=512)
def despreader(link: int, chips: int) -> Samples:
    """What undoes `code`."""
    return code(link, chips).conj()
