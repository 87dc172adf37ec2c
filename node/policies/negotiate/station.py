"""A node as the protocol sees it. Every dwell passes through here, so it knows its slot."""

from collections.abc import Callable, Sequence

from node.policy import Dwell, Meanwhile, Node, Outcome, Phase, Result

EXPLORE, SIGNAL, EXPLOIT = "explore", "signal", "exploit"
DECODING_SLOTS = 4  # allowed for decoding one message
FOREVER = 1 << 62
_OUTAGE_SLOTS = 128  # after missing this many in a row, a node cannot trust its agreement


class AgreementLost(Exception):
    """The agreement no longer holds for this node, and the others may not know."""


class MessageLost(AgreementLost):
    """A message that was due could not be decoded."""


class Station:
    def __init__(self, node: Node, solve_slots: int | None) -> None:
        self.id = node.id
        self.rng = node.rng
        self.nodes = node.nodes
        self.channels = node.channels
        self.max_sharing = min(node.max_sharing, node.nodes)
        self.solve_slots = solve_slots or 12 + self.nodes * self.channels * self.max_sharing // 8
        self.slot = 0
        self.channel = node.id % node.channels  # where it waits when it has nothing else to do
        self.had_outage = False  # since the last handshake began
        self._missed_in_a_row = 0

    @property
    def in_outage(self) -> bool:
        return self._missed_in_a_row >= _OUTAGE_SLOTS

    def play(self, dwells: Sequence[Dwell]) -> Phase[Sequence[Result]]:
        results: Sequence[Result] = yield dwells
        self._count(dwells, results)
        return results

    def meanwhile(self, dwell: Dwell, work: Callable[[], Outcome]) -> Phase[Outcome]:
        outcome: Outcome
        results, outcome = yield Meanwhile([dwell], work)
        self._count([dwell], results)
        return outcome

    def wait_until(self, slot: int) -> Phase[None]:
        if slot > self.slot:
            yield from self.play([Dwell(self.channel, slot - self.slot, SIGNAL)])

    def _count(self, dwells: Sequence[Dwell], results: Sequence[Result]) -> None:
        for dwell, result in zip(dwells, results, strict=True):
            self.slot += dwell.slots
            if result.missed > result.measured:
                self._missed_in_a_row += result.missed
                self.had_outage |= self.in_outage
            elif result.measured:
                self._missed_in_a_row = 0
