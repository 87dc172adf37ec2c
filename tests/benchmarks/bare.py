"""The floor for `run`: the same processes and messages, on bare pyzmq and msgpack.

python -m tests.benchmarks.bare ENDPOINT NODE     one node; the server is a function here
"""

import os
import select
import subprocess
import sys
import tempfile
import time
from contextlib import contextmanager

import msgpack
import zmq

RUN = "0123456789abcdef"


def node(endpoint, index):
    socket = zmq.Context().socket(zmq.DEALER)
    socket.connect(endpoint)
    slot = 0
    while slot is not None:
        socket.send(msgpack.packb([1, "dwells", RUN, index, slot, [[index, 1]]]))
        slot = msgpack.unpackb(socket.recv())[-1]


@contextmanager
def _server(nodes):
    """A bound socket, and the peers, each of which has asked for slot 0."""
    with tempfile.TemporaryDirectory() as folder, zmq.Context().socket(zmq.ROUTER) as socket:
        socket.bind(endpoint := f"ipc://{folder}/bare")
        command = [sys.executable, "-m", "tests.benchmarks.bare", endpoint]
        processes = [subprocess.Popen([*command, str(index)]) for index in range(nodes)]
        try:
            yield socket, [socket.recv_multipart()[0] for _ in processes]
        finally:
            for process in processes:
                process.kill()
                process.wait()


@contextmanager
def as_batch():
    """The scheduling that `run` gives virtual time. New threads and processes inherit it."""
    usual = os.sched_getscheduler(0)
    os.sched_setscheduler(0, os.SCHED_BATCH, os.sched_param(0))
    try:
        yield
    finally:
        os.sched_setscheduler(0, usual, os.sched_param(0))


def _answer(socket, peer, next_slot):
    span = [next_slot - 1, 1, None, 0.5, 0.25, 0, 0, 0.0]
    socket.send(peer, zmq.SNDMORE)
    socket.send(msgpack.packb([1, "spans", RUN, [span], next_slot]))


def lockstep_slots_per_s(nodes, slots):
    with _server(nodes) as (socket, peers):
        began_s = time.perf_counter()
        for slot in range(1, slots + 1):
            for peer in peers:
                _answer(socket, peer, slot)
            for _ in peers:
                socket.recv()
                msgpack.unpackb(socket.recv())
        return slots / (time.perf_counter() - began_s)


def timed_echo_missed_share(nodes, slots, slot_ms):
    """As in the emulator, a slot is played as it begins, for the nodes that have asked for it."""
    slot_ns, held = round(slot_ms * 1e6), 0
    with _server(nodes) as (socket, peers):
        waiting, open_slot = list(peers), 0
        slot0_ns = time.monotonic_ns() + 10**8
        while open_slot < slots:
            wait_ns = slot0_ns + open_slot * slot_ns - time.monotonic_ns()
            if socket.get(zmq.EVENTS) & zmq.POLLIN:
                peer, asked = socket.recv(), msgpack.unpackb(socket.recv())[4]
                if asked < open_slot:
                    _answer(socket, peer, open_slot)
                else:
                    waiting.append(peer)
            elif wait_ns > 0:
                select.select([socket.fileno()], [], [], wait_ns / 1e9)
            else:
                held += len(waiting)
                open_slot = (time.monotonic_ns() - slot0_ns) // slot_ns + 1
                while waiting:
                    _answer(socket, waiting.pop(), open_slot)
    return 1 - held / (nodes * slots)


if __name__ == "__main__":
    node(sys.argv[1], int(sys.argv[2]))
