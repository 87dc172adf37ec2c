"""Lays a policy's dwells on absolute slots, and folds the spans that come back into results."""

from collections.abc import Iterator, Sequence

from node.contract.messages import MAX_ITEMS, NOTHING, Span
from node.driver import Driver
from node.journal import Row
from node.policy import Dwell, Result

_EMPTY = Result(0, 0, *NOTHING)


class Schedule:
    def __init__(self, driver: Driver) -> None:
        self.slot = 0  # the first slot not accounted for
        self.driver = driver
        self._results: list[Result] = []
        self._partial = _EMPTY
        self._dwells = driver.advance()
        self._dwell_end = self._dwells[0].slots

    @property
    def dwell(self) -> Dwell:
        return self._dwells[len(self._results)]

    @property
    def needs_decision(self) -> bool:
        return len(self._results) == len(self._dwells)

    def decide(self) -> None:
        results, self._results = self._results, []
        self._dwells = self.driver.advance(results)
        self._dwell_end = self.slot + self._dwells[0].slots

    def request(self) -> list[tuple[int | None, int]]:
        """The dwells from `slot` on."""
        first = len(self._results)
        later = self._dwells[first + 1 : first + MAX_ITEMS]
        now = (self._dwells[first].channel, self._dwell_end - self.slot)
        return [now, *[dwell[:2] for dwell in later]]

    def fits(self, start: int, slots: int) -> bool:
        return start == self.slot and start + slots <= self._dwell_end

    def credit(self, span: Span) -> Row:
        """Count a span that `fits`."""
        start, slots, missed, total, squares, zeros, collisions, sensed = span
        channel, _, phase = self.dwell
        so_far = self._partial
        if missed is not None:
            so_far = so_far._replace(missed=so_far.missed + slots)
        elif channel is not None:
            so_far = Result(
                so_far.measured + slots,
                so_far.missed,
                so_far.total + total,
                so_far.squares + squares,
                so_far.zeros + zeros,
                so_far.collisions + collisions,
                so_far.sensed + sensed,
            )
        self.slot += slots
        if self.slot == self._dwell_end:
            self._results.append(so_far)
            so_far = _EMPTY
            if not self.needs_decision:
                self._dwell_end += self.dwell.slots
        self._partial = so_far
        return start, slots, channel, phase, missed, total, squares, zeros, collisions, sensed

    def credit_new(self, spans: Sequence[Span]) -> list[Row]:
        """Count the spans that carry on from `slot`. Repeats and strays fit nowhere."""
        return [self.credit(span) for span in spans if self.fits(span[0], span[1])]

    def write_off(self, before_slot: int) -> Iterator[Row]:
        """Miss the dwells that end by this slot. For dwells that were never sent."""
        while not self.needs_decision and self._dwell_end <= before_slot:
            missed = None if self.dwell.channel is None else "late"
            yield self.credit((self.slot, self._dwell_end - self.slot, missed, *NOTHING))
