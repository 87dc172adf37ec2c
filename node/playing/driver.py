"""Steps a policy's generator, and turns its mistakes into errors that name its file and line."""

import inspect
import traceback
from collections.abc import Callable, Sequence
from concurrent.futures import ThreadPoolExecutor
from functools import partial
from numbers import Integral
from pathlib import Path
from typing import Any, Final, Literal

from node.contract.messages import LISTEN, Choice
from node.contract.span import MAX_DWELL_SLOTS
from node.errors import AirslotError, PolicyError
from node.policy import Dwell, Feedback, Listen, ListenResult, Meanwhile, Plan, Result

MAX_PHASES = 1000
MAX_PHASE_CHARACTERS = 64
ABSENT: Final = "absent"

# A checked `Dwell`'s fields, or listening or absence in that shape. Python unpacks a plain tuple
# several times as fast as a named one.
Step = tuple[Choice | Literal["absent"], int, str]


class Driver:
    def __init__(
        self,
        plan: Plan,
        node: int,
        channels: int,
        feedback: tuple[Feedback, ...] = (),
        file: str | None = None,
    ) -> None:
        """`file` is the policy's, where the plan is only an adapter around it."""
        self.feedback = feedback  # what the policy declared
        self._plan = plan
        self._node = node
        self._channels = channels
        self._file = file or plan.gi_code.co_filename  # type: ignore[attr-defined]
        self._phases: set[str] = set()  # those found good so far
        self._single = True
        self._work: Callable[[], Any] | None = None
        self._overlapping = False

    def advance(self, results: Sequence[Result | ListenResult | None] = (None,)) -> Sequence[Step]:
        """Send the results of the last dwells (none at first), and return the next dwells."""
        answer: Any = results[0] if self._single else results
        try:
            if self._work is not None:
                answer = answer, self._work()
                self._work, self._overlapping = None, False
            step = self._plan.send(answer)
        except StopIteration:
            code = self._plan.gi_code  # type: ignore[attr-defined]
            raise self._error(
                f"{self._file}, line {code.co_firstlineno}",
                "it returned, but no policy is told the horizon; end it in `while True:`",
            ) from None
        except (Exception, SystemExit) as error:
            raise self._error(where_raised(error, self._file), describe(error)) from error
        if type(step) is Dwell:  # the common case, kept short because it may run every slot
            channel, slots, phase = step
            if (
                ((type(channel) is int and 0 <= channel < self._channels) or channel is None)
                and type(slots) is int
                and 0 < slots <= MAX_DWELL_SLOTS
                and type(phase) is str
                and phase in self._phases
            ):
                self._single = True
                return ((channel, slots, phase),)
        return self._unpack(step)

    def overlap_work(self) -> None:
        """Start a `Meanwhile`'s work on a thread. Left alone, it runs in the next `advance`."""
        if self._work is not None and not self._overlapping:
            pool = ThreadPoolExecutor(max_workers=1)
            self._work, self._overlapping = pool.submit(self._work).result, True
            pool.shutdown(wait=False)

    def _unpack(self, step: object) -> list[Step]:
        if isinstance(step, Meanwhile):
            step, self._work = step
            if not callable(self._work):
                raise self._bad_yield("a Meanwhile with no function; give `work`, not `work()`")
        self._single = isinstance(step, Dwell | Listen)
        dwells = [step] if self._single else step
        if not isinstance(dwells, list | tuple) or not dwells:
            raise self._bad_yield(f"{step!r:.80}; yield a Dwell or a list of at least one")
        channels, phases = self._channels, self._phases
        return [
            dwell  # as in `advance`, the common case is kept short
            if type(dwell) is Dwell
            and type(dwell[0]) is int is type(dwell[1])
            and 0 <= dwell[0] < channels
            and 0 < dwell[1] <= MAX_DWELL_SLOTS
            and type(dwell[2]) is str
            and dwell[2] in phases
            else self._checked(dwell)
            for dwell in dwells
        ]

    def _checked(self, dwell: object) -> Step:
        if isinstance(dwell, Listen):
            if "listening" not in self.feedback:
                raise self._bad_yield('a Listen; put @needs("listening") on the policy')
            _, slots, phase = self._checked(Dwell(None, *dwell))
            return LISTEN, slots, phase
        if not isinstance(dwell, Dwell):
            raise self._bad_yield(f"{dwell!r:.80}, which is not a Dwell; yield Dwell(channel)")
        channel, slots, phase = dwell
        if channel is not None and not (_whole(channel) and 0 <= channel < self._channels):
            raise self._bad_yield(
                f"channel {channel!r:.80}; use an integer from 0 to {self._channels - 1}, "
                "or None for silence"
            )
        if not (_whole(slots) and 0 < slots <= MAX_DWELL_SLOTS):
            raise self._bad_yield(
                f"a dwell of {slots!r:.80} slots; use an integer from 1 to {MAX_DWELL_SLOTS}"
            )
        if type(phase) is not str or phase not in self._phases:
            phase = self._new_phase(phase)
        return None if channel is None else int(channel), int(slots), phase

    def _new_phase(self, phase: object) -> str:
        if not (
            isinstance(phase, str)
            and phase.isprintable()
            and 0 < len(phase) <= MAX_PHASE_CHARACTERS
        ):
            raise self._bad_yield(
                f"the phase {phase!r:.80}; use 1 to {MAX_PHASE_CHARACTERS} printable characters"
            )
        self._phases.add(plain := "".join(phase))  # of an enum, its value
        if len(self._phases) > MAX_PHASES:
            raise self._bad_yield(f"more than {MAX_PHASES} different phases; reuse a few names")
        return plain

    def _bad_yield(self, problem: str) -> PolicyError:
        frames = []
        plan: object = self._plan
        while inspect.isgenerator(plan) and plan.gi_frame is not None:
            frames.append((plan.gi_code.co_filename, plan.gi_frame.f_lineno))
            plan = plan.gi_yieldfrom
        return self._error(_nearest(frames, self._file), f"it yielded {problem}")

    def _error(self, place: str, problem: str) -> PolicyError:
        return PolicyError(f"node {self._node}'s policy failed at {place}: {problem}")


def _whole(value: object) -> bool:
    return type(value) is int or (isinstance(value, Integral) and not isinstance(value, bool))


def describe(error: BaseException) -> str:
    if isinstance(error, AirslotError):
        return str(error)
    return f"{type(error).__name__}: {error!s:.500}".removesuffix(": ")


def first_function(policy: Callable[..., Any]) -> Any:
    """The one that takes the policy's parameters: itself without wrappers, or its `__init__`."""
    own: Any = policy.func if isinstance(policy, partial) else policy
    return inspect.unwrap(own.__init__ if inspect.isclass(own) else own)


def where_defined(policy: Callable[..., Any]) -> str:
    code = getattr(first_function(policy), "__code__", None)
    return f"{code.co_filename}, line {code.co_firstlineno}" if code else repr(policy)


def where_raised(error: BaseException, file: str) -> str:
    frames = traceback.walk_tb(error.__traceback__)
    return _nearest([(frame.f_code.co_filename, line) for frame, line in frames], file)


def _nearest(frames: Sequence[tuple[str, int]], file: str) -> str:
    """The innermost frame in the policy's own folder: its author can act on that one."""
    folder = Path(file).parent
    own = [frame for frame in frames if Path(frame[0]).parent == folder]
    return "{}, line {}".format(*own[-1]) if own else file
