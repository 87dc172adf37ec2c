"""Uniform random exploration, as Musical Chairs and Game of Thrones both begin."""

from collections.abc import Callable

from node.policy import Dwell, Node, Phase, Result

_DWELLS_AT_ONCE = 256


def hop_at_random(node: Node, slots: int, learn: Callable[[int, Result], None]) -> Phase[None]:
    """`learn` is given the channel and the result of each slot that was not missed."""
    dwells = [Dwell(channel, 1, "explore") for channel in range(node.channels)]
    for done in range(0, slots, _DWELLS_AT_ONCE):
        drawn = node.rng.integers(node.channels, size=min(_DWELLS_AT_ONCE, slots - done)).tolist()
        results = yield [dwells[channel] for channel in drawn]
        for channel, result in zip(drawn, results, strict=True):
            if result.measured:
                learn(channel, result)
