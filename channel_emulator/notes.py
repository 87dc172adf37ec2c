"""What a user must be told of their channels, such as a guess that a reader had to make.

A note is logged where it arises, and also goes to whoever is collecting: summaries and `check`.
"""

import logging
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from contextvars import ContextVar
from functools import lru_cache, wraps
from typing import Any, TypeVar, cast

log = logging.getLogger(__name__)

Reader = TypeVar("Reader", bound=Callable[..., Any])
_collections: ContextVar[tuple[list[str], ...]] = ContextVar("collections", default=())


def note(text: str) -> None:
    log.warning("%s", text)
    note_again(text)


def note_again(*texts: str) -> None:
    """Give collectors notes that were logged before, and do not log them."""
    for notes in _collections.get():
        notes += [text for text in texts if text not in notes]


@contextmanager
def collected_notes() -> Iterator[list[str]]:
    """Collects the notes that arise within, each once."""
    notes: list[str] = []
    token = _collections.set((*_collections.get(), notes))
    try:
        yield notes
    finally:
        _collections.reset(token)


def cached_with_notes(read: Reader) -> Reader:
    """Caches the last result and its notes, as each run of a simulation builds its model anew."""

    @lru_cache(maxsize=1)
    def with_notes(*arguments: Any) -> tuple[Any, list[str]]:
        with collected_notes() as notes:
            return read(*arguments), notes

    @wraps(read)
    def read_once(*arguments: Any) -> Any:
        result, notes = with_notes(*arguments)
        note_again(*notes)
        return result

    vars(read_once)["cache_clear"] = with_notes.cache_clear
    return cast(Reader, read_once)
