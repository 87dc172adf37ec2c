"""Sends and hears messages by pulses, as `coding` lays them out.

`width` is the slots of each place in which a pulse may come, and `length` those of a pulse.
"""

from collections.abc import Sequence
from itertools import pairwise
from math import ceil, inf, prod, sqrt

import numpy as np

from node.policies.negotiate import coding
from node.policies.negotiate.coding import Fields
from node.policies.negotiate.rewards import divergence
from node.policies.negotiate.station import Station
from node.policy import Dwell, Node, Phase, Result

_PULSE_NATS = 5.5


def message_slots(sizes: Fields, width: int) -> int:
    return len(coding.word_sizes(prod(sizes))) * coding.PLACES * width


def broadcast_slots(sizes: Fields, width: int, channels: int) -> int:
    return coding.groups(channels) * message_slots(sizes, width)


def needed_length(node: Node, rate: float, dispersion: float, nats: float, partner: bool) -> int:
    """The slots that a pulse must last, to give a listener with this rate so much evidence.

    The sender's `partner` hears no extra node in a pulse, but one fewer between the pulses.
    """
    sharers, rate = max(node.nodes // node.channels, 1), min(max(rate, 0.01), 0.95)
    if partner:
        pulse, between = rate, min(rate * (1 + 0.7 / max(sharers - 1, 1)), 0.97)
    elif sharers < node.max_sharing:
        pulse, between = rate * sharers / (sharers + 1), rate
    else:  # an overloaded channel earns 0, with no noise
        pulse, between, nats = 0, rate, 0.65 * nats
    return ceil(nats * dispersion / divergence(pulse, between))


def needed_at_home(station: Station, *, partner: bool = False) -> int:
    """The shortest pulse, in slots, that this node hears well on its home channel."""
    learner = station.learner
    return needed_length(station.node, learner.rate, learner.dispersion, _PULSE_NATS, partner)


def send(
    station: Station, fields: Fields, sizes: Fields, channels: list[int], width: int, length: int
) -> Phase[None]:
    """Send a message on some channels at once. They must be of one of the `coding.groups`."""
    home = station.learner.home
    words = coding.unpack(coding.pack(fields, sizes), coding.word_sizes(prod(sizes)))
    yield from station.play(
        [dwell for word in words for dwell in coding.encode(word, channels, home, width, length)]
    )


def broadcast(
    station: Station, fields: Fields, sizes: Fields, width: int, length: int, home_too: bool
) -> Phase[None]:
    """Send on every channel, a group at a time. To include its own home costs its earnings."""
    channels = [c for c in range(station.node.channels) if home_too or c != station.learner.home]
    for group in range(coding.groups(station.node.channels)):
        members = [c for c in channels if c // coding.POSITIONS == group]
        yield from send(station, fields, sizes, members, width, length)


def hear_broadcast(
    station: Station, sizes: Fields, width: int, lengths: Sequence[int]
) -> Phase[Fields | None]:
    """Listen in the turn of its home's group, and wait for the end of the others'."""
    end = station.slot + broadcast_slots(sizes, width, station.node.channels)
    group = station.learner.home // coding.POSITIONS
    yield from station.earn(station.slot + group * message_slots(sizes, width), still=True)
    fields = yield from listen(station, sizes, width, lengths, expected=False)
    yield from station.earn(end, still=True)
    return fields


def listen(
    station: Station, sizes: Fields, width: int, lengths: Sequence[int], expected: bool
) -> Phase[Fields | None]:
    """The fields of a message, if one came by pulses of about one of these `lengths`.

    Most turns for a message that is not `expected` are silent, so it needs more evidence.
    """
    end, word_sizes = station.slot + message_slots(sizes, width), coding.word_sizes(prod(sizes))
    guesses = []
    for size in word_sizes:
        guesses.append(guess := (yield from _listen_to_word(station, size, width, lengths)))
        if not (guess.evidence > 0 and (expected or guess.complete)):
            yield from station.earn(end, still=True)
            return None
    if sum(guess.evidence for guess in guesses) < (4 if expected else 8):
        return None
    return coding.unpack(coding.pack([guess.word for guess in guesses], word_sizes), sizes)


def _listen_to_word(
    station: Station, size: int, width: int, lengths: Sequence[int]
) -> Phase[coding.Guess]:
    learner, home = station.learner, station.learner.home
    edges = sorted({0, *(min(length, width) for length in lengths)})
    place = [Dwell(home, b - a, "exploit") for a, b in pairwise(sorted({*edges, width}))]
    results: list[Result] = []
    learnt = 0
    for _ in range(coding.CHIPS):
        if learner.home_went_bad:
            return coding.Guess(-inf)
        results += (chip := (yield from station.play(place * coding.POSITIONS)))
        whole = _joined(chip)
        # A loss that neither a pulse nor chance explains cannot wait for the end of the word.
        if whole.mean < 0.7 * learner.rate - sqrt(learner.dispersion / (whole.measured or 1)):
            if earlier := results[learnt : -len(chip)]:
                learner.observe(home, _joined(earlier), station.slot)
            learner.observe(home, whole, station.slot)
            learnt = len(results)
    sums = np.array([(result.measured, result.total) for result in results])
    sums = sums.reshape(coding.CHIPS, coding.POSITIONS, len(place), 2).cumsum(axis=2)
    guess = coding.decode(sums[:, :, : len(edges) - 1], home, size, learner.dispersion)
    if guess.evidence <= 0 and results[learnt:]:
        learner.observe(home, _joined(results[learnt:]), station.slot)
    return guess


def _joined(results: list[Result]) -> Result:
    measured, missed, total, squares, zeros, *_ = map(sum, zip(*results, strict=True))
    return Result(measured, missed, total, squares, zeros)
