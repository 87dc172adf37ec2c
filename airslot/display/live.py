"""Shows progress on standard error: redrawn in place on a terminal, as plain lines elsewhere."""

import math
import os
import sys
import time
from collections.abc import Callable, Iterator
from contextlib import contextmanager, suppress

from rich.console import Console, Group, RenderableType
from rich.live import Live
from rich.progress_bar import ProgressBar
from rich.table import Table
from rich.text import Text

from airslot.control.running import Progress
from airslot.display.terminal import duration, plain, printable
from airslot.display.watch import TROUBLE, NodeView, Pace, View, Watch

_FRAME_S = 0.25
_LINE_S, _SLOWEST_LINE_S = 2.0, 60.0
_NODES_IN_A_LINE = 12
_LINES_AROUND_NODES = 6
_STYLES = {"down": "bold red", "stalled": "bold red", "ok": "green", "done": "green"}


class _Display:
    """Frames for a terminal. For a log, lines that come ever more slowly unless there is news."""

    def __init__(self, transient: bool) -> None:
        drawable = sys.stderr.isatty() and os.environ.get("TERM") not in ("dumb", "unknown")
        self.console = Console(stderr=True, highlight=False, force_terminal=drawable)
        self.live = Live(
            console=self.console,
            auto_refresh=False,
            transient=transient,
            redirect_stdout=False,
            redirect_stderr=False,
        )
        self.drawable = drawable
        self._began_s = self._shown_s = time.monotonic()

    def due(self, news: bool = False) -> bool:
        now_s = time.monotonic()
        period_s = min(max(_LINE_S, (now_s - self._began_s) / 10), _SLOWEST_LINE_S)
        if not news and now_s - self._shown_s < (_FRAME_S if self.drawable else period_s):
            return False
        self._shown_s = now_s
        return True

    def show(self, frame: Callable[[], RenderableType], line: str) -> None:
        with suppress(OSError):  # a closed pipe is no reason to lose a run
            if self.drawable:
                self.live.start()
                self.live.update(frame(), refresh=True)
            else:
                print(printable(line), file=sys.stderr, flush=True)


@contextmanager
def _display(transient: bool) -> Iterator[_Display]:
    display = _Display(transient)
    try:
        yield display
    finally:
        with suppress(OSError):
            display.live.stop()


@contextmanager
def simulation_view() -> Iterator[Callable[[str, float], None]]:
    """Yields a function to tell what is being worked on, and the share of it that is done."""
    pace, last_share = Pace(), 0.0

    def show(label: str, share: float) -> None:
        nonlocal pace, last_share
        if share < last_share:
            pace = Pace()
        last_share = share
        if display.due():
            text = f"{share:.0%}" + _time_left(pace.left_s(share, time.monotonic()), exact=False)
            display.show(lambda: _bar(share, plain(label), plain(text)), f"{label}: {text}")

    with _display(transient=True) as display:
        yield show


@contextmanager
def run_view() -> Iterator[Callable[[Progress], None]]:
    watch, watched, troubles = Watch(), None, ""

    def show(progress: Progress) -> None:
        nonlocal watch, watched, troubles
        if progress.experiment is not watched:
            watch, watched = Watch(), progress.experiment
        view = watch.view(progress, time.monotonic())
        earlier, troubles = troubles, _troubles(view)
        ended = all(node.health == "done" for node in view.nodes)
        if display.due(news=ended or troubles != earlier):
            display.show(lambda: frame(view, *display.console.size), line(view))

    with _display(transient=False) as display:
        yield show


def line(view: View) -> str:
    nodes = view.nodes
    if not view.slot:
        return f"{view.title}: starting" + "".join(f"; {note}" for note in view.notes)
    parts = [f"{view.title}: {_position(view)}"]
    if len(nodes) <= _NODES_IN_A_LINE:
        parts.append("channels " + " ".join(_channel(node) for node in nodes))
        parts.append("rates " + " ".join(_rate(node) for node in nodes))
    else:
        parts.append(f"total rate {sum(node.rate or 0.0 for node in nodes):.2f}")
    if offsets := [node.offset_ns for node in nodes if node.offset_ns is not None]:
        parts.append(f"largest clock offset {max(offsets, key=abs) / 1e6:+.3f} ms")
    parts.append(f"missed {sum(node.missed_slots for node in nodes):,}")
    return "; ".join([*parts, _troubles(view) or "all healthy"])


