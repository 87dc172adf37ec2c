"""What the live view shows at one moment: a frame for a terminal, or a line for a log."""

import math

from rich.console import Group, RenderableType
from rich.progress_bar import ProgressBar
from rich.table import Table
from rich.text import Text

from airslot.display.live.state import TROUBLE, NodeView, View
from airslot.display.terminal import plain
from airslot.display.text import counted, duration, printable

_NODES_IN_A_LINE = 12
_LINES_AROUND_NODES = 6
_STYLES = {
    "down": "bold red",
    "stalled": "bold red",
    "ok": "green",
    "done": "green",
    "absent": "dim",
}
_MOST_GROUPS = 6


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
    parts += _group_rates(nodes)
    if offsets := [node.offset_ns for node in nodes if node.offset_ns is not None]:
        parts.append(f"largest clock offset {max(offsets, key=abs) / 1e6:+.3f} ms")
    parts.append(f"missed {sum(node.missed_slots for node in nodes):,}")
    return "; ".join([*parts, troubles(view) or "all healthy"])


def frame(view: View, width: int, height: int) -> RenderableType:
    """As much detail as fits: a row a node, or else a cell a node and rows for those in trouble."""
    nodes, room = view.nodes, max(1, height - _LINES_AROUND_NODES)
    total_rate = sum(node.rate or 0.0 for node in nodes)
    totals = f"total rate {total_rate:.2f}, missed {sum(node.missed_slots for node in nodes):,}"
    totals = "; ".join([totals, *_group_rates(nodes)])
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
        bar(view.slot / view.slots),
        *body,
        _table(nodes),
        _one_line("; ".join([*view.notes, totals]), "yellow" if view.notes else ""),
    )


def bar(share: float, *labels: Text) -> Table:
    grid = Table.grid(padding=(0, 1))
    for _ in range(1 + len(labels)):
        grid.add_column(no_wrap=True)
    grid.add_row(
        ProgressBar(1.0, share, width=30 if labels else 64, complete_style="blue"), *labels
    )
    return grid


def time_left(seconds: float | None, *, exact: bool) -> str:
    return f", {'' if exact else 'about '}{duration(math.ceil(seconds))} left" if seconds else ""


def troubles(view: View) -> str:
    found = []
    for health in TROUBLE:
        if nodes := [str(node.node) for node in view.nodes if node.health == health]:
            named = " ".join(nodes) if len(nodes) <= _NODES_IN_A_LINE else f"({len(nodes)})"
            found.append(f"node{'s' * (len(nodes) > 1)} {named} {health}")
    return ", ".join([*found, *view.notes])


def _table(nodes: list[NodeView]) -> Table:
    table = Table(box=None, padding=(0, 2, 0, 0), pad_edge=False)
    for title in ("node", "phase", "channel", "rate", "clock offset", "missed", "health"):
        wordy = title in ("phase", "health")
        table.add_column(title, justify="left" if wordy else "right", no_wrap=True, max_width=28)
    table.columns[1].min_width, table.columns[1].max_width = 9, 14
    if grouped := any(node.group for node in nodes):
        table.add_column("group", no_wrap=True, max_width=14)
    for node in nodes:
        offset = "-" if node.offset_ns is None else f"{node.offset_ns / 1e6:+.3f} ms"
        restarts = f" ({counted(node.restarts, 'restart')})" if node.restarts else ""
        cells = node.node, node.phase, _channel(node), _rate(node), offset, f"{node.missed_slots:,}"
        health = plain(node.health + restarts, _style(node))
        table.add_row(*map(plain, cells), health, *[plain(node.group)] * grouped)
    return table


def _group_rates(nodes: list[NodeView]) -> list[str]:
    by_group: dict[str, float] = {}
    for node in nodes:
        by_group[node.group] = by_group.get(node.group, 0.0) + (node.rate or 0.0)
    rates = [f"{group}: {rate:.2f}" for group, rate in by_group.items() if group]
    return rates if len(rates) <= _MOST_GROUPS else []


def _worst_first(node: NodeView) -> tuple[int, int]:
    rank = TROUBLE.index(node.health) if node.health in TROUBLE else len(TROUBLE)
    return rank, -node.missed_slots


def _cell(node: NodeView, nodes: int) -> Text:
    mark = "!" if node.health in TROUBLE else " "  # colour alone would not tell everyone
    channel = _channel(node).replace("listen", "L")
    text = f"{node.node:>{len(str(nodes - 1))}}:{channel:<3}{_rate(node):>4}{mark} "
    return Text(text, _style(node) if node.health in TROUBLE else "")


def _one_line(text: str, style: str = "") -> Text:
    return Text(printable(text), style, no_wrap=True, overflow="ellipsis")


def _position(view: View) -> str:
    place = f"slot {view.slot:,} of {view.slots:,} ({100 * view.slot // view.slots}%)"
    phase = f", {view.phase}" if view.phase else ""
    return place + phase + time_left(view.left_s, exact=view.real_time)


def _channel(node: NodeView) -> str:
    if node.channel is not None:
        return str(node.channel)
    return "listen" if node.activity == "listen" else "-"


def _rate(node: NodeView) -> str:
    return "-" if node.rate is None else f"{node.rate:.2f}"


def _style(node: NodeView) -> str:
    return _STYLES.get(node.health, "yellow")
