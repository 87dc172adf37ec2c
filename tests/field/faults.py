"""Seeded faults in a real-time run of `negotiate`. Each role has its own host and clock."""

import random
import signal
import time
from itertools import product
from typing import NamedTuple

from tests.field.network import Network
from tests.field.roles import Roles, audit
from tests.support import wait_until

NODES = ["node-0", "node-1", "node-2"]
HOSTS = ["beacon", "emulator", *NODES]
LOSS = 0.05
OPTIMUM = [1, 0, 2]  # though left alone, all three would take channel 0
MEANS = [
    [[0.90, 0.40], [0.80, 0.35], [0.40, 0.20]],
    [[0.90, 0.45], [0.45, 0.20], [0.35, 0.15]],
    [[0.80, 0.35], [0.40, 0.20], [0.70, 0.30]],
]


class Fault(NamedTuple):
    kind: str  # kill, cut or lose
    hosts: tuple[str, ...] = ()

    def __str__(self):
        return f"lose {LOSS:.0%}" if self.kind == "lose" else f"{self.kind} {'/'.join(self.hosts)}"


FAULTS = [
    *(Fault("kill", (host,)) for host in HOSTS),
    *(Fault("cut", link) for link in product(NODES, ["beacon", "emulator"])),
    Fault("cut", ("emulator", "beacon")),
    Fault("lose"),
]


def site(seed, slots, slot_ms, **policy):
    return {
        "seed": seed,
        "slots": slots,
        "network": {"nodes": 3, "channels": 3, "max_sharing": 2},
        "policy": {"name": "negotiate", **policy},
        "channel": {"model": "table", "means": MEANS},
        "clock": {"slot_ms": slot_ms, "holdover_s": 2},
    }


def run_with_faults(folder, tables, plan, stop_when=None):
    """`plan` lists (slot, fault, seconds). A fault of None seconds lasts to the end.

    The run goes on to its horizon, or until `stop_when` holds for its roles.

    Returns the run's summary, each node's slots by outcome, and the packets dropped.
    """
    seed = tables["seed"]
    rng, dropped = random.Random(seed), 0
    with Network(HOSTS) as network, Roles(folder, tables, network=network) as roles:
        for role in rng.sample(HOSTS, len(HOSTS)):
            roles.start(role, clock_error_s=rng.randint(-9, 9))
        for slot, fault, seconds in plan:
            wait_until(lambda slot=slot: max(map(roles.slot, range(3))) >= slot)
            if fault.kind == "kill":
                roles.kill(*fault.hosts)
            elif fault.kind == "cut":
                network.cut(*fault.hosts)
            else:
                for host in HOSTS:
                    network.lose(host, LOSS, seed)
            if seconds is not None:
                time.sleep(seconds)  # the fault's length, not a wait for anything
                dropped += network.restore()
            if fault.kind == "kill":  # as after a reboot, its clock is wrong in a new way
                roles.start(*fault.hosts, clock_error_s=rng.randint(-9, 9))
        if stop_when:
            wait_until(lambda: stop_when(roles))
            roles.processes["beacon"].send_signal(signal.SIGINT)
        record = roles.finish(patience_s=60 + tables["slots"] * tables["clock"]["slot_ms"] / 1000)
        dropped += network.restore()
    return record.summary().runs[0], audit(record, stopped=bool(stop_when)), dropped
