"""Small experiments, and ways to wait for what processes do."""

import time

import numpy as np
import tomli_w

from airslot import Experiment
from airslot.backends.emulator import medium_for
from airslot.policies.starting import start_schedules
from airslot.record.history import HistoryBuilder
from airslot.scoring.regret import gaps_in
from airslot.simulation import simulate_run
from airslot.simulation.slot_loop import play
from node.process.journal import JournalReader, journal_path

TWO_LINKS = {
    "name": "two-links",
    "seed": 1,
    "slots": 5000,
    "network": {"nodes": 2, "channels": 2, "max_sharing": 2},
    "policy": {"name": "magesh-veeravalli", "t0": 20},
    "channel": {"model": "table", "means": [[[0.9, 0.4], [0.5, 0.2]], [[0.6, 0.3], [0.8, 0.4]]]},
}


def two_links(**tables):
    """The tables of a small experiment, with some replaced."""
    return {**TWO_LINKS, **tables}


def generated(nodes, channels, max_sharing, **tables):
    """The same on a system from the paper's generator."""
    network = {"nodes": nodes, "channels": channels, "max_sharing": max_sharing}
    return two_links(**{"network": network, "channel": {"model": "paper"}, **tables})


def experiment(tables, **changes):
    """`changes` are keys with __ for the dot."""
    dotted = {key.replace("__", "."): value for key, value in changes.items()}
    return Experiment.from_dict(tables).with_changes(dotted)


def regret_curve(setup, seed):
    """A run's summary, the slots at which its regret's slope may change, and the regret there."""
    slots, lost = [[0]], [[0.0]]

    def watch(window):
        slots.append(window.edges[1:])
        lost.append(gaps_in(window, setup.settings.network).most * window.lengths)

    summary = simulate_run(setup, seed, watchers=[watch]).summary
    return summary, np.concatenate(slots), np.cumsum(np.concatenate(lost))


def simulate_history(setup, seed):
    """One run, unscored and whole in memory."""
    schedules = start_schedules(setup, seed)
    for _ in play(schedules, medium_for(setup, seed), setup.settings.slots):
        pass
    builder = HistoryBuilder(len(schedules))
    for node, schedule in enumerate(schedules):
        builder.add(node, schedule.spans)
    return builder.build()


def write_experiment(path, tables):
    path.write_text(tomli_w.dumps(tables))
    return path


def wait_until(condition, patience_s=120):
    """For events that show only in files or in /proc. The limit is for a hang, not a target."""
    deadline_s = time.monotonic() + patience_s
    while not (outcome := condition()):
        assert time.monotonic() < deadline_s, "it never happened"
        time.sleep(0.02)
    return outcome


def journal_rows(out, node):
    entries = JournalReader(journal_path(out / "journals", node)).entries()
    return [row for kind, rows in entries if kind == "spans" for row in rows]


def journal_slot(out, node):
    """How far a node has come."""
    return sum(row[1] for row in journal_rows(out, node))
