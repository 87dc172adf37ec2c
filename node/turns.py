"""A trial on one node: several policies take turns, each starting afresh, on one slot grid."""

from collections.abc import Callable, Sequence
from typing import Annotated, Any

from pydantic import Field, model_validator

from node.contract.messages import MAX_DWELL_SLOTS
from node.contract.network import stream_seed
from node.driver import Driver
from node.policy import Dwell, Feedback, Result
from node.validation import Table, validate

TRIAL = "trial"  # the name in `[policy]`
MAX_TURNS = 2000


class TrialPlan(Table):
    """The other keys of a trial's `[policy]`."""

    turn_slots: int = Field(ge=1, le=MAX_DWELL_SLOTS)
    policies: list[dict[str, Any]] = Field(min_length=2, max_length=33)
    # For each block, the order in which the policies play.
    blocks: list[list[Annotated[int, Field(ge=0)]]] = Field(min_length=2)

    @model_validator(mode="after")
    def _balanced(self) -> "TrialPlan":
        if any(sorted(block) != list(range(len(self.policies))) for block in self.blocks):
            raise ValueError("each of blocks must list every policy's number once, from 0")
        if len(self.order) > MAX_TURNS:
            raise ValueError(f"a trial has at most {MAX_TURNS} turns; use fewer blocks")
        if any(policy.get("name", TRIAL) == TRIAL for policy in self.policies):
            raise ValueError("each of policies needs a name, and none can be a trial itself")
        return self

    @property
    def order(self) -> list[int]:
        return [policy for block in self.blocks for policy in block]


class Turns(Driver):
    """Cuts each policy off at the end of its turn, so none is told how long it has."""

    def __init__(
        self,
        parameters: dict[str, Any],
        seed: int,
        start: Callable[[str, dict[str, Any], int], tuple[Driver, tuple[Feedback, ...]]],
    ) -> None:
        """`start` takes a policy's name, parameters and seed, and also says what it declared."""
        plan = validate(TrialPlan, parameters, "policy")
        self._turn_slots = plan.turn_slots
        # All are loaded now, because loading one takes longer than a slot.
        self._waiting = []
        for turn, index in reversed(list(enumerate(plan.order))):
            own = dict(plan.policies[index])
            self._waiting.append(start(own.pop("name"), own, stream_seed(seed, "turn", turn)))
        self._playing: Driver | None = None
        self._declared: tuple[Feedback, ...] = ()
        self._left = 0

    def advance(self, results: Sequence[Result | None] = (None,)) -> Sequence[Dwell]:
        if not self._left:
            self._playing, self._declared = self._waiting.pop() if self._waiting else (None, ())
            self._left, results = self._turn_slots, (None,)
        if self._playing is None:
            self._left = 0
            return [Dwell(None, MAX_DWELL_SLOTS, "finished")]
        dwells = []
        for dwell in self._playing.advance([r and self._as_declared(r) for r in results]):
            if dwell.slots >= self._left:
                dwells.append(dwell._replace(slots=self._left))
                self._left = 0
                break
            dwells.append(dwell)
            self._left -= dwell.slots
        return dwells

    def overlap_work(self) -> None:
        if self._playing is not None and self._left:
            self._playing.overlap_work()

    def _as_declared(self, result: Result) -> Result:
        """The back end gives all feedback that any policy of the trial declared."""
        if result.collisions and "collision" not in self._declared:
            result = result._replace(collisions=0)
        if result.sensed and "sensing" not in self._declared:
            result = result._replace(sensed=0.0)
        return result
