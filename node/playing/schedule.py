"""Lays a policy's dwells on absolute slots, and turns their outcomes into spans and results.

A node process and `simulate` both play through this.
"""

import math
from collections.abc import Iterator, Sequence
from typing import Any

from node.contract.messages import LISTEN, MAX_ITEMS, Choice
from node.contract.span import (
    MAX_DWELL_SLOTS,
    NOTHING,
    UNRECORDED,
    Outcome,
    Span,
    Tally,
    joined,
    unknown_span,
)
from node.errors import RunError
from node.playing.driver import ABSENT, Step
from node.playing.logbook import Logbook
from node.playing.stints import Stint
from node.playing.undeclared import Undeclared, WatchedResult
from node.policy import ListenResult, Result

_AWAY: list[Step] = [(ABSENT, MAX_DWELL_SLOTS, ABSENT)]
_NONE_YET: tuple[int, int, Tally] = (0, 0, NOTHING)  # slots measured and missed, and their tally
_new = tuple.__new__  # builds a named tuple in a third of the time


class Schedule:
    """Call `decide` whenever `needs_decision`, and `settle` the slots of `step` in order."""

    def __init__(self, stints: Iterator[Stint], logbook: Logbook, channels: int) -> None:
        self.slot = 0  # the first slot not accounted for
        self.step: Step = _AWAY[0]  # the dwell in play
        self.step_end = 0
        self.needs_decision = True
        self.spans: list[Span] = []  # settled, for the caller to take
        self.logbook = logbook
        self._stints = stints
        self._channels = channels
        self._no_collisions = Undeclared.of("collision", logbook)
        self._no_sensed = Undeclared.of("sensing", logbook)
        self._steps: Sequence[Step] = ()
        self._so_far = _NONE_YET  # of the dwell in play
        self._begin(next(stints))
        self.decide()

    def decide(self) -> None:
        slot = self.logbook.slot = self.slot
        if slot == self._end:
            self._begin(next(self._stints))
        driver = self._driver
        self._steps = steps = _AWAY if driver is None else driver.advance(self.results)
        self.results: list[Any] = []  # of the dwells since that decision
        self.step = step = steps[0]
        end = slot + step[1]
        self.step_end = end if end < self._end else self._end
        self.needs_decision = False

    def overlap_work(self) -> None:
        if self._driver is not None:
            self._driver.overlap_work()

    def request(self) -> list[tuple[Choice, int]]:
        """The dwells from `slot` on. To a back end, absence is silence."""
        choice, end, index = self.step[0], self.step_end, len(self.results)
        request: list[tuple[Choice, int]] = [
            (None if choice == ABSENT else choice, end - self.slot)
        ]
        for choice, slots, _ in self._steps[index + 1 : index + MAX_ITEMS]:
            start, end = end, min(end + slots, self._end)
            if start == end:
                break
            request.append((None if choice == ABSENT else choice, end - start))
        return request

    def settle(self, end: int, outcome: Outcome) -> None:
        """Make one span of the slots from `slot` to before `end`, which is at most `step_end`."""
        start, self.slot = self.slot, end
        channel, slots, phase = self.step
        if end - start == slots and type(channel) is not str and type(outcome) is tuple:
            # A whole `Dwell` that was not missed: `_span` and `_result` cut short, for every slot.
            silent = channel is None
            total, squares, zeros, collisions, sensed, readings = NOTHING if silent else outcome
            self.spans.append(_new(Span, (
                start, slots, channel, phase, None, total, squares, zeros,
                collisions if self._collisions else None, sensed if self._sensing else None,
                readings, "silent" if silent else "send",
            )))  # fmt: skip
            result: Result | ListenResult | None = _new(WatchedResult, (
                0 if silent else slots, 0, total, squares, zeros,
                collisions if self._collisions else self._no_collisions,
                sensed if self._sensing else self._no_sensed,
            ))  # fmt: skip
        else:
            self.spans.append(self._span(start, end, outcome))
            if (result := self._result(end - start, outcome)) is None:
                return
        results = self.results
        results.append(result)
        if (done := len(results)) == len(self._steps) or end == self._end:
            self.needs_decision = True
        else:
            self.step = step = self._steps[done]
            end += step[1]
            self.step_end = end if end < self._end else self._end

    def write_off(self, before_slot: int) -> None:
        """Miss the dwells that end by this slot. For dwells that were never sent."""
        while not self.needs_decision and self.step_end <= before_slot:
            self.settle(self.step_end, "late")

    def start_afresh(self, slot: int) -> None:
        """Give up the policy's state, and start it again at this slot or its next arrival."""
        stint, self.slot, self._so_far = self._stint, slot, _NONE_YET
        while stint.end <= slot:
            stint = next(self._stints)
        self._begin(stint._replace(driver=stint.restart and stint.restart(slot)))
        self.decide()

    def _begin(self, stint: Stint) -> None:
        self._stint, self._end, self._driver = stint, stint.end, stint.driver
        feedback = () if stint.driver is None else stint.driver.feedback
        self._collisions, self._sensing = "collision" in feedback, "sensing" in feedback
        self.results = [None]

    def _span(self, start: int, end: int, outcome: Outcome) -> Span:
        choice, _, phase = self.step
        if outcome == UNRECORDED:
            return unknown_span(start, end, UNRECORDED)
        if choice is None or choice == ABSENT:  # which measures nothing, and cannot be missed
            outcome = NOTHING
        missed, tally = (outcome, NOTHING) if isinstance(outcome, str) else (None, outcome)
        total, squares, zeros, collisions, sensed, readings = tally
        channel, activity = (choice, "send") if type(choice) is int else (None, choice or "silent")
        return _new(Span, (
            start, end - start, channel, phase, missed, total, squares, zeros,
            collisions if self._collisions else None, sensed if self._sensing else None,
            readings, activity,
        ))  # fmt: skip

    def _result(self, slots: int, outcome: Outcome) -> Result | ListenResult | None:
        """Add these slots to the dwell in play. None until it is whole."""
        choice, (measured, missed, tally) = self.step[0], self._so_far
        if choice is not None and choice != ABSENT:
            if isinstance(outcome, str):
                missed += slots
            else:
                measured, tally = measured + slots, joined(tally, outcome)
        if self.slot < self.step_end:
            self._so_far = measured, missed, tally
            return None
        self._so_far = _NONE_YET
        total, squares, zeros, collisions, sensed, readings = tally
        if choice == LISTEN:
            return self._heard(measured, missed, readings or {})
        return _new(WatchedResult, (
            measured, missed, total, squares, zeros,
            collisions if self._collisions else self._no_collisions,
            sensed if self._sensing else self._no_sensed,
        ))  # fmt: skip

    def _heard(self, measured: int, missed: int, readings: dict[str, Any]) -> ListenResult:
        busy = readings.get("busy", [0] * self._channels if not measured else None)
        if not isinstance(busy, list) or len(busy) != self._channels:
            raise RunError("the back end answered a Listen without `busy`; it must count that")
        power_db = None
        if measured and isinstance(power := readings.get("power"), list):
            power_db = tuple(10 * math.log10(max(each / measured, 1e-30)) for each in power)
        return ListenResult(measured, missed, tuple(map(round, busy)), power_db)
