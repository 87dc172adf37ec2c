"""Keeping the slot grid on a device's clock.

With `network` timing every radio follows the beacon by itself. Otherwise radio 0 follows it,
slowly, and the rest follow radio 0 far more closely than the network could: through their shared
PPS, or by hearing its sync bursts. So bursts line up, and never drift away from the nodes.
"""

import time
from collections.abc import Callable
from functools import partial

from hw.modem.modulator import modulate
from hw.modem.receiver import Reception, SampleWindow
from hw.modem.waveform import SLOT_MARKS, SYNC_LINK, Samples
from hw.planning.grid import SampleGrid, air_grid
from hw.planning.plan import NS_PER_S, RadioPlan
from hw.radio.cutter import Cutter
from hw.radio.front_end import FrontEnd
from hw.radio.messages import Mark
from hw.radio.peers import Peers
from hw.radio.transmitter import Transmitter
from node.contract.follower import Follower
from node.errors import RunError

BeaconGrid = Callable[[], SampleGrid]  # the beacon's slots, as well as the network can tell
# Looks on a channel for the sync burst, in a window of a first sample and a length, and answers.
FindSync = Callable[[int, int, int, Callable[[Reception | None], None]], None]

_UPDATE_S = 0.1
_SLEW = 100e-6  # more than a host's clock and a device's drift apart
_DEAD_BAND_S = 0.5e-3  # the network's jitter is not passed on
_LEAP_S = 0.05  # beyond this it is not drift: a clock was stepped
_SYNC_HOP_SLOTS = 16  # the sync burst changes channel, so that one interferer cannot stop it
_MISSES_TO_SEARCH = 5
_PHASE_GAIN, _DRIFT_GAIN = 0.7, 0.2
_MAX_DRIFT = 200e-6


class SlotTiming:
    """A grid that never moves, as on virtual air."""

    locked = True

    def __init__(self, plan: RadioPlan, grid: SampleGrid) -> None:
        self.grid = grid
        self._plan = plan

    def open_slot(self, now: int) -> int:
        """The first slot for which a burst can still reach the device in time."""
        return self.grid.slot_at(now + self._plan.send_lead) + 1

    def closes(self, slot: int) -> int:
        return self.grid.start(slot) - self._plan.send_lead

    def update(self, now: int) -> int | None:
        """Called often in real time. Returns when it must be called next, if that matters."""

    def send_sync(self, through_slot: int, now: int) -> None:
        """No link's burst will be queued for these slots any more."""

    def hear(self, mark: Mark) -> None:
        """Radio 0 has said where its grid is."""


class NetworkTiming(SlotTiming):
    """Takes the beacon's grid as the network gives it."""

    def __init__(self, plan: RadioPlan, beacon: BeaconGrid) -> None:
        super().__init__(plan, beacon())
        self._beacon = beacon
        self._due = 0

    def update(self, now: int) -> int | None:
        if now >= self._due:
            self._due = now + self._plan.samples(_UPDATE_S)
            self._refresh()
        return None

    def _refresh(self) -> None:
        self.grid = self._beacon()


class LeadingTiming(NetworkTiming):
    """Radio 0, which the others follow."""

    def _refresh(self) -> None:
        plan, beacon = self._plan, self._beacon()
        error = beacon.sample - self.grid.start(beacon.slot)
        if abs(error) > plan.samples(_LEAP_S):
            self.grid = beacon
        elif abs(error) > plan.samples(_DEAD_BAND_S):
            step = _SLEW * plan.samples(_UPDATE_S)
            self.grid = self.grid.moved(beacon.slot, step if error > 0 else -step, plan.slot)


