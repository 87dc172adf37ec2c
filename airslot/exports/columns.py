"""The columns of the exported tables. columns.json describes them; new ones only ever go last."""

import json

from airslot.exports.formats import Cells, Column
from airslot.scoring.summary import Figures, GroupSummary, RunSummary
from node.errors import InputError
from node.validation import choose_from

KEY = [
    Column("record", str, "The folder of the record"),
    Column("experiment", str, "The experiment's name"),
    Column("policy", str, "The policy's name"),
    Column("seed", int, "The run's seed"),
]
LABEL = Column("label", str, "What legends call the policy, which tells its variants apart")
_GROUP = Column("group", str, "The group's name, or else its nodes")
_NODE = Column("node", int, "The node, from 0")
_FINAL = "in the last tenth of the run"

RESULT = [
    Column("slots", int, "Slots that every node accounted for"),
    Column("total_reward", float, "Measured reward, summed over nodes and slots"),
    Column("rate", float, "Total reward a slot"),
    Column("optimal_rate", float, "What the optimum earns a slot, averaged over the run"),
    Column("regret", float, "Pseudo-regret, in reward; empty if it is known only within bounds"),
    Column("final_gap", float, "How far below the optimal rate the run ended"),
    Column("final_channels", str, f"JSON list of what each node played most {_FINAL}"),
    Column("settled_slot", int, "The slot at which the run settled; empty if it did not"),
    Column("fairness", float, "Jain's index of the nodes' rewards"),
    Column("missed_slots", int, "Missed slots, summed over nodes"),
]
_DELIVERY = Column("delivery_share", float, "The share of packets that were delivered")
_COLLISION = Column("collision_share", float, "The share of sent slots that were shared")
_BITS = Column("delivered_bits_per_s", float, "Delivered bits a second, on radios")
_BOUNDS = [
    Column("regret_low", float, "The least that regret can be"),
    Column("regret_high", float, "The most that it can be"),
]
FURTHER_RESULT = [
    *_BOUNDS,
    Column("unknown_slots", int, "Slots in which a node may or may not have sent"),
    _DELIVERY,
    _COLLISION,
    _BITS,
    Column("primary_hit_share", float, "The share of primary users' slots that were sent in"),
    Column("recovery_slots", int, "The median time to recover; empty unless most did"),
]
BY_NODE = [
    Column("plays", str, "The label of its own policy"),
    Column("total_reward", float, "Its measured reward"),
    Column("present_slots", int, "The slots in which it was present"),
    Column("sent_slots", int, "Those in which it is known to have sent"),
    Column("listening_slots", int, "Those in which it listened"),
    _DELIVERY,
    _COLLISION,
    _BITS,
    Column("sinr_db", float, "Mean SINR, on radios"),
    Column("primary_hit_slots", int, "Slots that it sent on a channel held by a primary user"),
]
_ACTIVITY = Column("activity", str, "send, silent, listen, absent or unknown")
_CHANNEL = Column("channel", int, "The channel asked for; empty unless the activity is to send")
_PHASE = Column("phase", str, "The policy's name for what it was doing")
_MISSED = Column("missed", str, "The reason, if missed")