def frame(view: View, width: int, height: int) -> RenderableType:
    """As much detail as fits: a row a node, or else a cell a node and rows for those in trouble."""
    nodes, room = view.nodes, max(1, height - _LINES_AROUND_NODES)
    total_rate = sum(node.rate or 0.0 for node in nodes)
    totals = f"total rate {total_rate:.2f}, missed {sum(node.missed_slots for node in nodes):,}"
    body: list[RenderableType] = []
    if len(nodes) > room:
        cells = [_cell(node, len(nodes)) for node in nodes]
        across = max(1, width // max(map(len, cells)))
        if math.ceil(len(cells) / across) + 1 < room:
            body.append(Text("node:channel rate", "bold"))
            body += [Text().join(cells[at : at + across]) for at in range(0, len(cells), across)]
        nodes = sorted(nodes, key=_worst_first)[: room - len(body)]
        totals += f"; worst {len(nodes)} of {len(view.nodes)} listed"
    return Group(
        _one_line(view.title, "bold"),
        _one_line(_position(view) if view.slot else "starting"),
        _bar(view.slot / view.slots),
        *body,
        _table(nodes),
        _one_line("; ".join([*view.notes, totals]), "yellow" if view.notes else ""),
    )


def _table(nodes: list[NodeView]) -> Table:
    table = Table(box=None, padding=(0, 2, 0, 0), pad_edge=False)
    for title in ("node", "phase", "channel", "rate", "clock offset", "missed", "health"):
        wordy = title in ("phase", "health")
        table.add_column(title, justify="left" if wordy else "right", no_wrap=True, max_width=28)
    table.columns[1].min_width, table.columns[1].max_width = 9, 14
    for node in nodes:
        offset = "-" if node.offset_ns is None else f"{node.offset_ns / 1e6:+.3f} ms"
        restarts = f" ({node.restarts} restart{'s' * (node.restarts > 1)})" if node.restarts else ""
        cells = node.node, node.phase, _channel(node), _rate(node), offset, f"{node.missed_slots:,}"
        table.add_row(*map(plain, cells), plain(node.health + restarts, _style(node)))
    return table


def _worst_first(node: NodeView) -> tuple[int, int]:
    rank = TROUBLE.index(node.health) if node.health in TROUBLE else len(TROUBLE)
    return rank, -node.missed_slots


def _cell(node: NodeView, nodes: int) -> Text:
    mark = "!" if node.health in TROUBLE else " "  # colour alone would not tell everyone
    text = f"{node.node:>{len(str(nodes - 1))}}:{_channel(node):<3}{_rate(node):>4}{mark} "
    return Text(text, _style(node) if node.health in TROUBLE else "")


def _bar(share: float, *labels: Text) -> Table:
    grid = Table.grid(padding=(0, 1))
    for _ in range(1 + len(labels)):
        grid.add_column(no_wrap=True)
    bar = ProgressBar(1.0, share, width=30 if labels else 64, complete_style="blue")
    grid.add_row(bar, *labels)
    return grid


def _one_line(text: str, style: str = "") -> Text:
    return Text(printable(text), style, no_wrap=True, overflow="ellipsis")


def _position(view: View) -> str:
    place = f"slot {view.slot:,} of {view.slots:,} ({100 * view.slot // view.slots}%)"
    return (
        place + (f", {view.phase}" if view.phase else "") + _time_left(view.left_s, view.real_time)
    )


def _time_left(seconds: float | None, exact: bool) -> str:
    return f", {'' if exact else 'about '}{duration(math.ceil(seconds))} left" if seconds else ""


def _troubles(view: View) -> str:
    troubles = []
    for health in TROUBLE:
        if nodes := [str(node.node) for node in view.nodes if node.health == health]:
            named = " ".join(nodes) if len(nodes) <= _NODES_IN_A_LINE else f"({len(nodes)})"
            troubles.append(f"node{'s' * (len(nodes) > 1)} {named} {health}")
    return ", ".join([*troubles, *view.notes])


def _channel(node: NodeView) -> str:
    return "-" if node.channel is None else str(node.channel)


def _rate(node: NodeView) -> str:
    return "-" if node.rate is None else f"{node.rate:.2f}"


def _style(node: NodeView) -> str:
    return _STYLES.get(node.health, "yellow")
