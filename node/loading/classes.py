"""Plays a class in the style of SMPyBandits as a policy, one slot for each `choice`."""

import inspect
import operator
import random
from collections.abc import Callable, Mapping
from typing import Any

import numpy as np

from node.errors import InputError, PolicyError
from node.policy import Dwell, Feedback, Node, Plan

_METHODS = {
    "choice": "choice(self), which returns a channel",
    "getReward": "getReward(self, channel, reward)",
}


def class_of(policy: Callable[..., Any]) -> Any:
    """The class itself, where some of its arguments are bound."""
    return policy if inspect.isclass(policy) else getattr(policy, "func", policy)


def is_class(policy: Callable[..., Any]) -> bool:
    return inspect.isclass(class_of(policy))


def check_class(policy: Callable[..., Any]) -> None:
    kind = class_of(policy)
    for method, signature in _METHODS.items():
        if not callable(getattr(kind, method, None)):
            raise InputError(
                f"policy.name: the class {kind.__name__} has no method {method}; add "
                f"{signature}, or name a class that plays for one node"
            )


class GlobalStreams:
    """Within `with`, `random` and `np.random` draw from streams that belong to one node."""

    def __init__(self, seed: int) -> None:
        self._python = random.Random(seed).getstate()
        self._numpy: Any = np.random.MT19937(seed)

    def __enter__(self) -> None:
        self._swap()

    def __exit__(self, *_: object) -> None:
        self._swap()

    def _swap(self) -> None:
        state = random.getstate()
        random.setstate(self._python)
        self._python = state
        # As `np.random.set_bit_generator` does, which the numpy that SMPyBandits needs lacks.
        shared: Any = np.random.mtrand._rand
        generator = shared._bit_generator
        shared.__init__(self._numpy)
        self._numpy = generator


def build(policy: Callable[..., Any], node: Node, parameters: Mapping[str, Any]) -> Any:
    """A class that has a parameter called `node` is given it, for `node.log` and `node.id`."""
    wants_node = "node" in list(inspect.signature(policy).parameters)[1:]
    return policy(node.channels, **({"node": node} if wants_node else {}), **parameters)


def play_class(
    policy: Callable[..., Any],
    node: Node,
    parameters: Mapping[str, Any],
    feedback: tuple[Feedback, ...],
    streams: GlobalStreams,
) -> Plan:
    """A missed or silent slot says nothing of a channel, so the agent is told nothing of it."""
    dwells = [Dwell(channel) for channel in range(node.channels)]
    collisions = "collision" in feedback and hasattr(class_of(policy), "handleCollision")
    with streams:
        agent = build(policy, node, parameters)
        if hasattr(agent, "startGame"):
            agent.startGame()
        channel = _checked(agent.choice(), node.channels)
    while True:
        result = yield Dwell(None) if channel is None else dwells[channel]
        with streams:
            if collisions and result.measured and result.collisions:
                reward = result.sensed if "sensing" in feedback else result.total
                _tell_of_collision(agent.handleCollision, channel, reward)
            elif result.measured:
                agent.getReward(channel, result.total)
            channel = _checked(agent.choice(), node.channels)


def _tell_of_collision(method: Any, channel: int | None, reward: float) -> None:
    code = getattr(method, "__code__", None)
    takes_channel_alone = code and code.co_argcount == 2 and not code.co_flags & inspect.CO_VARARGS
    method(*(channel,) if takes_channel_alone else (channel, reward))


def whole_number(choice: Any) -> int:
    """What an agent chose, which may be an array of one number. -1 if it is no whole number."""
    try:
        return operator.index(choice.item() if getattr(choice, "size", 0) == 1 else choice)
    except TypeError:
        return -1


def _checked(choice: Any, channels: int) -> int | None:
    if choice is None:
        return None
    channel = choice if type(choice) is int else whole_number(choice)
    if not 0 <= channel < channels:
        raise PolicyError(
            f"its choice() returned {choice!r:.80}; return an integer from 0 to {channels - 1}, "
            "or None for silence"
        )
    return channel
