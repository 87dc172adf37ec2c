"""In virtual time, plays a node's earlier dwells again for a back end that has restarted.

The back end then draws the same noise as before, and carries on as if it had never stopped.
"""

from collections import deque
from collections.abc import Iterable
from itertools import islice
from pathlib import Path

from node.contract.messages import LISTEN, MAX_ITEMS, Choice, WireSpan
from node.contract.span import Span
from node.process.journal import JournalReader


class Recap:
    def __init__(self, journal: Path, start: int, end: int) -> None:
        """Covers the slots from `start` to before `end`, where the journal stops."""
        self.slot = start
        self.end = end
        self.differs_at: int | None = None  # the first slot that did not end as it had
        entries = JournalReader(journal).entries()
        spans = (span for entry in entries if entry[0] == "spans" for span in entry[1])
        self._unread = (span for span in spans if span.end > start)
        self._spans = deque(islice(self._unread, MAX_ITEMS))

    def request(self) -> list[tuple[Choice, int]]:
        """Each span as a dwell. The medium cut its draws wherever one ended, and does so again."""
        self._spans += islice(self._unread, MAX_ITEMS - len(self._spans))
        return [(_choice(span), span.end - max(span.start, self.slot)) for span in self._spans]

    def credit(self, answers: Iterable[WireSpan]) -> bool:
        """Says whether any of these was new."""
        before = self.slot
        for start, slots, missed, total, *_ in answers:
            if start == self.slot and self._spans:
                then, self.slot = self._spans[0], start + slots
                whole = (start, slots) == (then.start, then.slots)
                if whole and (missed, total) != (then.missed, then.total):
                    self.differs_at = start if self.differs_at is None else self.differs_at
                if self.slot >= then.end:
                    self._spans.popleft()
        return self.slot > before


def _choice(span: Span) -> Choice:
    return LISTEN if span.activity == LISTEN else span.channel