TABLES = {
    "runs": [
        Column("backend", str, "simulate, emulator, air or usrp"),
        Column("status", str, "complete, interrupted, failed or running"),
        Column("parameters", str, "JSON object of the policy's parameters, as written"),
        Column(
            "estimated", bool, "Whether the optimum and regret rest on a survey or a link budget"
        ),
        *RESULT,
        *FURTHER_RESULT,
    ],
    "nodes": [
        _NODE,
        Column("rate", float, "The node's reward a slot, while present"),
        Column("final_rate", float, f"The same {_FINAL}"),
        Column("final_channel", int, f"What it played most {_FINAL}; empty if it was silent"),
        Column("missed_slots", int, "The slots it missed"),
        _GROUP,
        *BY_NODE,
    ],
    "groups": [
        _GROUP,
        Column("nodes", str, "JSON list of its nodes"),
        Column("rate", float, "The reward a slot of one of them, while present"),
        Column("missed_slots", int, "The slots they missed"),
        *BY_NODE,
        Column("others_rate_with", float, "The mean rate of a node outside it, while it is there"),
        Column("others_rate_without", float, "The same while all of its nodes are absent"),
    ],
    "curves": [
        Column("slot", int, "Up to 481 slots a run, spread both evenly and logarithmically"),
        Column("reward", float, "Measured reward of all nodes before this slot"),
        Column("optimal_reward", float, "What the optimum earns before this slot"),
        Column("regret", float, "Pseudo-regret before this slot"),
        Column("missed_slots", int, "Slots missed before this one, summed over nodes"),
        *_BOUNDS,
    ],
    "group_curves": [
        _GROUP,
        Column("slot", int, "As in curves"),
        Column("reward", float, "Measured reward of its nodes before this slot"),
        Column("present_slots", int, "Slots in which they were present before this one"),
    ],
    "recoveries": [
        Column("slot", int, "The slot of the event; the first 1,000 of a run are listed"),
        Column("cause", str, "change, arrival or departure"),
        Column("slots", int, "The time to recover; empty if it did not"),
    ],
    "phases": [
        _PHASE,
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
        _CHANNEL,
        _PHASE,
        _MISSED,
        Column("total", float, "The sum of their rewards"),
        Column("squares", float, "The sum of the squares of their rewards"),
        Column("zeros", int, "How many of their rewards were zero"),
        Column("collisions", int, "How many were shared; empty unless the policy declared it"),
        Column("sensed", float, "What they would have earned alone; likewise"),
        _ACTIVITY,
        Column("sent", bool, "Whether the node was on the air; empty if that is unknown"),
        Column("readings", str, "JSON object of further sums, from listening or from a radio"),
    ],
    "slots": [
        _NODE,
        Column("slot", int, "Every slot, so this table is written only if asked for"),
        _ACTIVITY,
        _CHANNEL,
        _PHASE,
        _MISSED,
        Column("reward", float, "The mean reward of the slot's span; empty unless measured"),
    ],
    "values": [
        _NODE,
        Column("slot", int, "The slot at which the policy called node.log"),
        Column("name", str, "The name that it gave"),
        Column("index", int, "The place in a list, from 0; empty for a single number"),
        Column("value", float, "The number"),
    ],
    "notes": [
        Column("node", int, "The node; empty for the whole run"),
        Column("slot", int, "The slot at which it first applied"),
        Column("text", str, "What you should know"),
    ],
    "clocks": [
        _NODE,
        Column("slot", int, "The slot of the reading; about one a second, in real time only"),
        Column("offset_ns", int, "The beacon's clock less the host's"),
        Column("drift_ppb", int, "The estimated difference in their speeds"),
        Column("round_trip_ns", int, "The round trip to the beacon"),
    ],
}
# `export` returns the paths of the first release's tables first.
_FIRST = ["runs", "nodes", "curves", "phases", "missed", "spans", "clocks"]
BY_DEFAULT = [table for table in dict.fromkeys([*_FIRST, *TABLES]) if table != "slots"]


def columns_of(table: str, asked_as: str = "table") -> list[Column]:
    if table not in TABLES:
        raise InputError(f"{asked_as}: there is no {table!r}; {choose_from(table, TABLES)}")
    return [*KEY, *TABLES[table], LABEL]


def result_cells(result: RunSummary) -> Cells:
    """In the order of RESULT and FURTHER_RESULT."""
    cells = [getattr(result, column.name) for column in RESULT + FURTHER_RESULT]
    return [json.dumps(cell) if isinstance(cell, list) else cell for cell in cells]


def own_cells(own: Figures) -> Cells:
    """In the order of BY_NODE."""
    return [own.label, *(getattr(own, column.name) for column in BY_NODE[1:])]


def group_cells(group: GroupSummary) -> Cells:
    first = group.name, json.dumps(group.nodes), group.rate, group.missed_slots
    return *first, *own_cells(group), group.others_rate_with, group.others_rate_without
