"""Several agents' episodes as a PettingZoo environment."""

from collections.abc import Mapping
from typing import Any, TypeVar

import pettingzoo

from airslot.scoring.summary import Summary
from airslot.training.episodes import Episodes
from airslot.training.gym import info_of, spaces_of
from node.loading.observation import Observation

Value = TypeVar("Value")
ByAgent = dict[str, Value]


class ParallelEnv(pettingzoo.ParallelEnv):  # type: ignore[misc]
    """An absent agent stays in `agents`, since PettingZoo lets none come back."""

    metadata = {"name": "airslot_v0", "render_modes": []}  # noqa: RUF012 (PettingZoo's own form)
    render_mode = None

    def __init__(self, episodes: Episodes) -> None:
        self._episodes = episodes
        self.possible_agents = [f"node_{node}" for node in episodes.observers]
        self.agents: list[str] = []
        spaces = zip(self.possible_agents, map(spaces_of, episodes.observers.values()), strict=True)
        self.observation_spaces, self.action_spaces = {}, {}
        for name, both in spaces:
            self.observation_spaces[name], self.action_spaces[name] = both

    def observation_space(self, agent: str) -> Any:
        return self.observation_spaces[agent]

    def action_space(self, agent: str) -> Any:
        return self.action_spaces[agent]

    def reset(
        self, seed: int | None = None, options: dict[str, Any] | None = None
    ) -> tuple[ByAgent[Observation], ByAgent[dict[str, Any]]]:
        self._episodes.reset(seed)
        self.agents = list(self.possible_agents)
        self._named = list(zip(self.agents, self._episodes.agents, strict=True))
        observations = {name: agent.observer.observation() for name, agent in self._named}
        return observations, {name: info_of(agent) for name, agent in self._named}

    def step(
        self, actions: Mapping[str, Any]
    ) -> tuple[
        ByAgent[Observation], ByAgent[float], ByAgent[bool], ByAgent[bool], ByAgent[dict[str, Any]]
    ]:
        names = self.possible_agents
        self._episodes.step(list(map(actions.get, names)))
        observations, rewards, infos = {}, {}, {}
        for name, agent in self._named:
            observations[name] = agent.observer.observation()
            rewards[name], infos[name] = agent.reward, info_of(agent)
        if over := self._episodes.over:
            self.agents = []
        return observations, rewards, dict.fromkeys(names, False), dict.fromkeys(names, over), infos

    def summary(self) -> Summary:
        """The episodes so far, each scored as a run. Needs `out` or `keep`."""
        return self._episodes.summary()

    def close(self) -> None:
        self._episodes.close()
