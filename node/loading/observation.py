"""What an agent sees and may do. Training and deployment share this code, so they cannot differ."""

import inspect
from collections.abc import Callable
from functools import partial
from typing import Annotated, Any

import numpy as np
from annotated_types import Interval
from numpy.typing import NDArray

from node.errors import InputError, PolicyError
from node.loading.classes import whole_number
from node.policy import Dwell, Listen, ListenResult, Node, Plan, Policy, Result, needs

HISTORY = 8
MAX_HISTORY = 4096
History = Annotated[int, Interval(ge=1, le=MAX_HISTORY)]
Observation = NDArray[np.float32]

_SPARE_SLOTS = 256  # the window slides this far along its buffer before it is moved back


class Observer:
    """One agent's last `history` slots, oldest first, as one flat vector of numbers from 0 to 1.

    A slot is: the action, one-hot (M + 1); the reward; whether the slot was missed; with
    `collision`, whether the channel was shared; with `listening`, which channels were heard busy
    (M). Slots before the agent's arrival are all zeros.
    """

    def __init__(
        self, channels: int, history: int, listening: bool = False, collision: bool = False
    ) -> None:
        self.steps: list[Dwell | Listen] = [Dwell(channel) for channel in range(channels)]
        self.steps.append(Listen() if listening else Dwell(None))
        self.slot_size = channels + 3 + collision + channels * listening
        self.size = history * self.slot_size
        self._reward_at, self._collision = channels + 1, collision
        self._buffer = np.zeros(self.size + _SPARE_SLOTS * self.slot_size, np.float32)
        self._cells: Any = memoryview(self._buffer.data)  # sets a number far faster than numpy
        self._end = self.size

    def checked(self, action: Any) -> int:
        """The action as an int. Raises `ValueError`, with the fix, for what is no action."""
        index = action if type(action) is int else whole_number(action)
        if not 0 <= index < len(self.steps):
            last = len(self.steps) - 1
            raise ValueError(
                f"{action!r:.60} is no action; use an integer from 0 to {last - 1} to send on "
                f"that channel, or {last} to send nothing"
            )
        return index

    def observation(self) -> Observation:
        return self._buffer[self._end - self.size : self._end].copy()

    def add(self, action: int, result: Result | ListenResult) -> None:
        if self._end == len(self._cells):
            self._begin_with(self.observation())
        cells, start = self._cells, self._end
        cells[start + action] = 1.0
        at, self._end = start + self._reward_at, start + self.slot_size
        if result.missed:
            cells[at + 1] = 1.0
        elif isinstance(result, ListenResult):
            self._buffer[self._end - len(result.busy) : self._end] = result.busy
        else:
            cells[at] = result.total
            if self._collision:
                cells[at + 2] = result.collisions

    def clear(self) -> None:
        self._begin_with(0)

    def _begin_with(self, window: Observation | int) -> None:
        self._buffer[: self.size], self._buffer[self.size :] = window, 0
        self._end = self.size


def act(observer: Observer, choose: Callable[[Observation], Any]) -> Plan:
    while True:
        chosen = choose(observer.observation())
        try:
            action = observer.checked(chosen)
        except ValueError as error:
            raise PolicyError(str(error)) from None
        observer.add(action, (yield observer.steps[action]))


def policy_from(
    choose: Callable[..., Any],
    *,
    history: int = HISTORY,
    listening: bool = False,
    collision: bool = False,
) -> Policy:
    """Makes a policy of a function from an environment's observation to an action.

    Args:
        choose: Takes the observation, a float32 vector, and returns the action. If it has a
            parameter called `node`, it is given that too, for `node.rng` and `node.log`.
        history: The slots that an observation covers, as in training.
        listening: Whether the last action listens, as in training.
        collision: Whether an observation shows collisions, as in training.
    """
    check_options(history, listening, collision)
    if not callable(choose):
        raise InputError(f"policy_from: {choose!r:.60} is not a function; give one, uncalled")
    try:
        wants_node = "node" in inspect.signature(choose).parameters
    except ValueError:  # compiled functions may have no signature
        wants_node = False

    def policy(node: Node) -> Plan:
        observer = Observer(node.channels, history, listening, collision)
        yield from act(observer, partial(choose, node=node) if wants_node else choose)

    name = getattr(choose, "__name__", "")
    policy.__name__ = name if name.isidentifier() else "agent"
    asked: Any = ["listening"] * listening + ["collision"] * collision
    return needs(*asked)(policy)


def check_options(history: object, listening: object, collision: object) -> None:
    if not isinstance(history, int | np.integer) or not 1 <= history <= MAX_HISTORY:
        raise InputError(f"history: {history!r:.60} will not do; use 1 to {MAX_HISTORY} slots")
    for name, value in [("listening", listening), ("collision", collision)]:
        if not isinstance(value, bool):
            raise InputError(f"{name}: {value!r:.60} will not do; use True or False")
