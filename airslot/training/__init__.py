"""Training environments on any experiment, played on the same medium as `simulate`."""

from pathlib import Path
from typing import TYPE_CHECKING

from airslot.experiment import Experiment
from airslot.system.extras import require
from airslot.training.episodes import Episodes
from node.errors import InputError
from node.loading.observation import HISTORY

if TYPE_CHECKING:
    from airslot.training.gym import GymEnv
    from airslot.training.parallel import ParallelEnv


def parallel_env(
    experiment: Experiment,
    *,
    history: int = HISTORY,
    listening: bool = False,
    collision: bool = False,
    out: Path | str | None = None,
    keep: bool = False,
) -> "ParallelEnv":
    """A PettingZoo `ParallelEnv`, with an agent for each node whose group gives it no policy.

    Args:
        experiment: Its `slots` is the length of an episode.
        history: How many of its own last slots an agent observes.
        listening: Whether action M listens, instead of only keeping silent.
        collision: Whether an agent observes that its channel was shared.
        out: A folder in which to record each episode as a run, for `env.summary()` and reports.
        keep: Without `out`, record them in a temporary folder.
    """
    require("pettingzoo")
    from airslot.training.parallel import ParallelEnv

    return ParallelEnv(Episodes(experiment, None, history, listening, collision, out, keep))


def gym_env(
    experiment: Experiment,
    node: int = 0,
    *,
    history: int = HISTORY,
    listening: bool = False,
    collision: bool = False,
    out: Path | str | None = None,
    keep: bool = False,
) -> "GymEnv":
    """A Gymnasium `Env` for one node, while the others play their policies.

    Args:
        experiment: Its `slots` is the length of an episode.
        node: The agent's node, from 0.
        history: How many of its own last slots the agent observes.
        listening: Whether action M listens, instead of only keeping silent.
        collision: Whether the agent observes that its channel was shared.
        out: A folder in which to record each episode as a run, for `env.summary()` and reports.
        keep: Without `out`, record them in a temporary folder.
    """
    if node is None:
        raise InputError("node: None will not do; give its number, or use parallel_env")
    require("gymnasium")
    from airslot.training.gym import GymEnv

    return GymEnv(Episodes(experiment, node, history, listening, collision, out, keep))
