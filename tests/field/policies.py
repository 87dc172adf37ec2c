"""Policies for the tests in this folder."""

import time
from pathlib import Path

from node.policy import Dwell, Meanwhile, needs

FILE = __file__


def hop(node, *, slots: int = 1, batch: int = 1, gate: str = "", gate_slot: int = 0):
    """Never shares a channel. Node 0 holds a run in virtual time until the `gate` file exists."""
    step = 0
    while True:
        while gate and node.id == 0 and step * slots >= gate_slot and not Path(gate).exists():
            time.sleep(0.01)
        yield [Dwell((node.id + step + ahead) % node.channels, slots) for ahead in range(batch)]
        step += batch


def count_up(node):
    """Each dwell is a slot longer than the last, so a fresh start shows."""
    slots = 1
    while True:
        (result,), slots = yield Meanwhile([Dwell(0, slots, "up")], lambda n=slots: n + 1)
        assert result.measured == slots - 1


@needs("collision")
def wants_collisions(node):
    while True:
        result = yield Dwell(0, 5)
        assert result.collisions == 5


def wants_nothing(node):
    while True:
        result = yield Dwell(0, 5)
        assert result.collisions == 0


def broken(node):
    yield Dwell(0, 3)
    raise ZeroDivisionError("as intended")
