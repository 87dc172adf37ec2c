"""How long a node puts up with things before it calls a meeting.

Meetings in quick succession mean that they do not help: the channels flicker, or two groups keep
upsetting each other. Each one doubles the patience, so that their share of the time dies away.
"""

import sys


class Temper:
    def __init__(self) -> None:
        self.patience = 0  # slots that a change must last, or that a node left out waits
        self.failures = 0  # meetings in a row that left this node out
        self.garbled = 0  # agreements that ended because it could not understand a message
        self.first_audible = sys.maxsize  # the lowest so far: other nodes only add noise
        self._calm_from = 0

    @property
    def wary(self) -> bool:
        return self.garbled > 1

    def note_meeting(self, start: int, end: int, cycle: int, *, agreed: bool, away: bool) -> None:
        if away:  # its own fault, and soon mended
            self.patience = self.failures = 0
            return
        self.failures = 0 if agreed else self.failures + 1
        if self.failures:
            self.patience = max(3 * self.patience, end - start, cycle)
        elif start < self._calm_from:
            self.patience = max(2 * self.patience, end - start, cycle)
        else:
            self.patience //= 4
        self._calm_from = end + 4 * (end - start + cycle + self.patience)
