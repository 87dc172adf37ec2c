"""Plays a user's policy briefly, and twice, to find the rules that it breaks."""

import os
import pickle
import random
import sys
import time
import traceback
from collections.abc import Sequence
from concurrent.futures import Future
from dataclasses import dataclass, field
from pathlib import Path
from threading import Thread
from typing import Any, NamedTuple

import numpy as np

from airslot.backends.emulator import medium_for
from airslot.experiment import Experiment
from airslot.experiment.identity import pinned, policy_tables
from airslot.experiment.labels import policy_labels
from airslot.policies.checks import taking_turns
from airslot.policies.references import REFERENCES
from airslot.policies.starting import start_schedules
from airslot.simulation.slot_loop import play
from node.contract.span import Span
from node.errors import AirslotError
from node.loading.catalogue import bundled_names
from node.loading.own_modules import OUR_PACKAGES
from node.playing.schedule import Schedule

_FIRST_SLOTS, _GROWTH, _MOST_SLOTS = 16, 4, 100_000
_ENOUGH_CPU_S = 0.2  # no longer play is tried after one that took this long
_STUCK_CPU_S, _STUCK_WALL_S = 5.0, 30.0


class Rehearsed(NamedTuple):
    slots: int  # the fewest that any policy played; 0 if none is the user's
    warnings: list[str]  # of what would not stop a run
    failure: AirslotError | None = None


def rehearse(experiments: Sequence[Experiment]) -> Rehearsed:
    experiments = [turn for each in experiments for turn in taking_turns(each)]
    labels = policy_labels([each.settings.policy.model_dump() for each in experiments])
    played, warnings = [], list[str]()
    for label, each in zip(labels, experiments, strict=True):
        names = {policy["name"] for policy in policy_tables(each.to_dict() | {"compare": []})}
        if names <= {*bundled_names(), *REFERENCES}:
            continue
        try:
            (rehearsal := _Rehearsal()).play(each)
        except AirslotError as failure:
            return Rehearsed(0, warnings, failure)
        played.append(rehearsal.slots)
        who = f"{label} or a group's policy" if len(names) > 1 else label
        warnings += [f"{who}: {text}" for text in rehearsal.warnings]
        if rehearsal.stuck:  # its thread still runs, and would disturb the next
            break
    return Rehearsed(min(played, default=0), warnings)


@dataclass
class _Rehearsal:
    slots: int = 0  # how many were played
    warnings: list[str] = field(default_factory=list)
    stuck: bool = False
    _schedules: list[Schedule] = field(default_factory=list, repr=False)

    def play(self, experiment: Experiment) -> None:
        """On a thread, which is left behind if the policy never yields."""
        done = Future[None]()
        thread = Thread(target=self._play, args=(pinned(_emulated(experiment)), done), daemon=True)
        thread.start()
        reached, cpu_s, wall_s = None, 0.0, 0.0
        while thread.is_alive():
            if (now := (self.slots, [each.slot for each in self._schedules])) != reached:
                reached = now
                cpu_s, wall_s = time.process_time() + _STUCK_CPU_S, time.monotonic() + _STUCK_WALL_S
            elif time.process_time() > cpu_s or time.monotonic() > wall_s:
                self.stuck = True
                self.warnings.append(
                    f"it has not yielded for seconds, and is at {_place(thread)}; yield in every "
                    "loop, or it holds up a run in virtual time for good"
                )
                return
            thread.join(0.1)
        done.result()

    def _play(self, experiment: Experiment, done: Future[None]) -> None:
        try:
            self._play_twice(experiment)
            done.set_result(None)
        except BaseException as error:
            done.set_exception(error)

    def _play_twice(self, experiment: Experiment) -> None:
        most, slots = min(experiment.settings.slots, _MOST_SLOTS), _FIRST_SLOTS
        while True:
            began_s, slots = time.process_time(), min(slots, most)
            first, _ = self._spans(experiment, slots)
            self.slots = slots
            if slots == most or time.process_time() - began_s > _ENOUGH_CPU_S:
                break
            slots *= _GROWTH
        second, drew = self._spans(experiment, slots)
        pairs = (
            pair for node in zip(first, second, strict=True) for pair in zip(*node, strict=False)
        )
        parted = min((a.start for a, b in pairs if a[:4] != b[:4]), default=None)
        if drew:
            self.warnings.append(
                f"it draws from {drew}, so it does not repeat itself for a seed, and a restarted "
                "node starts afresh; draw from node.rng"
            )
        elif parted is not None:
            self.warnings.append(
                f"it does not repeat itself: two plays of one seed part at slot {parted}, so a "
                "restarted node starts afresh; use only node.rng, its results and local variables"
            )
        notes = (note.text for each in self._schedules for note in each.logbook.notes)
        self.warnings += dict.fromkeys(notes)

    def _spans(self, experiment: Experiment, slots: int) -> tuple[list[list[Span]], str | None]:
        """Each node's, and the global random stream that was drawn from, if any."""
        seed = experiment.settings.seed
        medium, self._schedules = medium_for(experiment, seed), start_schedules(experiment, seed)
        before = _global_streams()
        for _ in play(self._schedules, medium, slots):
            pass
        drew = next((name for name, now in _global_streams().items() if now != before[name]), None)
        return [each.spans for each in self._schedules], drew


def _emulated(experiment: Experiment) -> Experiment:
    """An experiment for radios alone gets channels of random means."""
    if experiment.settings.channel is not None:
        return experiment
    network = experiment.settings.network
    alone = np.random.default_rng(0).uniform(0.2, 0.9, (network.nodes, network.channels, 1))
    means = alone / np.arange(1, network.max_sharing + 1)
    return experiment.with_changes({"channel": {"model": "table", "means": means}})


def _global_streams() -> dict[str, Any]:
    return {
        "np.random": pickle.dumps(np.random.get_state()),
        "the module random": random.getstate(),
    }


def _place(thread: Thread) -> str:
    """The frame that the driver has stepped, which is the policy's own."""
    stack = traceback.extract_stack(sys._current_frames().get(thread.ident or 0))
    ours = tuple(f"{Path(__file__).parents[2] / package}{os.sep}" for package in OUR_PACKAGES)
    steps = [index for index, frame in enumerate(stack) if frame.filename.startswith(ours)]
    frame = stack[min(steps[-1] + 1, len(stack) - 1)]
    return f"{frame.filename}, line {frame.lineno}"
