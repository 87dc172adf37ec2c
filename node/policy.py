"""The policy interface: a generator that yields dwells and is sent their results.

def stay(node: Node, *, channel: int = 0) -> Plan:
    while True:
        result = yield Dwell(channel, slots=100)

Keyword-only arguments are the policy's parameters, checked against their annotations.
"""

import math
from collections.abc import Callable, Generator, Mapping, Sequence
from dataclasses import dataclass
from typing import Any, Literal, NamedTuple, TypeAlias, TypeVar

import numpy as np

from node.errors import PolicyError


class Dwell(NamedTuple):
    """Stay on a channel, or silent if it is None. `phase` only labels the slots in the record."""

    channel: int | None
    slots: int = 1
    phase: str = "play"


class Result(NamedTuple):
    """What one dwell earned. A silent dwell measures nothing and misses nothing."""

    measured: int
    missed: int
    total: float
    squares: float
    zeros: int
    collisions: int = 0  # slots shared with another node; counted only if declared
    sensed: float = 0.0  # what the slots would have earned alone; summed only if declared

    @property
    def mean(self) -> float:
        """The mean reward, or nan if nothing was measured: missed is not zero."""
        return self.total / self.measured if self.measured else math.nan


class Meanwhile(NamedTuple):
    """Play `dwells` while `work` runs. The policy is sent `(results, work())`."""

    dwells: Dwell | Sequence[Dwell]
    work: Callable[[], Any]


Outcome = TypeVar("Outcome")
# A Dwell is answered with its Result, and a list of dwells with a list of results.
Phase: TypeAlias = Generator[Dwell | Sequence[Dwell] | Meanwhile, Any, Outcome]
Plan: TypeAlias = Phase[None]
Policy: TypeAlias = Callable[..., Plan]
Feedback: TypeAlias = Literal["collision", "sensing"]


@dataclass(frozen=True)
class Node:
    """Everything a policy knows, apart from its parameters and its own results."""

    id: int
    channels: int
    max_sharing: int
    rng: np.random.Generator
    known_nodes: int | None = None

    @property
    def nodes(self) -> int:
        if self.known_nodes is None:
            raise PolicyError("it needs the number of nodes; set network.nodes_known = true")
        return self.known_nodes


@dataclass(frozen=True)
class Setting:
    """What a policy's `check` may look at before a run. The policy itself never sees this."""

    nodes: int
    channels: int
    max_sharing: int
    nodes_known: bool
    parameters: Mapping[str, Any]
    false_zeros: str | None  # why a zero need not mean an overloaded channel here, if so


@dataclass(frozen=True)
class Needs:
    feedback: tuple[Feedback, ...] = ()
    node_count: bool = False
    check: Callable[[Setting], None] | None = None


PolicyT = TypeVar("PolicyT", bound=Policy)


def needs(
    *feedback: Feedback, node_count: bool = False, check: Callable[[Setting], None] | None = None
) -> Callable[[PolicyT], PolicyT]:
    """Declare what a policy needs, so that a run which cannot give it is refused before it starts.

    `check` raises `InputError` for a setting in which the policy cannot work.
    """

    def declare(policy: PolicyT) -> PolicyT:
        policy.__dict__["needs"] = Needs(feedback, node_count, check)
        return policy

    return declare


def needs_of(policy: Callable[..., Any]) -> Needs:
    declared: Needs = getattr(policy, "needs", Needs())
    return declared
