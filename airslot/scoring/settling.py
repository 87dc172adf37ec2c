"""When a run settled, and how long it took to recover from each change.

Both ask for the first slot from which something holds, on average, up to any later slot. That is
where a walk, which rises while it holds and falls while it does not, is lowest.
"""

from collections.abc import Sequence
from dataclasses import dataclass
from itertools import pairwise
from typing import Any

import numpy as np
from numpy.typing import NDArray

from airslot.scoring.regret import Gaps
from airslot.scoring.summary import Recovery, last_tenth
from airslot.scoring.windows import Window
from channel_emulator.regime import Flags, Integers

RECOVERED_SHARE = 0.9  # of the optimum
_ROUNDING = 1e-6


@dataclass
class _Walk:
    lowest_slot: int  # the first at which it was lowest
    height: float = 0  # above that

    def extend(self, edges: Integers, steps: NDArray[Any]) -> None:
        heights = self.height + np.cumsum(steps)
        if (lowest := heights.min()) < -_ROUNDING:
            self.lowest_slot = int(edges[1 + np.argmax(heights <= lowest + _ROUNDING)])
        self.height = heights[-1] - min(lowest, 0)


class Settling:
    """For each joint choice, since when the nodes have made it in nine slots of ten.

    Policies go back to exploring now and then, so the last change of channel would say little.
    Few choices are kept at a time: of any two, one has held ten times as long as the other.
    """

    def __init__(self) -> None:
        self._walks: dict[bytes, _Walk] = {}

    def add(self, window: Window) -> None:
        choices, lengths = _as_bytes(window.channel), window.lengths
        start, stop = window.edges[[0, -1]].tolist()
        for choice in _dominant(choices, window.edges):
            self._walks.setdefault(choice, _Walk(start))
        for choice, walk in list(self._walks.items()):
            walk.extend(window.edges, np.where(choices == np.void(choice), lengths, -9 * lengths))
            if walk.lowest_slot == stop:
                del self._walks[choice]

    def settled_slot(self, final: Sequence[int], slots: int) -> int | None:
        walk = self._walks.get(_as_bytes(np.array([final]))[0].tobytes())
        return walk.lowest_slot if walk and walk.lowest_slot < max(1, last_tenth(slots)) else None


def _as_bytes(profiles: Integers) -> NDArray[np.void]:
    return profiles.astype(np.int16, order="C").view(f"V{2 * profiles.shape[1]}").ravel()


def _dominant(choices: NDArray[np.void], edges: Integers) -> set[bytes]:
    """The choices that fill nine tenths of the time from one of their segments to the end."""
    order = np.argsort(choices, kind="stable")
    ordered, lengths = choices[order], np.diff(edges)[order]
    lasts = np.flatnonzero(np.append(ordered[1:] != ordered[:-1], True))
    summed = np.cumsum(lengths)
    from_here = np.repeat(summed[lasts], np.diff(lasts, prepend=-1)) - summed + lengths
    enough = 10 * from_here >= 9 * (edges[-1] - edges[order])
    return {ordered[last].tobytes() for last in set(lasts[lasts.searchsorted(enough.nonzero()[0])])}


class RecoveryTimes:
    """Times the recovery from each scheduled change, arrival or departure, up to the next."""

    def __init__(self, changes: Sequence[int]) -> None:
        self.last_move_slot = 0  # of an arrival or a departure
        self._changes = np.array([slot for slot in changes if slot], dtype=np.int64)
        self._present: Flags | None = None
        self._done: list[Recovery] = []
        self._open: tuple[int, str, _Walk] | None = None

    def add(self, window: Window, gaps: Gaps) -> None:
        present = window.present
        before = np.vstack([present[0] if self._present is None else self._present, present[:-1]])
        self._present = present[-1]
        if self._open is None and not len(self._changes) and (present == before).all():
            return
        causes = {
            "change": np.isin(window.starts, self._changes),
            "arrival": (present > before).any(axis=1),
            "departure": (present < before).any(axis=1),
        }
        events = np.flatnonzero(np.any(list(causes.values()), axis=0)).tolist()
        spare = ((1 - RECOVERED_SHARE) * gaps.optimum - gaps.most).round(12) * window.lengths
        for first, last in pairwise(sorted({0, *events, len(spare)})):
            if named := [cause for cause, rows in causes.items() if rows[first]]:
                self._close(slot := int(window.edges[first]))
                self._open = slot, " and ".join(named), _Walk(slot)
                self.last_move_slot = self.last_move_slot if named == ["change"] else slot
            if self._open is not None:
                self._open[2].extend(window.edges[first : last + 1], spare[first:last])

    def recoveries(self, slots: int) -> list[Recovery]:
        self._close(slots)
        return self._done

    def _close(self, stop: int) -> None:
        if self._open is not None:
            (slot, cause, walk), self._open = self._open, None
            taken = walk.lowest_slot - slot
            in_time = taken < max(1, last_tenth(stop - slot))
            self._done.append(Recovery(slot, cause, taken if in_time else None))
