"""Checks a policy's parameters against the annotations of its own signature."""

import inspect
from collections.abc import Callable, Mapping
from typing import Any, get_type_hints

from pydantic import Field, PydanticUserError, create_model

from node.errors import InputError
from node.validation import Table, validate


def checked_parameters(policy: Callable[..., Any], given: Mapping[str, Any]) -> dict[str, Any]:
    """Every argument after the first, with defaults filled in."""
    arguments = list(inspect.signature(policy).parameters.values())
    if not arguments or arguments[0].kind is inspect.Parameter.KEYWORD_ONLY:
        raise InputError(f"policy.name: {policy.__name__} must take the node as its first argument")
    named = [a for a in arguments[1:] if a.kind not in (a.VAR_POSITIONAL, a.VAR_KEYWORD)]
    try:
        hints = get_type_hints(policy, include_extras=True)
        # Aliases, so that a parameter may share its name with an attribute of pydantic's.
        fields: dict[str, Any] = {
            f"parameter_{index}": (
                hints.get(argument.name, _type_of_default(argument)),
                Field(
                    ... if argument.default is argument.empty else argument.default,
                    alias=argument.name,
                ),
            )
            for index, argument in enumerate(named)
        }
        model = create_model("Parameters", __base__=Table, **fields)
    except (NameError, TypeError, PydanticUserError) as error:
        raise InputError(
            f"policy.name: the annotations of {policy.__name__} cannot be checked "
            f"({str(error).splitlines()[0]:.120}); use int, float, bool, str, Literal or list"
        ) from error
    values = validate(model, dict(given), "policy")
    return {argument.name: value for argument, (_, value) in zip(named, values, strict=True)}


def _type_of_default(argument: inspect.Parameter) -> Any:
    kind = type(argument.default)
    return kind if kind in (bool, int, float, str) else Any
