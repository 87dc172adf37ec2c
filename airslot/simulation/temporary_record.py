"""A temporary record, for the tables and figures of a simulation that was given no folder.

It is written only when asked for, so a summary costs no memory or disk for its spans.
"""

import shutil
import tempfile
import weakref
from collections.abc import Callable
from dataclasses import replace
from pathlib import Path
from typing import Any

from airslot.scoring.summary import RunSummary, Summary
from node.errors import RunError


class TemporaryRecord:
    def __init__(self, simulate_into: Callable[[Path | None], Summary]) -> None:
        self._simulate_into = simulate_into
        self._folder: Path | None = None
        self._results: list[list[RunSummary]] = []

    def play(self, keep: bool) -> Summary:
        folder = self._new_folder() if keep else None
        summary = self._simulate_into(folder)
        self._folder, self._results = folder, _results(summary)
        first, *others = (
            replace(each, record=None, _temporary=(self, index))
            for index, each in enumerate([summary, *summary.compared])
        )
        return replace(first, compared=others)

    def folder(self) -> Path:
        if self._folder is None:
            if _results(self._simulate_into(folder := self._new_folder())) != self._results:
                raise RunError(
                    "the runs were played again for their spans, and came out differently: the "
                    "policy has changed, or does not repeat itself; use simulate(..., keep=True)"
                )
            self._folder = folder
        return self._folder

    def _new_folder(self) -> Path:
        folder = tempfile.mkdtemp(prefix="airslot-")
        weakref.finalize(self, shutil.rmtree, folder, ignore_errors=True)
        return Path(folder)

    def __reduce__(self) -> tuple[Any, ...]:
        """A pickled or copied summary holds only its figures."""
        return type(None), ()


def _results(summary: Summary) -> list[list[RunSummary]]:
    return [list(each.runs) for each in (summary, *summary.compared)]
