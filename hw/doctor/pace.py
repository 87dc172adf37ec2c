"""The shortest slot that this host can hold, from timing one slot's work without transmitting."""

import math
import threading
import time
from contextlib import closing

import numpy as np

from hw.modem.modulator import modulate
from hw.modem.receiver import SampleWindow
from hw.planning.plan import RadioPlan
from hw.radio.messages import When
from node.contract.messages import Decoder
from node.contract.socket_folder import socket_folder
from node.contract.sockets import Client, Server

_ROUNDS = 300
_PAUSE_S = 0.005  # as between slots, so that each round starts from sleep
_HANDOVERS = 3  # round trips: one for the node, and two for the flowgraph's threads
_GATHERING = 0.1  # of a slot, spent collecting the device's packets


def shortest_slot_ms(plan: RadioPlan, radio: int) -> float:
    """With a decision in every slot and under 1% missed. The device's own latency is extra."""
    work = plan.samples(float(np.quantile(_work_s(plan, radio), 0.99)))
    needed = plan.window_end + plan.delay(radio) + work + plan.send_lead
    return math.ceil(1e4 * max(needed / (1 - _GATHERING), plan.shortest_slot) / plan.rate_hz) / 10


def _work_s(plan: RadioPlan, radio: int) -> list[float]:
    """For each round, the time from when a burst would end to when the next one is ready."""
    waveform, offset_hz = plan.waveform, plan.offsets_hz[0]
    samples = np.pad(modulate(waveform, 0, 0, offset_hz), plan.tolerance)
    receptions = max(1, plan.receivers.count(radio))
    times_s = []
    with (
        socket_folder() as folder,
        closing(Server(f"ipc://{folder}/echo", Decoder(When), None)) as server,
        closing(Client(server.endpoint, Decoder(When), None, "")) as client,
    ):
        done = threading.Event()
        echo = threading.Thread(target=_echo, args=(server, done))
        echo.start()
        try:
            for slot in range(_ROUNDS + 1):
                due_s = time.monotonic() + _PAUSE_S
                time.sleep(_PAUSE_S)
                window = SampleWindow(waveform, samples, plan.max_error_hz)
                for _ in range(receptions):
                    window.receive(0, 0, offset_hz)
                for _ in range(_HANDOVERS):
                    client.send(When(""))
                    client.receive(1.0)
                modulate(waveform, 0, slot, offset_hz)
                times_s.append(time.monotonic() - due_s)
        finally:
            done.set()
            echo.join()
    return times_s[1:]  # the first round connects, and fills the caches


def _echo(server: Server[When], done: threading.Event) -> None:
    while not done.is_set():
        if received := server.receive(0.05):
            server.send(received[0], received[2])
