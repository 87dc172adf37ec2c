"""Checks a policy's parameters against the annotations of its own signature."""

import enum
import inspect
from collections.abc import Callable, Mapping
from functools import lru_cache
from pathlib import Path, PurePath
from types import SimpleNamespace
from typing import Annotated, Any, get_args, get_type_hints

import numpy as np
from pydantic import AfterValidator, Field, PydanticUserError, create_model

from node.errors import InputError
from node.loading.classes import is_class
from node.playing.driver import describe, first_function, where_defined
from node.validation import Table, choose_from, validate

_NOT_IN_TOML = (tuple, set, frozenset, enum.Enum, PurePath)  # made from its lists and strings
_VARIADIC = (inspect.Parameter.VAR_POSITIONAL, inspect.Parameter.VAR_KEYWORD)
_MAX_LABEL_CHARACTERS = 200


def checked_parameters(policy: Callable[..., Any], given: Mapping[str, Any]) -> dict[str, Any]:
    """The arguments after the first. A function's defaults are filled in, for its `check`."""
    arguments, given = _arguments(policy), dict(given)
    names = [each.name for each in arguments if each.kind not in _VARIADIC]
    if "label" in given and "label" not in names:
        _check_label(given.pop("label"))
    # A class may hand further keys on to its base class.
    passes_on = is_class(policy) and any(each.kind is each.VAR_KEYWORD for each in arguments)
    others = {key: given.pop(key) for key in list(given) if key not in names}
    if others and not passes_on:
        unknown = (f"policy.{key}: unknown key; {choose_from(key, names)}" for key in others)
        raise InputError("\n".join(unknown))
    named = [each for each in arguments if each.name in given or _needs_a_value(policy, each)]
    return _validated(policy, named, given) | others


def map_paths(value: Any, change: Callable[[Path], Path]) -> Any:
    """A parameter's value, with each `Path` in it changed."""
    if isinstance(value, Path):
        return change(value)
    if type(value) is dict:
        return {key: map_paths(each, change) for key, each in value.items()}
    if type(value) in (list, tuple, set, frozenset):
        return type(value)(map_paths(each, change) for each in value)
    return value


def _validated(
    policy: Callable[..., Any], named: list[inspect.Parameter], given: dict[str, Any]
) -> dict[str, Any]:
    if not named:
        return {}
    try:
        # A user's policy is a new object at each start, and may have been edited since the last.
        bundled = inspect.isfunction(policy) and str(policy.__module__).startswith("node.policies.")
        model = _bundled_model(policy) if bundled else _model(policy, named)
        values = validate(model, given, "policy")
    except InputError:
        raise
    except Exception as error:  # annotations and their validators are the user's own code
        cause = "a type is not supported" if isinstance(error, PydanticUserError) else None
        raise _bad_signature(
            policy,
            f"its annotations cannot be checked ({cause or describe(error):.120}); "
            "use int, float, bool, str, Path, Literal or list",
        ) from error
    return {argument.name: value for argument, (_, value) in zip(named, values, strict=True)}


@lru_cache(maxsize=64)
def _bundled_model(policy: Callable[..., Any]) -> type[Table]:
    return _model(policy, [each for each in _arguments(policy) if _needs_a_value(policy, each)])


def _model(policy: Callable[..., Any], named: list[inspect.Parameter]) -> type[Table]:
    # Aliases, so that a parameter may share its name with an attribute of pydantic's.
    fields: dict[str, Any] = {
        f"parameter_{index}": (
            Annotated[hint, Field(alias=argument.name, strict=_strictness(hint))],
            ... if argument.default is argument.empty else argument.default,
        )
        for index, (argument, hint) in enumerate(zip(named, _hints(policy, named), strict=True))
    }
    return create_model("Parameters", __base__=Table, **fields)


def _check_label(label: object) -> None:
    if not (isinstance(label, str) and label.strip() and len(label) <= _MAX_LABEL_CHARACTERS):
        raise InputError(
            f"policy.label: {label!r:.60} will not do; "
            f'write 1 to {_MAX_LABEL_CHARACTERS} characters in "quotes"'
        )


def _arguments(policy: Callable[..., Any]) -> list[inspect.Parameter]:
    try:
        arguments = list(inspect.signature(policy).parameters.values())
    except (TypeError, ValueError) as error:  # it was given a parameter that it does not take
        raise _bad_signature(policy, f"{error.__cause__ or error}") from None
    if not arguments or arguments[0].kind > inspect.Parameter.VAR_POSITIONAL:
        first = "the number of channels" if is_class(policy) else "the node"
        raise _bad_signature(policy, f"it must take {first} as its first argument")
    for argument in arguments[1:]:
        if argument.kind is argument.POSITIONAL_ONLY:
            raise _bad_signature(policy, f"{argument.name} is passed by name; put it after the /")
        if argument.name == "name" and _needs_a_value(policy, argument):
            raise _bad_signature(policy, "`name` is the policy's own key; rename that parameter")
    return [each for each in arguments[1:] if each.name != "node" or not is_class(policy)]


def _needs_a_value(policy: Callable[..., Any], argument: inspect.Parameter) -> bool:
    """Whether it is checked and passed even if the experiment does not give it."""
    if argument.kind in _VARIADIC:
        return False
    if argument.default is argument.empty or isinstance(argument.default, Path):
        return True
    bound = argument.name in getattr(policy, "keywords", {})
    return not is_class(policy) and (not bound or isinstance(argument.default, str | int | float))


def _hints(policy: Callable[..., Any], named: list[inspect.Parameter]) -> list[Any]:
    """Their types. Only these are evaluated: `Node` may be imported for a type checker alone."""
    written = {a.name: a.annotation for a in named if a.annotation is not a.empty}
    scope = getattr(first_function(policy), "__globals__", {})
    hints = get_type_hints(SimpleNamespace(__annotations__=written), scope, include_extras=True)
    return [_checkable(hints.get(each.name, _type_of_default(policy, each))) for each in named]


def _type_of_default(policy: Callable[..., Any], argument: inspect.Parameter) -> Any:
    if isinstance(argument.default, Path | np.ndarray):
        return Path if isinstance(argument.default, Path) else np.ndarray
    kind = type(argument.default)
    # Classes are written without types in mind: `alpha=4` there takes 0.5 too.
    return kind if kind in (bool, int, float, str) and not is_class(policy) else Any


def _checkable(hint: Any) -> Any:
    """The type to validate against: a list, where the hint is an array."""
    is_array = getattr(hint, "__origin__", hint) is np.ndarray
    return Annotated[list[Any], AfterValidator(lambda rows: np.array(rows))] if is_array else hint


def _strictness(hint: Any) -> bool | None:
    """False for a type that TOML lacks, so that it is converted. None keeps it strict."""
    kind = getattr(hint, "__origin__", hint)
    if isinstance(kind, type) and issubclass(kind, _NOT_IN_TOML):
        return False
    return False if False in map(_strictness, get_args(hint)) else None


def _bad_signature(policy: Callable[..., Any], problem: str) -> InputError:
    return InputError(f"policy.name: {where_defined(policy)}: {problem}")
