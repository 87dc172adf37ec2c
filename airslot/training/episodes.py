"""An experiment's runs, played one slot at a time for agents. Both environments stand on this."""

import atexit
import logging
import shutil
import tempfile
from collections.abc import Iterator, Sequence
from numbers import Integral
from pathlib import Path
from typing import Any

from airslot.backends.emulator import EMULATOR, medium_for
from airslot.experiment import Experiment, refuse_other_types
from airslot.experiment.identity import pinned
from airslot.policies.starting import config_for, start_schedules
from airslot.record import RecordWriter, open_record
from airslot.scoring.summary import Summary
from airslot.simulation import BACKEND, hand_over
from airslot.simulation.slot_loop import play
from airslot.training.agent import Agent, external
from node.contract.network import stream_seed
from node.errors import InputError
from node.loading.observation import Observer, check_options
from node.playing.schedule import Schedule
from node.playing.trial_plan import TRIAL

log = logging.getLogger(__name__)

_EXTERNAL = f"{external.__module__}:{external.__name__}"
_SLOTS_AT_ONCE = 512  # between hand-overs of the spans
_SEEDS = 1 << 62


class Episodes:
    def __init__(
        self,
        experiment: Experiment,
        node: int | None,
        history: int,
        listening: bool,
        collision: bool,
        out: Path | str | None,
        keep: bool,
    ) -> None:
        """The agent is `node`, or with None, every node that plays `[policy]`."""
        check_options(history, listening, collision)
        options = {"history": int(history), "listening": listening, "collision": collision}
        table = {"name": _EXTERNAL, "label": "agent", **options}
        self._experiment = pinned(_with_agents(experiment, node, table))
        EMULATOR.check(self._experiment, simulated=True)
        settings = self._experiment.settings
        self.observers = {
            each: Observer(settings.network.channels, int(history), listening, collision)
            for each in range(settings.network.nodes)
            if settings.policy_of(each).name == _EXTERNAL
        }
        if not self.observers:
            raise InputError(
                "group: every node has a policy; leave one out of them, to be an agent"
            )
        self.agents: list[Agent] = []
        self.slot = self._played = self._slots = settings.slots
        self._feedback: Any = ("listening",) * listening + ("collision",) * collision
        self._seed, self._given_seed, self._resets = settings.seed, False, 0
        self._schedules: list[Schedule] = []
        self._loop: Iterator[int] | None = None
        self._logged: set[str] = set()
        if out is None and keep:
            atexit.register(shutil.rmtree, out := tempfile.mkdtemp(prefix="airslot-"), True)
        self._folder, self._run = None if out is None else Path(out), -1
        self._record: RecordWriter | None = None
        if self._folder is not None:
            self._record = RecordWriter.create(self._folder, self._experiment, BACKEND)

    @property
    def over(self) -> bool:
        return self.slot == self._slots

    def reset(self, seed: int | None) -> None:
        """Begins an episode. Until a seed is given, episode i is the experiment's run i."""
        if seed is not None:
            if not isinstance(seed, Integral) or not 0 <= int(seed) < _SEEDS:
                raise InputError(f"seed: {seed!r:.60} will not do; use a whole number from 0")
            self._seed, self._given_seed, self._resets = int(seed), True, 0
        self._end_episode()
        self._run_seed = self._seed + self._resets
        if self._given_seed and self._resets:  # copies are often given seeds that are 1 apart
            self._run_seed = stream_seed(self._seed, "episode", self._resets) % _SEEDS
        self._resets += 1
        self.slot = self._played = 0
        self.agents = [
            Agent(config_for(self._experiment, node, self._run_seed), observer, self._feedback)
            for node, observer in self.observers.items()
        ]

    def step(self, actions: Sequence[Any]) -> None:
        """Plays a slot, with an action for each agent. Those of absent agents are ignored."""
        if self.slot == self._slots:
            raise InputError("step: no episode is under way; call reset() first")
        for agent, action in zip(self.agents, actions):  # noqa: B905 (the keyword is slow)
            if agent.present:
                try:
                    agent.action = agent.observer.checked(action)
                except ValueError as error:
                    raise InputError(f"node_{agent.node}: {error}") from None
        if self._played == self.slot:  # the medium is ahead while all agents are absent
            self._played = next(self._loop or self._begin_episode())
        self.slot = slot = self.slot + 1
        for agent in self.agents:
            agent.reach(slot)
        if slot == self._slots:
            self._end_episode()
        elif not slot % _SLOTS_AT_ONCE:
            self._hand_over()

    def summary(self) -> Summary:
        if self._folder is None:
            raise InputError("summary: no episode was kept; make the environment with keep=True")
        if self._record:
            self._hand_over()
            self._record.commit()
        return open_record(self._folder).summary()

    def close(self) -> None:
        self._end_episode()
        self.slot = self._slots
        if self._record:
            self._record.close()
            self._record = None

    def _begin_episode(self) -> Iterator[int]:
        experiment, seed = self._experiment, self._run_seed
        agents = {agent.node: agent.start() for agent in self.agents}
        self._schedules = start_schedules(experiment, seed, agents)
        if self._record:
            self._run += 1
            self._record.begin_run(self._run, seed)
        self._loop = play(self._schedules, medium_for(experiment, seed), self._slots, 1)
        return self._loop

    def _end_episode(self) -> None:
        if self._loop is not None:
            self._hand_over()
            if self._record:
                self._record.end_run(self._run, "complete" if self.over else "interrupted")
                self._record.commit()
        self._loop, self._schedules = None, []

    def _hand_over(self) -> None:
        for node, schedule in enumerate(self._schedules):
            for note in hand_over(node, schedule, self._record, self._run)[1]:
                if note.text not in self._logged:  # every episode would say it again
                    self._logged.add(note.text)
                    log.warning("node %d: %s", node, note.text)


def _with_agents(experiment: Experiment, node: int | None, table: dict[str, Any]) -> Experiment:
    refuse_other_types(experiment)
    settings = experiment.settings
    if settings.policy.name == TRIAL:
        raise InputError("policy.name: a trial takes turns; give the experiment it was made from")
    if node is None or (node == 0 and settings.network.nodes == 1 and not settings.group):
        return experiment.with_changes({"policy": table, "compare": None})
    if not isinstance(node, Integral) or not 0 <= node < settings.network.nodes:
        raise InputError(f"node: there is no node {node!r}; use 0 to {settings.network.nodes - 1}")
    own: dict[str, Any] = {}
    groups = [group.model_dump(exclude_unset=True) for group in settings.group]
    for group in groups:
        if node in group["nodes"]:
            own = dict(group)
            group["nodes"] = [other for other in group["nodes"] if other != node]
    own |= {"nodes": [int(node)], "name": "agent", "policy": table}
    groups = [group for group in [*groups, own] if group["nodes"]]
    changes: dict[str, Any] = {"group": groups, "compare": None}
    with_policy = sum(len(group["nodes"]) for group in groups if group.get("policy"))
    if with_policy == settings.network.nodes:
        changes["policy"] = table  # nobody plays it, and it may name the model yet to be trained
    return experiment.with_changes(changes)
