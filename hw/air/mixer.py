"""The mixer process: takes every radio's bursts, and gives each receiver their sum.

In virtual time a slot is mixed once it has every transmitter's burst or silence. If a restart has
set one link back, the others are asked for theirs again. In real time a slot is mixed when it has
passed, and a burst that comes after its own start is dropped, as a device would drop it.
"""

from contextlib import closing

import numpy as np

from hw.air.medium import AirMedium, Emission
from hw.planning.grid import air_grid, air_time
from hw.planning.plan import RadioPlan
from hw.radio.messages import (
    MAX_SLOTS,
    SAMPLE_BYTES,
    Burst,
    Mixed,
    Receipt,
    Rewind,
    Want,
    radio_role,
)
from hw.radio.role import ask_for_priority, keep_freed_memory, needed
from node.contract.follower import Follower, Membership
from node.contract.messages import BadFrameError, Decoder
from node.contract.sockets import Server

_MEMORY_SLOTS = 40  # either side of the present; more than twice the longest queue
_IDLE_S = 0.05


def run_mixer(plan: RadioPlan, seed: int, membership: Membership, endpoint: str) -> None:
    server = Server[Burst | Want](endpoint, Decoder(Burst, Want), membership.keys)
    keep_freed_memory()
    if plan.real_time:
        ask_for_priority()
    with closing(server), Follower(membership) as follower:
        mixer = Mixer(plan, seed, server, follower)
        follower.wait_for_start()
        follower.finish()  # it has no slots of its own to hold the run open for
        while needed(follower):
            mixer.turn()


class Mixer:
    def __init__(
        self, plan: RadioPlan, seed: int, server: Server[Burst | Want], follower: Follower
    ) -> None:
        self._plan = plan
        self._server = server
        self._follower = follower
        self._medium = AirMedium(plan, seed)
        self._grid = air_grid(plan)
        self._ppm = plan.carrier_errors_ppm()
        self._peers: dict[int, bytes] = {}
        self._bursts: dict[int, dict[int, Emission | None]] = {}  # by slot, then radio
        self._latest: dict[int, int] = {}  # the slot that each transmitter sent last
        self._wanted: set[tuple[int, int]] = set()  # slot and radio
        self._unanswered: set[tuple[int, int]] = set()  # bursts, likewise

    def turn(self) -> None:
        """Wait for one message or for the next window to pass, and send all that is then due."""
        if received := self._server.receive(self._wait_s()):
            peer, role, message = received
            if problem := self._problem(role, message):
                self._server.drop(BadFrameError(problem))
            else:
                self._peers[message.radio] = peer
                self._take(message)
        present = self._present()
        for slot, radio in self._due(self._unanswered, present):
            self._send(radio, Receipt(self._follower.run, self._grid.start(slot), True))
        for slot, radio in self._due(self._wanted, present):
            self._mix(slot, radio, forgotten=slot < present - _MEMORY_SLOTS)
        far = [slot for slot in self._bursts if abs(slot - present) > _MEMORY_SLOTS]
        for slot in far:
            del self._bursts[slot]
        if not self._plan.real_time and self._latest:
            for waiting in self._wanted, self._unanswered:  # whoever still waits will ask again
                waiting -= {due for due in waiting if abs(due[0] - present) > _MEMORY_SLOTS}
            self._ask_again()

    def _take(self, message: Burst | Want) -> None:
        slot, radio = self._slot_of(message), message.radio
        if isinstance(message, Want):
            self._wanted.add((slot, radio))
        elif self._plan.real_time and self._now() > message.start:
            self._send(radio, Receipt(self._follower.run, message.start, False))
        else:
            samples = np.frombuffer(message.samples, "<c8")
            emission = Emission(radio, message.start, samples, self._ppm[radio])
            self._bursts.setdefault(slot, {})[radio] = emission if len(samples) > 1 else None
            self._latest[radio] = slot
            self._unanswered.add((slot, radio))

    def _due(self, waiting: set[tuple[int, int]], present: int) -> list[tuple[int, int]]:
        """Take out those whose slot can have nothing more added."""
        if self._plan.real_time:
            due = sorted(each for each in waiting if each[0] <= present)
        else:
            links = self._plan.links
            due = sorted(each for each in waiting if len(self._bursts.get(each[0], ())) == links)
        waiting.difference_update(due)
        return due

    def _ask_again(self) -> None:
        """Bursts come in order, so one that its radio has gone past will not come by itself."""
        if self._unanswered:
            slot, _ = min(self._unanswered)
            for radio, latest in self._latest.items():
                if latest > slot and radio not in self._bursts.get(slot, ()):
                    self._latest[radio] = slot
                    self._send(radio, Rewind(self._follower.run, slot))

    def _mix(self, slot: int, radio: int, forgotten: bool) -> None:
        first = self._grid.start(slot) - self._plan.tolerance
        samples = b""
        if not forgotten:
            # In the order of the radios, so that rounding does not depend on who came first.
            bursts = [burst for _, burst in sorted(self._bursts.get(slot, {}).items()) if burst]
            heard = self._medium.hear(radio, bursts, first, ppm=self._ppm[radio], slot=slot)
            samples = heard.tobytes()
        self._send(radio, Mixed(self._follower.run, first, samples))

    def _present(self) -> int:
        """The last slot whose window has passed; in virtual time, the hindmost transmitter's."""
        if not self._plan.real_time:
            return min(self._latest.values(), default=0)
        return self._grid.slot_at(self._now() - self._plan.window_end)

    def _wait_s(self) -> float:
        if not self._plan.real_time or not (self._wanted or self._unanswered):
            return _IDLE_S
        slot, _ = min(self._wanted | self._unanswered)
        end = self._grid.start(slot) + self._plan.window_end
        return min(_IDLE_S, (end - self._now()) / self._plan.rate_hz)

    def _now(self) -> int:
        return air_time(self._plan, self._follower, self._follower.now_ns())

    def _slot_of(self, message: Burst | Want) -> int:
        if isinstance(message, Burst):
            return self._grid.slot_at(message.start)
        return self._grid.slot_at(message.first + self._plan.tolerance)

    def _problem(self, role: str | None, message: Burst | Want) -> str | None:
        plan, radio = self._plan, message.radio
        if message.run != self._follower.run:
            return "it belongs to another run"
        if radio >= (plan.links if isinstance(message, Burst) else plan.radios):
            return f"radio {radio} has no such part in this run"
        if role not in (None, radio_role(radio)):
            return f"the key of {role} spoke for radio {radio}"
        # In virtual time, a restart can leave radios any way apart.
        furthest = self._present() + _MEMORY_SLOTS if plan.real_time else MAX_SLOTS - 1
        if not 0 <= self._slot_of(message) <= furthest:
            return "its slot is too far from the present"
        if len(self._wanted) + len(self._unanswered) > 4 * _MEMORY_SLOTS * plan.radios:
            return "too much is waiting already"
        if isinstance(message, Burst):
            count, rest = divmod(len(message.samples), SAMPLE_BYTES)
            if rest or count > plan.waveform.samples:
                return "its samples are not a burst"
            if not np.abs(np.frombuffer(message.samples, "<f4")).max(initial=0) <= 1:
                return "its samples are beyond full scale"
        return None

    def _send(self, radio: int, message: Receipt | Mixed | Rewind) -> None:
        self._server.send(self._peers[radio], message)
