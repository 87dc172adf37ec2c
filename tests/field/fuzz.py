"""Seeded damage to bytes and to messages."""

import msgpack

from node.contract.messages import BadFrameError, encode

ODD_VALUES = [
    *(None, True, -1, 0, 1, 2, 1023, 1 << 15, 1 << 44, (1 << 62) - 1, 1 << 63, (1 << 64) - 1),
    *(0.5, -0.0, 1e308, float("inf"), float("nan"), "", "x" * 70, "\x1b[2J", b"\xff"),
    *([], [[]], [None] * 2000, {"a": 1}, msgpack.ExtType(5, b"")),
]


def damaged(data, rng):
    at, kind = rng.randrange(len(data)), rng.randrange(5)
    noise = rng.randbytes(rng.choice([1, 1, 2, 8, 64]))
    return [
        data[:at],
        data[:at] + noise + data[at:],
        data[:at] + noise + data[at + len(noise) :],
        data[:at] + bytes(len(noise)) + data[at + len(noise) :],
        data[:at] + bytes([data[at] ^ 1 << rng.randrange(8)]) + data[at + 1 :],
    ][kind]


def with_odd_value(value, rng):
    """One item, at any depth, replaced."""
    if not isinstance(value, list | tuple) or not value or rng.random() < 0.05:
        return rng.choice(ODD_VALUES)
    items, at = list(value), rng.randrange(len(value))
    items[at] = with_odd_value(items[at], rng)
    return items


def fuzzed_frame(message, rng):
    frame = encode(message)
    if rng.random() < 0.5:
        return damaged(frame, rng)
    return msgpack.packb(with_odd_value(msgpack.unpackb(frame), rng))


def malformed_frames(message, decode, rng, count):
    """Near misses of a message, after some that aim at the parser itself."""
    frames = [b"", b"\xdd\xff\xff\xff\xff", b"\x91" * 100_000, b"\xc1", b"\x81\x90\x00"]
    while len(frames) < count:
        try:
            decode(frame := fuzzed_frame(message, rng))
        except BadFrameError:
            frames.append(frame)
    return frames
