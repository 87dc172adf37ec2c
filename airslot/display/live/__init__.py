"""Shows progress on standard error: redrawn in place on a terminal, as plain lines elsewhere.

Meanwhile what a policy prints goes there too, so that standard output holds only the result.
"""

import os
import sys
import time
from collections.abc import Callable, Iterator
from contextlib import contextmanager, redirect_stdout, suppress

from rich.console import Console, RenderableType
from rich.live import Live

from airslot.control.running import Progress
from airslot.display.live.drawing import bar, frame, line, time_left, troubles
from airslot.display.live.state import Pace, Watch
from airslot.display.terminal import plain
from airslot.display.text import printable

_FRAME_S = 0.25
_LINE_S, _SLOWEST_LINE_S = 2.0, 60.0


@contextmanager
def progress_bar() -> Iterator[Callable[[str, float], None]]:
    """Yields a function to tell what is being worked on, and the share of it that is done."""
    pace, last_share = Pace(), 0.0

    def show(label: str, share: float) -> None:
        nonlocal pace, last_share
        if share < last_share:  # the next piece of work has begun
            pace = Pace()
        last_share = share
        if display.due():
            text = f"{share:.0%}" + time_left(pace.left_s(share, time.monotonic()), exact=False)
            display.show(lambda: bar(share, plain(label), plain(text)), f"{label}: {text}")

    with _display(transient=True) as display:
        yield show


@contextmanager
def run_view() -> Iterator[Callable[[Progress], None]]:
    """Yields the `on_progress` for `run`."""
    watch, watched, news = Watch(), None, ""
    told: set[str] = set()

    def show(progress: Progress) -> None:
        nonlocal watch, watched, news
        if progress.experiment is not watched:  # the next policy of [[compare]]
            watch, watched = Watch(), progress.experiment
        for note in (note for node in progress.nodes for note in node.notes if note not in told):
            told.add(note)
            display.tell(f"note: {note}")
        view = watch.view(progress, time.monotonic())
        earlier, news = news, troubles(view)
        ended = all(node.health == "done" for node in view.nodes)
        if display.due(news=ended or news != earlier):
            display.show(lambda: frame(view, *display.console.size), line(view))

    with _display(transient=False) as display:
        yield show


class _Display:
    """Frames for a terminal. For a log, lines that come ever more slowly unless there is news."""

    def __init__(self, transient: bool) -> None:
        self._drawable = sys.stderr.isatty() and os.environ.get("TERM") not in ("dumb", "unknown")
        self.console = Console(stderr=True, highlight=False, force_terminal=self._drawable)
        self.live = Live(
            console=self.console,
            auto_refresh=False,
            transient=transient,
            redirect_stdout=False,
            redirect_stderr=False,
        )
        self._began_s = self._shown_s = time.monotonic()

    def due(self, news: bool = False) -> bool:
        now_s = time.monotonic()
        period_s = min(max(_LINE_S, (now_s - self._began_s) / 10), _SLOWEST_LINE_S)
        if not news and now_s - self._shown_s < (_FRAME_S if self._drawable else period_s):
            return False
        self._shown_s = now_s
        return True

    def show(self, draw: Callable[[], RenderableType], text: str) -> None:
        with suppress(OSError):  # a closed pipe is no reason to lose a run
            if self._drawable:
                self.live.start()
                self.live.update(draw(), refresh=True)
            else:
                print(printable(text), file=sys.stderr, flush=True)

    def tell(self, text: str) -> None:
        """A line that stays, above any frame."""
        with suppress(OSError):
            if self._drawable:
                self.console.print(plain(text, "yellow"))
            else:
                print(printable(text), file=sys.stderr, flush=True)


@contextmanager
def _display(transient: bool) -> Iterator[_Display]:
    display = _Display(transient)
    try:
        with redirect_stdout(sys.stderr):
            yield display
    finally:
        with suppress(OSError):
            display.live.stop()
