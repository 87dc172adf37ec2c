"""airslot: write a channel-selection policy once, and run it from simulation to the air.

The names exported here are the public interface. docs/python-api.md describes them.
"""

from airslot.examples import example_names, load_example
from airslot.experiment import Experiment, load_experiment
from airslot.record import Record, open_record
from airslot.running import run
from airslot.simulation import simulate
from airslot.summary import RunSummary, Summary
from node.errors import AirslotError, InputError, PolicyError, RunError
from node.policy import Dwell, Meanwhile, Node, Phase, Plan, Result, Setting, needs

__all__ = [
    "AirslotError",
    "Dwell",
    "Experiment",
    "InputError",
    "Meanwhile",
    "Node",
    "Phase",
    "Plan",
    "PolicyError",
    "Record",
    "Result",
    "RunError",
    "RunSummary",
    "Setting",
    "Summary",
    "example_names",
    "load_example",
    "load_experiment",
    "needs",
    "open_record",
    "run",
    "simulate",
]
