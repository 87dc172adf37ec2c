"""The policy interface: a generator that yields dwells and is sent their results.

def stay(node: Node, *, channel: int = 0) -> Plan:
    while True:
        result = yield Dwell(channel, slots=100)

Keyword-only arguments are the policy's parameters, checked against their annotations.
"""

import math
from collections.abc import Callable, Generator, Mapping, Sequence
from dataclasses import dataclass, field
from typing import Any, Literal, NamedTuple, TypeAlias, TypeVar, get_args

import numpy as np

from node.errors import InputError, PolicyError
from node.playing.logbook import Logbook


class Dwell(NamedTuple):
    """Send on one channel for some slots. The policy is sent a `Result`.

    Args:
        channel: From 0 to `node.channels - 1`, or None to keep silent.
        slots: How many slots to stay, from 1.
        phase: A label for these slots, by which regret is split. It may have 64 characters, and a
            node may use 1,000 of them.
    """

    channel: int | None
    slots: int = 1
    phase: str = "play"


class Result(NamedTuple):
    """What one dwell earned. A silent dwell measures nothing and misses nothing.

    Attributes:
        measured: Slots that gave a reward.
        missed: Slots that gave none, as when the burst was late.
        total: The sum of the rewards, each from 0 to 1.
        squares: The sum of their squares.
        zeros: How many of them were 0.
        mean: `total / measured`, or nan if nothing was measured.
        collisions: Slots shared with another node. Needs `"collision"`.
        sensed: What the slots would have earned alone. Needs `"sensing"`.
    """

    measured: int
    missed: int
    total: float
    squares: float
    zeros: int
    collisions: int = 0
    sensed: float = 0.0

    @property
    def mean(self) -> float:
        """The mean reward, or nan if nothing was measured: missed is not zero."""
        return self.total / self.measured if self.measured else math.nan


class Listen(NamedTuple):
    """Send nothing, and hear every channel. The policy is sent a `ListenResult`.

    The policy must declare `@needs("listening")`.

    Args:
        slots: How many slots to listen.
        phase: A label for these slots in records and reports.
    """

    slots: int = 1
    phase: str = "listen"


class ListenResult(NamedTuple):
    """What one `Listen` heard.

    Attributes:
        measured: Slots that were heard.
        missed: Slots that were not.
        busy: By channel, the measured slots in which a node, primary user or jammer was heard.
        power_db: By channel, the mean power in dB. None unless a radio measured it.
    """

    measured: int
    missed: int
    busy: tuple[int, ...]
    power_db: tuple[float, ...] | None = None


class Meanwhile(NamedTuple):
    """Play `dwells` while `work` runs, so that it costs no slot in real time. The policy is sent
    `(results, work())`.

    Args:
        dwells: A `Dwell`, a `Listen`, or a list of them.
        work: A function with no arguments, such as a slow solve.
    """

    dwells: Dwell | Listen | Sequence[Dwell | Listen]
    work: Callable[[], Any]


Outcome = TypeVar("Outcome")
# A Dwell is answered with its Result, and a list of dwells with a list of results.
Phase: TypeAlias = Generator[Dwell | Listen | Sequence[Dwell | Listen] | Meanwhile, Any, Outcome]
Plan: TypeAlias = Phase[None]
Policy: TypeAlias = Callable[..., Plan]
Feedback: TypeAlias = Literal["collision", "sensing", "listening"]


@dataclass(frozen=True)
class Node:
    """Everything a policy knows, apart from its parameters and its own results.

    Attributes:
        id: This node's number, from 0.
        channels: M, the number of channels.
        max_sharing: N, the most nodes that can share a channel and still earn something.
        nodes: K, the most that there can be. It raises if `network.nodes_known` is false.
        known_nodes: K, or None in that case.
        rng: This node's own numpy `Generator`.
        first_slot: The slot in which this start of the policy begins.
    """

    id: int
    channels: int
    max_sharing: int
    rng: np.random.Generator
    known_nodes: int | None = None
    first_slot: int = 0
    _logbook: Logbook = field(default_factory=Logbook, repr=False, compare=False)

    def log(self, /, **values: object) -> None:
        """Keep numbers with the current slot, for the report and the export table `values`.

        A node may use 64 names, each for up to 4,096 numbers at a time. Each time a name has kept
        100,000 numbers, half as many of its calls are kept from then on.

        Args:
            values: Each a number or a list of numbers, as in `node.log(epsilon=0.1)`.
        """
        for name, value in values.items():
            self._logbook.log(name, value)

    @property
    def nodes(self) -> int:
        """K, the most nodes that there can be. Nobody is told how many are present."""
        if self.known_nodes is None:
            raise PolicyError("it needs the number of nodes; set network.nodes_known = true")
        return self.known_nodes


@dataclass(frozen=True)
class Setting:
    """What a policy's `check` may look at before a run. The policy itself never sees this.

    Attributes:
        nodes: K, the number of nodes.
        channels: M, the number of channels.
        max_sharing: N, the most nodes that can share a channel.
        nodes_known: Whether policies are told K.
        parameters: The policy's parameters by name, with their defaults filled in.
        false_zeros: In words, why a reward may be 0 with no overload; None if it cannot.
        others: How many of the nodes run another policy, or other parameters.
        comes_and_goes: Whether a node that runs this one is ever absent.
        may_miss: Whether a slot can be missed: in real time, or by `miss_rate`.
    """

    nodes: int
    channels: int
    max_sharing: int
    nodes_known: bool
    parameters: Mapping[str, Any]
    false_zeros: str | None
    others: int = 0
    comes_and_goes: bool = False
    may_miss: bool = False


@dataclass(frozen=True)
class Needs:
    """What a policy has declared through `needs`."""

    feedback: tuple[Feedback, ...] = ()
    node_count: bool = False
    check: Callable[[Setting], None] | None = None
    if_asked: tuple[Feedback, ...] = ()


PolicyT = TypeVar("PolicyT", bound=Callable[..., Any])


def needs(
    *feedback: Feedback,
    node_count: bool = False,
    check: Callable[[Setting], None] | None = None,
    if_asked: tuple[Feedback, ...] = (),
) -> Callable[[PolicyT], PolicyT]:
    """Declare what a policy needs, so that a run which cannot give it is refused before it starts.

    It adds to what the policy has declared already, and a new `check` replaces the old.

    Args:
        feedback: Any of "collision", "sensing" and "listening".
        node_count: Whether it reads `node.nodes`.
        check: Raises `InputError` for a `Setting` in which the policy cannot work.
        if_asked: Feedback that it needs only when its parameter of the same name is true.
    """
    if_asked = (if_asked,) if isinstance(if_asked, str) else tuple(if_asked)
    if unknown := [kind for kind in feedback + if_asked if kind not in get_args(Feedback)]:
        raise InputError(
            f"needs: {unknown[0]!r:.60} is no feedback; write any of the three as in "
            '@needs("collision", "sensing", "listening")'
        )

    def declare(policy: PolicyT) -> PolicyT:
        old = needs_of(policy)
        policy.needs = Needs(  # type: ignore[attr-defined]
            tuple(dict.fromkeys(old.feedback + feedback)),
            old.node_count or node_count,
            check or old.check,
            old.if_asked + if_asked,
        )
        return policy

    return declare


def needs_of(policy: Callable[..., Any]) -> Needs:
    declared = getattr(policy, "needs", None)
    return declared if isinstance(declared, Needs) else Needs()
