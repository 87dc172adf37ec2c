"""A back end's book for one node: the dwells it asked for, and the spans it is owed.

Slots are absolute, and the node repeats its request until it is answered, so either side may lose
messages or restart without a slot being counted twice or credited to another.
"""

from collections import deque
from collections.abc import Sequence

from node.contract.messages import MAX_ITEMS, NOTHING, Span, Tally


class Ledger:
    def __init__(self, end: int) -> None:
        self.end = end  # the first slot that will not be played
        self.slot = 0  # the first slot not yet settled
        # Dwells still to settle: the slot each ends before, its channel, and why it cannot play.
        self.queue: deque[tuple[int, int | None, str | None]] = deque()
        self.owed: list[Span] = []  # closed, and not yet acknowledged
        self._open: Span | None = None

    def accept(
        self,
        start: int,
        dwells: Sequence[tuple[int | None, int]],
        open_slot: int,
        first_slot: int = 0,
    ) -> None:
        """Take a node's request. Slots before `open_slot` are gone, and are missed.

        Those before `first_slot` went by before this back end started.
        """
        owed, queue = self.owed, self.queue
        while owed and owed[0][0] < start:
            del owed[0]
        if start != (owed[0][0] if owed else self._open[0] if self._open else self.slot):
            # One side restarted and lost something, or the node wrote off slots by its own clock.
            queue.clear()
            owed.clear()
            self.slot, self._open = start, None
        known = queue[-1][0] if queue else self.slot
        for channel, slots in dwells:
            start += slots
            if start > self.end:
                start = self.end
            if known < open_slot:
                for limit, reason in ((first_slot, "restart"), (open_slot, "late")):
                    if known < min(start, limit):
                        known = min(start, limit)
                        queue.append((known, channel, reason))
            if known < start:
                known = start
                queue.append((known, channel, None))
        if queue and queue[0][2] is not None:
            self.settle(self.slot, 0)

    def channel_at(self, slot: int) -> int | None:
        """The channel to send on in a slot not yet settled, or None to stay silent."""
        if slot >= self.slot:
            for end, channel, missed in self.queue:
                if slot < end:
                    return None if missed else channel
        return None

    def settle(
        self, start: int, slots: int, tally: Tally = NOTHING, missed: str | None = None
    ) -> None:
        """Account for slots, in order. Measured slots must lie within one dwell.

        Slots that were never asked for are ignored, and any passed over are missed.
        """
        queue, stop = self.queue, start + slots
        while queue:
            end, channel, gone = queue[0]
            if gone is not None:
                self._add(end, channel, NOTHING, gone)
            elif self.slot < start:
                self._add(min(end, start), channel, NOTHING, "backend-late")
            elif self.slot < stop:
                self._add(end if end < stop else stop, channel, tally, missed)
            else:
                return
            if self.slot == end:
                queue.popleft()
                self.close_span()

    def cut(self, end: int) -> None:
        """End the run early."""
        self.end = min(self.end, max(end, self.slot))
        kept = [entry for entry in self.queue if entry[0] < self.end]
        if len(kept) < len(self.queue) and self.slot < self.end:
            kept.append((self.end, *self.queue[len(kept)][1:]))
        self.queue = deque(kept)
        self.close_span()

    def close_span(self) -> None:
        if self._open is not None:
            self.owed.append(self._open)
            self._open = None

    @property
    def backlogged(self) -> bool:
        return len(self.owed) >= MAX_ITEMS

    def _add(self, stop: int, channel: int | None, tally: Tally, missed: str | None) -> None:
        if channel is None:
            tally, missed = NOTHING, None  # silence needs no back end, so it cannot be missed
        span = self._open
        if span is None:
            self._open = (self.slot, stop - self.slot, missed, *tally)
        elif span[2] == missed:
            self._open = (
                span[0],
                stop - span[0],
                missed,
                span[3] + tally[0],
                span[4] + tally[1],
                span[5] + tally[2],
                span[6] + tally[3],
                span[7] + tally[4],
            )
        else:
            self.owed.append(span)
            self._open = (self.slot, stop - self.slot, missed, *tally)
        self.slot = stop
