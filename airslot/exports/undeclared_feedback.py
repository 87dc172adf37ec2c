"""Finds the zeros that version 1 of the journal and record stored for undeclared feedback."""

import ast
from collections.abc import Callable

from airslot.record import Record
from airslot.scoring.summary import RunSummary
from airslot.scoring.truth import EMULATED
from node.loading.catalogue import policy_file

# What the bundled policies declared when records were of version 1.
_BUNDLED: dict[str, set[object]] = {
    "mctopm-klucb": {"collision", "sensing"},
    "musical-chairs": {"collision"},
}


def undeclared_zeros(
    record: Record, run: int, summary: Callable[[], RunSummary]
) -> list[tuple[bool, bool]]:
    """For each node, whether its `collisions` and its `sensed` should be exported as empty."""
    blank = []
    for node in range(record.experiment.settings.network.nodes):
        no_collisions, no_sensed = (most == 0 for most in record.most_feedback(run, node))
        if record.backend not in EMULATED or not (no_collisions or no_sensed):
            pass
        elif record.version == 1:
            declared = _declared(record)
            no_collisions &= "collision" not in declared
            no_sensed &= "sensing" not in declared
        else:  # its journals may be of version 1, so zeros stand only if they are true
            own = summary().nodes[node]
            no_collisions &= bool(own.collision_share)
            no_sensed &= bool(own.total_reward)
        blank.append((no_collisions, no_sensed))
    return blank


def _declared(record: Record) -> set[object]:
    """The feedback that the policy declared, read from its decorators without running it."""
    name = record.experiment.settings.policy.name
    if name in _BUNDLED:
        return _BUNDLED[name]
    try:
        module = ast.parse(record.experiment.files.get(policy_file(name) or "", b""))
    except (SyntaxError, ValueError, RecursionError, MemoryError):
        return set()
    return {
        part.value
        for function in module.body
        if isinstance(function, ast.FunctionDef) and function.name == name.rpartition(":")[2]
        for decorator in function.decorator_list
        for part in ast.walk(decorator)
        if isinstance(part, ast.Constant)
    }
