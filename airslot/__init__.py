"""airslot: write a channel-selection policy once, and run it from simulation to the air.

The names exported here are the public interface. docs/reference/python.md lists them.
"""

import importlib
from typing import TYPE_CHECKING, Any

from airslot.system import name_clash as name_clash  # first, or the next imports fail obscurely
from node.errors import AirslotError, InputError, PolicyError, RunError
from node.policy import (
    Dwell,
    Listen,
    ListenResult,
    Meanwhile,
    Node,
    Phase,
    Plan,
    Result,
    Setting,
    needs,
)

if TYPE_CHECKING:
    from airslot.control.running import run
    from airslot.examples import example_names, load_example
    from airslot.experiment import Experiment, load_experiment
    from airslot.exports.exporting import export
    from airslot.record import Record, open_record
    from airslot.report import Report, write_report
    from airslot.scoring.summary import RunSummary, Summary
    from airslot.simulation import simulate
    from airslot.sweeps import Grid, SweepResult, load_grid, sweep
    from airslot.training import gym_env, parallel_env
    from node.loading.catalogue import policy
    from node.loading.observation import policy_from

__all__ = [
    "AirslotError",
    "Dwell",
    "Experiment",
    "Grid",
    "InputError",
    "Listen",
    "ListenResult",
    "Meanwhile",
    "Node",
    "Phase",
    "Plan",
    "PolicyError",
    "Record",
    "Report",
    "Result",
    "RunError",
    "RunSummary",
    "Setting",
    "Summary",
    "SweepResult",
    "example_names",
    "export",
    "gym_env",
    "load_example",
    "load_experiment",
    "load_grid",
    "needs",
    "open_record",
    "parallel_env",
    "policy",
    "policy_from",
    "run",
    "simulate",
    "sweep",
    "write_report",
]

# Loaded on first use, so that a policy's `from airslot import Dwell` keeps its node small.
_LAZY_NAMES = {
    "airslot.examples": ["example_names", "load_example"],
    "airslot.experiment": ["Experiment", "load_experiment"],
    "airslot.exports.exporting": ["export"],
    "airslot.record": ["Record", "open_record"],
    "airslot.report": ["Report", "write_report"],
    "airslot.control.running": ["run"],
    "airslot.simulation": ["simulate"],
    "airslot.scoring.summary": ["RunSummary", "Summary"],
    "airslot.sweeps": ["Grid", "SweepResult", "load_grid", "sweep"],
    "airslot.training": ["gym_env", "parallel_env"],
    "node.loading.catalogue": ["policy"],
    "node.loading.observation": ["policy_from"],
}


def __getattr__(name: str) -> Any:
    for module, names in _LAZY_NAMES.items():
        if name in names:
            return getattr(importlib.import_module(module), name)
    raise AttributeError(f"module 'airslot' has no attribute {name!r}")


def __dir__() -> list[str]:
    return __all__
