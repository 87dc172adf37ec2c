"""Stays on a channel while looking out for a page, a lasting change, or an outage of its own."""

import math

from node.policies.negotiate.measurement.rewards import Sample
from node.policies.negotiate.recovery.paging import Pager
from node.policies.negotiate.recovery.scan import Scanner
from node.policies.negotiate.station import AgreementLost, Station
from node.policy import Phase, Result

_CHANGE_ERRORS = 5.0


class ChangeDetector:
    """Tells a lasting change of rate from noise, drift within `tolerance`, and a passing dip."""

    def __init__(self, tolerance: float, patience_slots: int) -> None:
        self._tolerance = tolerance
        self._patience_slots = patience_slots
        self.forget()

    def forget(self) -> None:
        self._usual = Sample()
        self._odd: list[Sample] = []  # the latest windows, while they differ in one direction

    def changed(self, window: list[Result]) -> bool:
        usual, latest = self._usual, Sample(window)
        if not latest.slots:
            return False
        shift = latest.mean - usual.mean
        if (
            abs(shift) <= self._tolerance * max(usual.mean, latest.mean)
            or abs(latest.errors_above(usual)) < _CHANGE_ERRORS
        ):
            self._odd.clear()
            usual.add(window)
            return False
        if self._odd and (self._odd[-1].mean - usual.mean) * shift < 0:
            self._odd.clear()
        self._odd.append(latest)
        return len(self._odd) > 1 and sum(odd.slots for odd in self._odd) > self._patience_slots


class Watch:
    def __init__(
        self, station: Station, pager: Pager, scanner: Scanner, detector: ChangeDetector
    ) -> None:
        self._station = station
        self._pager = pager
        self._scanner = scanner
        self._detector = detector
        self._round_slots_left = self._heeds_from = 0

    def start_round(self, slots: int) -> None:
        """Pages are heeded only where all members can hear them, or a handshake would split them.

        That leaves out the messages, and the start of a round, where the short trials are.
        """
        self._round_slots_left = slots
        self._heeds_from = self._station.slot + self._pager.window_slots(self._station.slot)

    def stay(self, channel: int, slots: int, phase: str, *, new_rate: bool) -> Phase[float]:
        """Returns the mean reward, or nan if most slots were missed.

        `new_rate` says that it may differ from the last stay's. Raises `Paged` or `AgreementLost`.
        """
        station, pager, scanner = self._station, self._pager, self._scanner
        earned, left = Sample(), slots
        if new_rate:
            self._detector.forget()
        while left:
            if not scanner.due_in_slots:
                yield from scanner.scan(pager.cycle(station.slot))
            start, stop = station.slot, station.slot + min(left, scanner.due_in_slots)
            round_ends_first = pager.next_cycle(channel).end > start + self._round_slots_left
            heeded = range(stop if round_ends_first else self._heeds_from, stop)
            window = yield from pager.listen(channel, pager.window_slots(start), heeded, phase)
            played = station.slot - start
            left -= played
            scanner.due_in_slots -= played
            self._round_slots_left -= played
            if self._detector.changed(window) or station.had_outage:
                raise AgreementLost
            earned.add(window)
        return earned.mean if earned.slots >= slots / 2 else math.nan
