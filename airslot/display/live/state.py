"""Turns a run's progress into what the live view shows: each node's health, and the time left."""

from collections import Counter, deque
from dataclasses import dataclass
from typing import Literal, NamedTuple

from airslot.control.running import Progress
from airslot.experiment.labels import plain_label
from airslot.scoring.groups import groups_of
from node.contract.messages import node_role

Health = Literal[
    "down", "stalled", "missing slots", "restarted", "starting", "absent", "ok", "done"
]
TROUBLE: tuple[Health, ...] = ("down", "stalled", "missing slots", "restarted")

_RECENT_S = 3.0  # how long a missed slot or a restart stays news
_STALL_S = 2.0  # in real time, back ends report several times as often
_PACE_WINDOW_S = 20.0


class NodeView(NamedTuple):
    node: int
    slot: int
    phase: str
    channel: int | None
    rate: float | None
    offset_ns: int | None
    missed_slots: int
    restarts: int
    health: Health
    activity: str
    group: str  # empty if the experiment has none


class View(NamedTuple):
    title: str
    slot: int
    slots: int
    phase: str  # that most nodes are in
    left_s: float | None
    real_time: bool
    nodes: list[NodeView]
    notes: list[str]  # on the processes that are not nodes


class Pace:
    """Estimates the time left from the progress of the last few seconds."""

    def __init__(self) -> None:
        self._seen = deque[tuple[float, float]]()

    def left_s(self, share: float, now_s: float) -> float | None:
        if not share:
            return None
        self._seen.append((now_s, share))
        while now_s - self._seen[0][0] > _PACE_WINDOW_S and len(self._seen) > 2:
            self._seen.popleft()
        then_s, earlier = self._seen[0]
        return (1 - share) * (now_s - then_s) / (share - earlier) if share > earlier else None


@dataclass
class _Changed:
    """When a counter last moved."""

    value: int = 0
    at_s: float = -float("inf")

    def age_s(self, value: int, now_s: float) -> float:
        if value != self.value:
            self.value, self.at_s = value, now_s
        return now_s - self.at_s


class Watch:
    """Follows one policy's run, and remembers enough to tell what has changed lately."""

    def __init__(self) -> None:
        self._pace = Pace()
        self._changed: dict[tuple[int, str], _Changed] = {}

    def view(self, progress: Progress, now_s: float) -> View:
        settings = progress.experiment.settings
        # The slot of the node that is furthest, since in real time nobody waits for a straggler.
        slot = min(max(status.slot for status in progress.nodes), settings.slots)
        if settings.clock:
            left_s = (settings.slots - slot) * settings.clock.slot_ms / 1000 if slot else None
        else:
            left_s = self._pace.left_s(slot / settings.slots, now_s)
        groups = groups_of(settings) if settings.group else []
        group_of = {node: group.name for group in groups for node in group.nodes}
        nodes = [
            self._node(progress, node, group_of.get(node, ""), now_s)
            for node in range(len(progress.nodes))
        ]
        present = [node for node in nodes if node.activity != "absent"]
        [(phase, _)] = Counter(node.phase for node in present or nodes).most_common(1)
        roles = {node_role(node.node) for node in nodes}
        notes = [
            f"{name} restarted" + (f" {count} times" if count > 1 else "")
            for name, count in progress.restarts.items()
            if count and name not in roles
        ]
        title = f"{settings.name}: {plain_label(settings.policy.model_dump())}"
        return View(title, slot, settings.slots, phase, left_s, bool(settings.clock), nodes, notes)

    def _node(self, progress: Progress, node: int, group: str, now_s: float) -> NodeView:
        status, restarts = progress.nodes[node], progress.restarts.get(node_role(node), 0)
        counters = {"slot": status.slot, "missed": status.missed_slots, "restarts": restarts}
        age_s = {
            name: self._changed.setdefault((node, name), _Changed()).age_s(value, now_s)
            for name, value in counters.items()
        }
        clock = progress.experiment.settings.clock
        health: Health = "ok"
        if status.ended:
            health = "done"
        elif not progress.alive.get(node_role(node), True):
            health = "down"
        elif age_s["restarts"] < _RECENT_S:
            health = "restarted"
        elif not status.slot:
            health = "starting"
        elif status.activity == "absent":
            health = "absent"
        elif clock and age_s["slot"] > _STALL_S + 2 * clock.slot_ms / 1000:
            health = "stalled"
        elif age_s["missed"] < _RECENT_S:
            health = "missing slots"
        return NodeView(
            node=node,
            slot=status.slot,
            phase=status.phase,
            channel=status.channel,
            rate=None if status.activity == "absent" else status.rate,
            offset_ns=status.clock[1] if status.clock else None,
            missed_slots=status.missed_slots,
            restarts=restarts,
            health=health,
            activity=status.activity,
            group=group,
        )
