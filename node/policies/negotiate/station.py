"""Plays one node's dwells, and so keeps its count of slots."""

from collections.abc import Callable, Sequence
from functools import cache
from itertools import combinations
from typing import TypeVar

import numpy as np

from node.policies.negotiate.learner import Learner
from node.policy import Dwell, Meanwhile, Node, Phase, Result

Answer = TypeVar("Answer")


@cache
def survey_channels(nodes: int, channels: int, tours: int = 1) -> list[list[int]]:
    """Channels by [step][node]. In each tour nodes are spread evenly, and each visits them all.

    Every further tour is chosen to bring new partners together.
    """
    rng = np.random.default_rng(0)
    turns = [rng.permutation(channels).tolist() for _ in range(0, nodes, channels)]
    first = steps = [
        [(node + turns[node // channels][step]) % channels for node in range(nodes)]
        for step in range(channels)
    ]
    for _ in range(1, tours):
        choices = [steps + np.array(first)[:, rng.permutation(nodes)].tolist() for _ in range(64)]
        steps = max(choices, key=_variety)
    return steps


def _variety(steps: list[list[int]]) -> int:
    """How many pairs of nodes meet, plus how many pairs and channels."""
    pairs = list(combinations(range(len(steps[0])), 2))
    met = {(a, b, step[a]) for step in steps for a, b in pairs if step[a] == step[b]}
    return len(met) + len({(a, b) for a, b, _ in met})


class Station:
    def __init__(self, node: Node, learner: Learner) -> None:
        self.node, self.learner, self.slot = node, learner, node.first_slot

    def play(self, dwells: list[Dwell]) -> Phase[list[Result]]:
        results: list[Result] = yield dwells
        self.slot += sum(dwell.slots for dwell in dwells)
        return results

    def solve(self, slots: int, work: Callable[[], Answer]) -> Phase[Answer]:
        """Do `work` while it plays at home for so many slots."""
        answer: Answer
        _, answer = yield Meanwhile(Dwell(self.learner.home, slots, "exploit"), work)
        self.slot += slots
        return answer

    def earn(self, until: int, *, still: bool = False) -> Phase[None]:
        """Play as the learner chooses, up to the slot `until`."""
        learner = self.learner
        while self.slot < until:
            dwell = learner.choose(self.slot, still=still)
            if dwell.slots > until - self.slot:
                dwell = dwell._replace(slots=until - self.slot)
            result = yield dwell
            self.slot += dwell.slots
            assert dwell.channel is not None
            learner.observe(dwell.channel, result, self.slot)

    def survey(self, tours: Sequence[int]) -> Phase[list[tuple[int, Result]]]:
        """Visit every channel in each tour, for so many slots, in step with the other nodes."""
        node = self.node
        visited = [step[node.id] for step in survey_channels(node.nodes, node.channels, len(tours))]
        results = yield from self.play(
            [Dwell(c, tours[step // node.channels], "explore") for step, c in enumerate(visited)]
        )
        return list(zip(visited, results, strict=True))
