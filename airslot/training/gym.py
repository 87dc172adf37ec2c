"""One agent's episodes as a Gymnasium environment."""

from typing import Any

import gymnasium
import numpy as np
from gymnasium.spaces import Box, Discrete

from airslot.scoring.summary import Summary
from airslot.training.agent import Agent
from airslot.training.episodes import Episodes
from node.loading.observation import Observation, Observer


def spaces_of(observer: Observer) -> tuple[Any, Any]:
    """The observation space and the action space."""
    return Box(0.0, 1.0, (observer.size,), np.float32), Discrete(len(observer.steps))


def info_of(agent: Agent) -> dict[str, Any]:
    return {"present": agent.present, "missed": agent.missed}


class GymEnv(gymnasium.Env[Observation, Any]):
    def __init__(self, episodes: Episodes) -> None:
        self._episodes = episodes
        self.observation_space, self.action_space = spaces_of(*episodes.observers.values())

    def reset(
        self, *, seed: int | None = None, options: dict[str, Any] | None = None
    ) -> tuple[Observation, dict[str, Any]]:
        self._episodes.reset(seed)
        super().reset(seed=None if seed is None else int(seed))
        (agent,) = self._episodes.agents
        return agent.observer.observation(), info_of(agent)

    def step(self, action: Any) -> tuple[Observation, float, bool, bool, dict[str, Any]]:
        episodes = self._episodes
        episodes.step((action,))
        (agent,) = episodes.agents
        return agent.observer.observation(), agent.reward, False, episodes.over, info_of(agent)

    def summary(self) -> Summary:
        """The episodes so far, each scored as a run. Needs `out` or `keep`."""
        return self._episodes.summary()

    def close(self) -> None:
        self._episodes.close()
