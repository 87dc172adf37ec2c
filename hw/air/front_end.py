"""The virtual-air front end: bursts go to the mixer over ZeroMQ, and windows come back."""

from collections.abc import Callable
from typing import Any

import numpy as np

from hw.modem.waveform import Samples
from hw.planning.grid import air_time
from hw.planning.plan import RadioPlan
from hw.radio.blocks import RX_TIME, BurstSink, BurstSource
from hw.radio.front_end import SENT, OnGone, OnVerdict
from hw.radio.loop import Loop
from hw.radio.messages import MIXER_ROLE, SAMPLE_BYTES, Burst, Mixed, Receipt, Rewind, Want
from node.contract.follower import Follower
from node.contract.keys import Keys
from node.contract.messages import Decoder
from node.contract.sockets import Client


class AirFrontEnd:
    continuous = False

    def __init__(
        self, plan: RadioPlan, radio: int, mixer: str, keys: Keys | None, follower: Follower
    ) -> None:
        self._plan = plan
        self._radio = radio
        self._follower = follower
        self._client = Client[Receipt | Mixed | Rewind](
            mixer, Decoder(Receipt, Mixed, Rewind), keys, MIXER_ROLE
        )
        self.rewind: Callable[[int], None] | None = None  # whom to tell of a `Rewind`
        self.sink: Any = BurstSink(plan.rate_hz, self._post) if radio < plan.links else None
        listens = radio in plan.receivers
        self.source: Any = BurstSource(RX_TIME, plan.rate_hz, plan.window) if listens else None

    def attach(self, loop: Loop, verdict: OnVerdict, gone: OnGone) -> None:
        self._loop, self._verdict, self._gone = loop, verdict, gone
        loop.watch(self._client.socket, self._receive)

    def sample_at(self, monotonic_ns: int) -> int:
        return air_time(self._plan, self._follower, self._follower.estimate.beacon_ns(monotonic_ns))

    def want(self, first: int) -> None:
        self._client.send(Want(self._follower.run, self._radio, first))

    def close(self) -> None:
        self._client.close()

    def _post(self, start: int, samples: Samples) -> None:
        burst = Burst(self._follower.run, self._radio, start, samples.tobytes())
        self._loop.post(self._client.send, burst)

    def _receive(self) -> None:
        message = self._client.receive(0)
        if message is None or message.run != self._follower.run:
            return
        if isinstance(message, Receipt):
            self._verdict(message.start, SENT if message.on_time else "late-burst")
        elif isinstance(message, Rewind):
            if self.rewind is not None and not self._plan.real_time:
                self.rewind(message.slot)
        elif self.source is not None and len(message.samples) == SAMPLE_BYTES * self._plan.window:
            self.source.play(message.first, np.frombuffer(message.samples, "<c8"))
        else:
            self._gone(message.first)
