"""All that a node is told. There is nothing here of the means, the horizon or other nodes."""

from dataclasses import dataclass, replace
from pathlib import Path
from typing import Any

import numpy as np

from node.catalogue import load_policy
from node.driver import Driver
from node.parameters import checked_parameters
from node.policy import Feedback, Node, needs_of
from node.turns import TRIAL, Turns


@dataclass(frozen=True)
class Brief:
    node: int
    channels: int
    max_sharing: int
    known_nodes: int | None
    seed: int
    policy: str
    policy_folder: str
    parameters: dict[str, Any]

    def start(self) -> Driver:
        if self.policy == TRIAL:
            return Turns(self.parameters, self.seed, self._start_turn)
        return self._start()[0]

    def _start_turn(
        self, policy: str, parameters: dict[str, Any], seed: int
    ) -> tuple[Driver, tuple[Feedback, ...]]:
        return replace(self, policy=policy, parameters=parameters, seed=seed)._start()

    def _start(self) -> tuple[Driver, tuple[Feedback, ...]]:
        # A user's file is loaded anew for each node, so nodes in one process share no globals.
        policy = load_policy(self.policy, Path(self.policy_folder))
        rng = np.random.default_rng(self.seed)
        node = Node(self.node, self.channels, self.max_sharing, rng, self.known_nodes)
        plan = policy(node, **checked_parameters(policy, self.parameters))
        return Driver(plan, self.node, self.channels), needs_of(policy).feedback