class PpsFollower(NetworkTiming):
    """Devices on one PPS agree on the fraction of a second, and the network gives the second."""

    locked = False

    def __init__(self, plan: RadioPlan, beacon: BeaconGrid, ask_leader: Callable[[], None]) -> None:
        super().__init__(plan, beacon)
        self._ask_leader = ask_leader

    def _refresh(self) -> None:
        self._ask_leader()

    def hear(self, mark: Mark) -> None:
        second, expected = self._plan.rate_hz, self._beacon().start(mark.slot)
        error = (mark.sample - expected + second // 2) % second - second // 2
        if abs(error) <= 2 * self._plan.samples(_LEAP_S):
            self.grid = SampleGrid(mark.slot, expected + error, self._plan.slot)
            self.locked = True
        elif not self.locked:
            raise RunError(
                f"this radio's PPS is {abs(error) / second:.3f} s from radio 0's; feed every radio "
                "from one PPS, or choose another radio.usrp.timing"
            )


def _sync_channel(plan: RadioPlan, slot: int) -> int:
    return slot // _SYNC_HOP_SLOTS % plan.channels


class SyncSender(LeadingTiming):
    """Radio 0, sending a sync burst in the guard of every slot while it is `allowed` to."""

    def __init__(
        self,
        plan: RadioPlan,
        beacon: BeaconGrid,
        transmitter: Transmitter,
        allowed: Callable[[], bool],
    ) -> None:
        super().__init__(plan, beacon)
        self._transmitter = transmitter
        self._allowed = allowed
        self._next_slot = self.grid.slot

    def update(self, now: int) -> int | None:
        super().update(now)
        open_slot = self.open_slot(now)
        self.send_sync(open_slot - 1, now)
        return self.closes(open_slot)

    def send_sync(self, through_slot: int, now: int) -> None:
        plan = self._plan
        in_time = self.grid.slot_at(now + plan.send_lead - plan.sync_delay) + 1
        for slot in range(max(self._next_slot, in_time), through_slot + 1):
            if self._allowed():
                channel = _sync_channel(plan, slot)
                offset_hz, gain = plan.offsets_hz[channel], plan.send_gain(0, channel)
                burst = modulate(plan.sync_waveform, SYNC_LINK, slot, offset_hz, gain)
                self._transmitter.transmit(self.grid.start(slot) + plan.sync_delay, burst)
        self._next_slot = max(self._next_slot, through_slot + 1)


class SyncTracker(NetworkTiming):
    """Finds radio 0's sync bursts anywhere in a slot, then tracks their time and its drift."""

    locked = False

    def __init__(
        self, plan: RadioPlan, beacon: BeaconGrid, find: FindSync, holdover_s: float
    ) -> None:
        super().__init__(plan, beacon)
        self._find = find
        self._holdover = plan.samples(holdover_s)
        self._heard = self._now = 0
        self._misses = 0

    def update(self, now: int) -> int | None:
        self._now = now
        if self.locked and now - self._heard > self._holdover:
            self.locked = False
        return super().update(now)

    def _refresh(self) -> None:
        plan = self._plan
        if not self.locked:
            self.grid = self._beacon()
        searching = not self.locked or self._misses >= _MISSES_TO_SEARCH
        reach = int(plan.slot / 2) + plan.tolerance if searching else plan.tolerance
        slot = self.grid.slot_at(self._now)
        first = self.grid.start(slot) + plan.sync_delay - reach
        count = plan.sync_waveform.samples + 2 * reach
        self._find(_sync_channel(plan, slot), first, count, partial(self._track, slot, first))

    def _track(self, expected: int, first: int, reception: Reception | None) -> None:
        plan, grid = self._plan, self.grid
        if reception is None or reception.slot_mark is None:
            self._misses += 1
            return
        half = SLOT_MARKS // 2  # it is the nearest slot with that mark
        slot = expected + (reception.slot_mark - expected + half) % SLOT_MARKS - half
        predicted = grid.moved(slot, 0, grid.period)
        # The integers go first: as floats, times of this size have no fraction of a sample left.
        whole = first - plan.sync_delay - predicted.sample
        error = whole + reception.start - predicted.fraction
        if self.locked and abs(error) <= plan.tolerance:
            # Never over less than the usual interval, which would magnify the noise.
            slots = max(slot - grid.slot, plan.samples(_UPDATE_S) / plan.slot)
            period = grid.period + _DRIFT_GAIN * error / slots
            period = min(max(period, plan.slot * (1 - _MAX_DRIFT)), plan.slot * (1 + _MAX_DRIFT))
            self.grid = grid.moved(slot, _PHASE_GAIN * error, period)
        else:
            self.grid = grid.moved(slot, error, grid.period)
        self.locked, self._heard, self._misses = True, self._now, 0


def choose_timing(
    plan: RadioPlan,
    radio: int,
    follower: Follower,
    front_end: FrontEnd,
    transmitter: Transmitter,
    cutter: Cutter,
    peers: Peers,
    holdover_s: float,
) -> SlotTiming:
    """This radio's part in the plan's timing. The run must have begun."""

    def beacon() -> SampleGrid:
        grid, monotonic_ns = follower.grid, time.monotonic_ns()
        assert grid is not None
        beacon_ns = follower.estimate.beacon_ns(monotonic_ns)
        slot = grid.slot_at(beacon_ns)
        since = (beacon_ns - grid.start_ns(slot)) * plan.rate_hz // NS_PER_S
        return SampleGrid(slot, front_end.sample_at(monotonic_ns) - since, plan.slot)

    def may_send() -> bool:
        return follower.stage == "running" and not follower.lost

    def find_sync(
        channel: int, first: int, count: int, answer: Callable[[Reception | None], None]
    ) -> None:
        def receive(samples: Samples | None) -> None:
            if samples is None:
                return answer(None)
            window = SampleWindow(plan.sync_waveform, samples, plan.max_error_hz)
            return answer(window.receive(SYNC_LINK, 0, plan.offsets_hz[channel]))

        cutter.request(SYNC_LINK, first, count, receive)

    if not plan.usrp:
        return SlotTiming(plan, air_grid(plan))
    if plan.timing == "network" or plan.radios == 1:
        return NetworkTiming(plan, beacon)
    if plan.on_pps:
        return (
            LeadingTiming(plan, beacon)
            if radio == 0
            else PpsFollower(plan, beacon, peers.ask_for_mark)
        )
    if radio == 0:
        return SyncSender(plan, beacon, transmitter, may_send)
    return SyncTracker(plan, beacon, find_sync, holdover_s)
