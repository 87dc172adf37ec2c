"""A node whose actions come from outside, one slot at a time."""

from typing import Any

from node.config import NodeConfig
from node.contract.span import FOREVER
from node.errors import PolicyError
from node.loading.observation import Observer
from node.playing.driver import Driver
from node.playing.logbook import Logbook
from node.playing.schedule import Schedule
from node.playing.stints import stints_of
from node.policy import Feedback, ListenResult, Node, Plan, needs


@needs(if_asked=("listening", "collision"))
def external(node: Node, *, history: int, listening: bool, collision: bool) -> Plan:
    """Stands for an agent in the experiment that episodes are recorded with."""
    raise PolicyError(
        "its actions came from a training environment, so it cannot play again; "
        "use the policy onnx, or airslot.policy_from"
    )
    yield


class Agent:
    """One agent's node. `reward` and `missed` are of its last slot, `present` of the next."""

    def __init__(self, config: NodeConfig, observer: Observer, feedback: tuple[Feedback, ...]):
        self.node = config.node
        self.observer = observer
        self.action = 0
        self.reward, self.missed = 0.0, False
        self._config, self._feedback = config, feedback
        self._stays = config.stays()
        self._arrival, self._departure = next(self._stays, (FOREVER, FOREVER))
        self.present = self._arrival == 0
        observer.clear()

    def start(self) -> Schedule:
        """Its schedule, which takes the first action at once, so `action` must be set."""
        config = self._config

        def driver(_: int) -> Driver:
            return Driver(self._play_actions(), self.node, config.channels, self._feedback)

        self._schedule = Schedule(stints_of(config.stays(), driver), Logbook(), config.channels)
        return self._schedule

    def reach(self, slot: int) -> None:
        """Takes in the result of the slot before this one, and any arrival or departure."""
        if self.present:
            result: Any = self._schedule.results[0]
            self.observer.add(self.action, result)
            self.reward = 0.0 if type(result) is ListenResult else result.total
            self.missed = result.missed > 0
        else:
            self.reward, self.missed = 0.0, False
        if slot == self._departure:
            self.observer.clear()
            self._arrival, self._departure = next(self._stays, (FOREVER, FOREVER))
        self.present = slot >= self._arrival

    def _play_actions(self) -> Plan:
        steps = self.observer.steps
        while True:
            yield steps[self.action]
