"""All that a node is told. There is nothing here of the means, the horizon or other nodes."""

from dataclasses import dataclass
from pathlib import Path
from typing import Any

import numpy as np

from node.catalogue import load_policy
from node.driver import Driver
from node.parameters import checked_parameters
from node.policy import Node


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
        # A user's file is loaded anew for each node, so nodes in one process share no globals.
        policy = load_policy(self.policy, Path(self.policy_folder))
        rng = np.random.default_rng(self.seed)
        node = Node(self.node, self.channels, self.max_sharing, rng, self.known_nodes)
        plan = policy(node, **checked_parameters(policy, self.parameters))
        return Driver(plan, self.node, self.channels)
