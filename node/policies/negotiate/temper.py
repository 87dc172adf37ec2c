"""How long a node puts up with things before it calls a meeting.

Meetings in quick succession mean that they do not help: the channels flicker, or two groups keep
upsetting each other. Each one doubles the patience, so that their share of the time dies away.
"""

import math

from node.policies.negotiate.programme import MANNERS
from node.policies.negotiate.survey import ERRATIC, Survey

_STEADY_ATTEMPTS, _ERRATIC_ATTEMPTS = 4, 6
_FAILURES_AS_MINORITY = 2
_WAIT_PATIENCES = 8  # from one meeting to the next that this node calls
_LEAST_LOSS = 0.05


class Temper:
    def __init__(self) -> None:
        self.patience = 0  # slots that a change must last
        self.failures = 0  # meetings in a row that left this node out
        self.garbled = 0  # agreements that ended because it could not understand a message
        self._overloads = False  # it has seen one sharer too many earn nothing
        self._dispersion = math.inf  # the lowest so far, since other nodes only add noise
        self.uneven = False  # it has seen that it matters who shares
        self._usual_loss: dict[int, float] = {}  # by passes, which decide the partners
        self.retry_slot = 0
        self._calm_from = 0

    @property
    def wary(self) -> bool:
        return self.garbled > 1

    @property
    def usual_attempts(self) -> int:
        return _ERRATIC_ATTEMPTS if ERRATIC <= self._dispersion < math.inf else _STEADY_ATTEMPTS

    @property
    def attempts(self) -> int:
        """Each failure lets a meeting go on for longer, except one that may be bad luck."""
        steady = self.usual_attempts == _STEADY_ATTEMPTS
        # With no overload to signal by, the last attempt is rarely slow enough for a far partner.
        hopeless = steady and self.uneven and not self._overloads
        more = max(self.failures - (steady and not hopeless), 0)
        return min(self.usual_attempts - hopeless + more, len(MANNERS))

    def note_survey(self, seen: Survey) -> None:
        self._dispersion = min(self._dispersion, seen.dispersion)
        self._overloads |= seen.overloads
        self.uneven |= seen.uneven
        loss, error = seen.loss
        passes = seen.effort.passes[1]
        self._usual_loss[passes] = max(self._usual_loss.get(passes, 0), loss - error)

    def finds_nobody_in(self, seen: Survey, thorough: bool) -> bool:
        """Whether sharing makes no difference or, the first times, most nodes have stayed away.

        A minority that went on meeting would only upset the rest. Only a `thorough` survey has
        met every partner.
        """
        loss, error = seen.loss
        usual = self._usual_loss[seen.effort.passes[1]]
        expected = usual / 2 if self.failures < _FAILURES_AS_MINORITY else 0
        return loss + 1.5 * error < max(expected, _LEAST_LOSS * thorough) and not seen.overloads

    def note_meeting(self, start: int, cycle: int, *, agreed: bool, away: bool) -> None:
        self.failures = 0 if agreed or away else self.failures + 1
        if away:  # its own fault, and soon mended
            self.patience = 0
        elif agreed:
            soon = start < self._calm_from
            self.patience = max(2 * self.patience, cycle // 4) if soon else self.patience // 4
            self._calm_from = start + 3 * cycle + 2 * _WAIT_PATIENCES * self.patience
        # A round slot, so that nodes that were left out together return together without a word.
        # With overloads to signal by, a failure is bad luck; without, it is likely to recur.
        doublings = self.failures - 1 if self._overloads else self.failures + 2
        grid = cycle << max(doublings, 0)
        after_failure = (start + grid // 2) // grid * grid + grid
        self.retry_slot = (
            after_failure if self.failures else start + _WAIT_PATIENCES * self.patience
        )
