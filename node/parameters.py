"""Checks a policy's parameters against the annotations of its own signature."""

import enum
import inspect
from collections.abc import Callable, Mapping
from pathlib import PurePath
from types import SimpleNamespace
from typing import Annotated, Any, get_args, get_type_hints

from pydantic import Field, PydanticUserError, create_model

from node.driver import describe, where_defined
from node.errors import InputError
from node.validation import Table, validate

_NOT_IN_TOML = (tuple, set, frozenset, enum.Enum, PurePath)  # made from its lists and strings


def checked_parameters(policy: Callable[..., Any], given: Mapping[str, Any]) -> dict[str, Any]:
    """Every argument after the first, with defaults filled in."""
    named = _named_arguments(policy)
    try:
        hints = _hints(policy, named)
        # Aliases, so that a parameter may share its name with an attribute of pydantic's.
        fields: dict[str, Any] = {
            f"parameter_{index}": (
                Annotated[hint, Field(alias=argument.name, strict=_strictness(hint))],
                ... if argument.default is argument.empty else argument.default,
            )
            for index, (argument, hint) in enumerate(zip(named, hints, strict=True))
        }
        model = create_model("Parameters", __base__=Table, **fields)
        values = validate(model, dict(given), "policy")
    except InputError:
        raise
    except Exception as error:  # annotations and their validators are the user's own code
        cause = "a type is not supported" if isinstance(error, PydanticUserError) else None
        raise _bad_signature(
            policy,
            f"its annotations cannot be checked ({cause or describe(error):.120}); "
            "use int, float, bool, str, Literal or list",
        ) from error
    return {argument.name: value for argument, (_, value) in zip(named, values, strict=True)}


def _named_arguments(policy: Callable[..., Any]) -> list[inspect.Parameter]:
    arguments = list(inspect.signature(policy).parameters.values())
    if not arguments or arguments[0].kind > inspect.Parameter.VAR_POSITIONAL:
        raise _bad_signature(policy, "it must take the node as its first argument")
    named = [a for a in arguments[1:] if a.kind not in (a.VAR_POSITIONAL, a.VAR_KEYWORD)]
    for argument in named:
        if argument.kind is argument.POSITIONAL_ONLY:
            raise _bad_signature(policy, f"{argument.name} is passed by name; put it after the /")
        if argument.name == "name":
            raise _bad_signature(policy, "`name` is the policy's own key; rename that parameter")
    return named


def _hints(policy: Callable[..., Any], named: list[inspect.Parameter]) -> list[Any]:
    """Only the parameters' are evaluated: `Node` may be imported for a type checker alone."""
    written = {a.name: a.annotation for a in named if a.annotation is not a.empty}
    scope = getattr(inspect.unwrap(getattr(policy, "func", policy)), "__globals__", {})
    hints = get_type_hints(SimpleNamespace(__annotations__=written), scope, include_extras=True)
    return [hints.get(argument.name, _type_of_default(argument)) for argument in named]


def _type_of_default(argument: inspect.Parameter) -> Any:
    kind = type(argument.default)
    return kind if kind in (bool, int, float, str) else Any


def _strictness(hint: Any) -> bool | None:
    """None leaves the table's own, which is strict."""
    kind = getattr(hint, "__origin__", hint)
    if isinstance(kind, type) and issubclass(kind, _NOT_IN_TOML):
        return False
    return False if False in map(_strictness, get_args(hint)) else None


def _bad_signature(policy: Callable[..., Any], problem: str) -> InputError:
    return InputError(f"policy.name: {where_defined(policy)}: {problem}")
