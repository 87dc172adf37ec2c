"""What a node keeps from one handshake to the next: when to page again, and how hard to try.

Handshakes in quick succession mean that they do not help: the channels flicker, or two groups keep
upsetting each other. Each one doubles the patience, so that their share of the time dies away.
"""

import math

from node.policies.negotiate.measurement.rewards import BINARY_DISPERSION
from node.policies.negotiate.measurement.survey import Survey

_USUAL_ATTEMPTS, _BINARY_ATTEMPTS = 4, 6
_FAILURES_AS_MINORITY = 2
_PATIENCES_TO_RETRY = 8  # from one handshake to the next that this node calls
_LEAST_SHARING_LOSS = 0.05


class Backoff:
    def __init__(self, most_attempts: int) -> None:
        self._most_attempts = most_attempts
        # From its handshakes.
        self.patience_slots = 0  # that a change must last
        self.retry_slot = 0  # before which it calls no handshake
        self._calm_from = 0  # the slot before which another handshake counts as soon
        self._failures = 0  # handshakes in a row that left this node out
        self._lost_messages = 0  # each ended an agreement
        # From its surveys.
        self.partners_differ = False
        self._overloads = False
        self._dispersion = math.inf  # the lowest so far, since other nodes only add noise
        self._usual_loss: dict[int, float] = {}  # by passes, which decide the partners

    @property
    def distrusts_home(self) -> bool:
        """Whether signalling at home has failed so often that it would keep hopping."""
        return self._lost_messages > 1

    @property
    def usual_attempts(self) -> int:
        return _BINARY_ATTEMPTS if self._binary else _USUAL_ATTEMPTS

    @property
    def attempts(self) -> int:
        """Each failure lets a handshake go on for longer, except one that may be bad luck."""
        if self._binary:
            attempts = _BINARY_ATTEMPTS + self._failures
        elif self.partners_differ and not self._overloads:
            # With no overload to signal by, the last is rarely slow enough for a far partner.
            attempts = _USUAL_ATTEMPTS - 1 + self._failures
        else:
            attempts = _USUAL_ATTEMPTS + max(self._failures - 1, 0)
        return min(attempts, self._most_attempts)

    @property
    def _binary(self) -> bool:
        return BINARY_DISPERSION <= self._dispersion < math.inf

    def note_survey(self, survey: Survey) -> None:
        self._dispersion = min(self._dispersion, survey.dispersion)
        self._overloads |= survey.overloads
        self.partners_differ |= survey.partners_differ
        loss, error = survey.sharing_loss
        passes = survey.plan.passes[1]
        self._usual_loss[passes] = max(self._usual_loss.get(passes, 0), loss - error)

    def finds_nobody_in(self, survey: Survey, met_all: bool) -> bool:
        """Whether sharing makes no difference or, the first times, most nodes have stayed away.

        A minority that went on with the handshake would only upset the rest. `met_all` says that
        the survey paired the node with every other.
        """
        loss, error = survey.sharing_loss
        usual = self._usual_loss[survey.plan.passes[1]]
        expected = usual / 2 if self._failures < _FAILURES_AS_MINORITY else 0
        least = max(expected, _LEAST_SHARING_LOSS if met_all else 0)
        return loss + 1.5 * error < least and not survey.overloads

    def note_lost_message(self) -> None:
        self._lost_messages += 1

    def note_handshake(self, start: int, cycle_slots: int, *, agreed: bool, outage: bool) -> None:
        self._failures = 0 if agreed or outage else self._failures + 1
        if outage:  # its own fault, and soon mended
            self.patience_slots = 0
        elif agreed:
            if start < self._calm_from:
                self.patience_slots = max(2 * self.patience_slots, cycle_slots // 4)
            else:
                self.patience_slots //= 4
            self._calm_from = start + 3 * cycle_slots + 2 * self._wait_slots
        self.retry_slot = (
            self._after_failure(start, cycle_slots) if self._failures else start + self._wait_slots
        )

    @property
    def _wait_slots(self) -> int:
        return _PATIENCES_TO_RETRY * self.patience_slots

    def _after_failure(self, start: int, cycle_slots: int) -> int:
        """A slot on a grid, so that nodes that were left out together return together."""
        # With overloads to signal by, a failure is bad luck; without, it is likely to recur.
        grid = cycle_slots << (self._failures - 1 if self._overloads else self._failures + 2)
        return (start + grid // 2) // grid * grid + grid
