"""How long a node puts up with things before it calls a meeting.

Meetings in quick succession mean that they do not help: the channels flicker, or two groups keep
upsetting each other. Each one doubles the patience, so that their share of the time dies away.
"""

from node.policies.negotiate.door import power_of_two



class Temper:
    def __init__(self) -> None:
        self.patience = 0  # slots that a change must last
        self.failures = 0  # meetings in a row that left this node out
        self.garbled = 0  # agreements that ended because it could not understand a message
        self.erratic = True  # until one survey shows otherwise: other nodes only add noise
        self.overloads = False  # it has seen one sharer too many earn exactly nothing
        self.retry_slot = 0
        self._calm_from = 0

    @property
    def wary(self) -> bool:
        return self.garbled > 1

    @property
    def attempts(self) -> int:
        """A meeting that fails is cut short, and the next may go on for longer."""
        return (6 if self.erratic else 4 if self.overloads else 3) + self.failures

    def note_meeting(self, start: int, end: int, look: int, *, agreed: bool, away: bool) -> None:
        if away:  # its own fault, and soon mended
            self.patience = self.failures = 0
            return
        self.failures = 0 if agreed else self.failures + 1
        if start < self._calm_from:
            self.patience = max(2 * self.patience, look)
        else:
            self.patience //= 4
        self._calm_from = end + 4 * (end - start + look + self.patience)
        # A round slot, so that nodes that were left out together return together without a word.
        # With overloads to signal by, a failure is bad luck; without, it is likely to recur.
        doublings = min(self.failures, 32) + (0 if self.overloads else 2)
        grid = power_of_two(max(end - start, look) << doublings)
        self.retry_slot = (end + grid // 2) // grid * grid + grid
