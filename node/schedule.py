"""Lays a policy's dwells on absolute slots, and folds the spans that come back into results."""

from collections.abc import Iterable, Sequence
from operator import add

from node.contract.messages import MAX_ITEMS, NOTHING, Span
from node.driver import Driver
from node.journal import Row
from node.policy import Dwell, Result

_EMPTY = Result(0, 0, *NOTHING)


class Schedule:
    def __init__(self, driver: Driver) -> None:
        self.slot = 0  # the first slot not accounted for
        self.driver = driver
        self._so_far: Result | None = None  # of the dwell in play
        self._begin(driver.advance())

    def decide(self) -> None:
        self._begin(self.driver.advance(self._results))

    def request(self) -> list[tuple[int | None, int]]:
        """The dwells from `slot` on."""
        request, index = [(self.dwell.channel, self._dwell_end - self.slot)], len(self._results)
        for dwell in self._dwells[index + 1 : index + MAX_ITEMS]:
            request.append(dwell[:2])
        return request

    def credit(self, spans: Iterable[Span]) -> list[Row]:
        """Count the spans that carry on from `slot`. Repeats and strays fit nowhere."""
        rows = []
        for span in spans:
            start, slots, missed, total, squares, zeros, collisions, sensed = span
            if start != self.slot or start + slots > self._dwell_end:
                continue
            channel, _, phase = self.dwell
            rows.append((start, slots, channel, phase, missed, *span[3:]))
            if channel is None:
                result = _EMPTY
            elif missed is None:
                result = Result(slots, 0, total, squares, zeros, collisions, sensed)
            else:
                result = Result(0, slots, *NOTHING)
            if self._so_far is not None:
                result = Result._make(map(add, self._so_far, result))
            self.slot += slots
            self._so_far = result
            if self.slot == self._dwell_end:
                self._finish_dwell(result)
        return rows

    def write_off(self, before_slot: int) -> list[Row]:
        """Miss the dwells that end by this slot. For dwells that were never sent."""
        rows = []
        while not self.needs_decision and self._dwell_end <= before_slot:
            missed = None if self.dwell.channel is None else "late"
            rows += self.credit([(self.slot, self._dwell_end - self.slot, missed, *NOTHING)])
        return rows

    def _begin(self, dwells: Sequence[Dwell]) -> None:
        self._dwells = dwells
        self._results: list[Result] = []
        self.needs_decision = False
        self.dwell = dwells[0]
        self._dwell_end = self.slot + self.dwell.slots

    def _finish_dwell(self, result: Result) -> None:
        self._results.append(result)
        self._so_far = None
        self.needs_decision = len(self._results) == len(self._dwells)
        if not self.needs_decision:
            self.dwell = self._dwells[len(self._results)]
            self._dwell_end += self.dwell.slots
