"""The columns of the exported tables. docs/results.md lists them; new ones only ever go last."""

import json

from airslot.exports.tables import Cells, Column
from airslot.scoring.summary import RunSummary

KEY = [
    Column("record", str, "The folder of the record"),
    Column("experiment", str, "The experiment's name"),
    Column("policy", str, "The policy's name"),
    Column("seed", int, "The run's seed"),
]
_NODE = Column("node", int, "The node, from 0")
_FINAL = "in the last tenth of the run"

RESULT = [
    Column("slots", int, "Slots that every node accounted for"),
    Column("total_reward", float, "Measured reward, summed over nodes and slots"),
    Column("rate", float, "Total reward a slot"),
    Column("optimal_rate", float, "What the optimum earns a slot, averaged over the run"),
    Column("regret", float, "Pseudo-regret, in reward"),
    Column("final_gap", float, "The optimal rate less that of the final channels"),
    Column("final_channels", str, f"JSON list of what each node played most {_FINAL}"),
    Column("settled_slot", int, "The slot at which the run settled; empty if it did not"),
    Column("fairness", float, "Jain's index of the nodes' rewards"),
    Column("missed_slots", int, "Missed slots, summed over nodes"),
]

TABLES = {
    "runs": [
        Column("backend", str, "simulate, emulator, air or usrp"),
        Column("status", str, "complete, interrupted, failed or running"),
        Column("parameters", str, "JSON object of the policy's parameters, as written"),
        Column("estimated", bool, "Whether the optimum and regret rest on a survey"),
        *RESULT,
    ],
    "nodes": [
        _NODE,
        Column("rate", float, "The node's reward a slot"),
        Column("final_rate", float, f"The same {_FINAL}"),
        Column("final_channel", int, f"What it played most {_FINAL}; empty if it was silent"),
        Column("missed_slots", int, "The slots it missed"),
    ],
    "curves": [
        Column("slot", int, "Up to 481 slots a run, spread both evenly and logarithmically"),
        Column("reward", float, "Measured reward of all nodes before this slot"),
        Column("optimal_reward", float, "What the optimum earns before this slot"),
        Column("regret", float, "Pseudo-regret before this slot"),
        Column("missed_slots", int, "Slots missed before this one, summed over nodes"),
    ],
    "phases": [
        Column("phase", str, "The policy's label"),
        Column("regret", float, "Regret in it; nodes in different phases carry equal shares"),
    ],
    "missed": [
        _NODE,
        Column("reason", str, "Why the slots were missed"),
        Column("missed_slots", int, "How many"),
    ],
    "spans": [
        _NODE,
        Column("start", int, "The first of some slots, within one dwell, that ended alike"),
        Column("slots", int, "How many"),
        Column("channel", int, "The channel asked for; empty for silence"),
        Column("phase", str, "The policy's label"),
        Column("missed", str, "Why these slots were missed; empty if they were not"),
        Column("total", float, "The sum of their rewards"),
        Column("squares", float, "The sum of the squares of their rewards"),
        Column("zeros", int, "How many of their rewards were zero"),
        Column("collisions", int, "How many were shared, if the policy asked for that feedback"),
        Column("sensed", float, "What they would have earned alone, if the policy asked"),
    ],
    "clocks": [
        _NODE,
        Column("slot", int, "The slot of the reading; about one a second, in real time only"),
        Column("offset_ns", int, "The beacon's clock less the host's"),
        Column("drift_ppb", int, "The estimated difference in their speeds"),
        Column("round_trip_ns", int, "The round trip to the beacon"),
    ],
}


def result_cells(result: RunSummary) -> Cells:
    """In the order of RESULT."""
    cells = [getattr(result, column.name) for column in RESULT]
    return [json.dumps(cell) if isinstance(cell, list) else cell for cell in cells]
