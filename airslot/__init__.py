"""airslot: write a channel-selection policy once, and run it from simulation to the air.

The names exported here are the public interface. docs/python-api.md describes them.
"""

from airslot.examples import example_names, load_example
from airslot.experiment import Experiment, load_experiment
from airslot.exporting import export
from airslot.record import Record, open_record
from airslot.report import Report, write_report
from airslot.running import run
from airslot.simulation import simulate
from airslot.summary import RunSummary, Summary
from airslot.sweeps import Grid, SweepResult, load_grid, sweep
from node.errors import AirslotError, InputError, PolicyError, RunError
from node.policy import Dwell, Meanwhile, Node, Phase, Plan, Result, Setting, needs

__all__ = [
    "AirslotError",
    "Dwell",
    "Experiment",
    "Grid",
    "InputError",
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
    "load_example",
    "load_experiment",
    "load_grid",
    "needs",
    "open_record",
    "run",
    "simulate",
    "sweep",
    "write_report",
]
