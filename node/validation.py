"""Validation of the tables that users write, with errors that name the key and the fix."""

import difflib
from collections.abc import Iterable, Iterator, Sequence
from typing import Annotated, Any, TypeVar, get_args

from pydantic import BaseModel, ConfigDict, Field, ValidationError
from pydantic_core import ErrorDetails

from node.errors import InputError

Index = Annotated[int, Field(ge=0)]
Ratio = Annotated[float, Field(ge=0, le=1)]
Decibels = Annotated[float, Field(ge=-300, le=300)]

MAX_PROBLEMS_SHOWN = 8
_FIXES = {
    "model_type": "write a table",
    "model_attributes_type": "write a table",
    "dict_type": "write a table",
    "list_type": "write a list in [brackets]",
    "int_type": "write a whole number, without quotes or a point",
    "float_type": "write a number, without quotes",
    "bool_type": "write true or false, without quotes",
    "string_type": 'write text in "quotes"',
    "finite_number": "write a finite number",
}


class Table(BaseModel):
    """A table of an experiment file: no unknown keys, no silent conversions, no nan."""

    model_config = ConfigDict(
        extra="forbid", frozen=True, strict=True, allow_inf_nan=False, defer_build=True
    )


Model = TypeVar("Model", bound=BaseModel)


def validate(model: type[Model], data: object, key: str = "") -> Model:
    """Raises `InputError` with a line for each problem. `key` is the table's own, if any."""
    try:
        return model.model_validate(data)
    except ValidationError as error:
        problems = [_explain(model, data, detail, key) for detail in error.errors()]
        problems = list(dict.fromkeys(problems))
        if (hidden := len(problems) - MAX_PROBLEMS_SHOWN) > 0:
            problems[MAX_PROBLEMS_SHOWN:] = [f"and {hidden} more"]
        raise InputError("\n".join(problems)) from None


def choose_from(wrong: object, known: Iterable[str]) -> str:
    """The fix for a name that is not `known`."""
    known = list(known)
    if close := difflib.get_close_matches(str(wrong).lower(), known, n=1):
        return f"did you mean {close[0]}?"
    return f"use one of {', '.join(known)}" if known else "remove it"


def _explain(model: type[BaseModel], data: object, detail: ErrorDetails, key: str) -> str:
    kind, context = detail["type"], detail.get("ctx", {})
    for part in _written_path(data, detail["loc"], kind == "missing"):
        key += f"[{part}]" if isinstance(part, int) else f".{part}" if key else part
    if kind == "extra_forbidden":
        keys = _keys_at(model, detail["loc"][:-1])
        problem = f"unknown key; {choose_from(detail['loc'][-1], keys)}"
    elif kind == "missing":
        problem = "missing; add it"
    elif kind.startswith("union_tag"):
        key += "." + context["discriminator"].strip("'")
        tags = context.get("expected_tags", "").replace("'", "").split(", ")
        wrong = context.get("tag")
        problem = (
            f"{wrong!r} is unknown; {choose_from(wrong, tags)}" if wrong else "missing; add it"
        )
    elif kind == "list_type" and isinstance(detail["input"], dict):
        problem = f"there may be several of these tables; write [[{key}]], with double brackets"
    elif kind == "value_error":
        problem = str(context["error"])
    else:
        fix = _FIXES.get(kind) or detail["msg"].replace("Input should", "it should")
        problem = f"{detail['input']!r:.60} will not do; {fix}"
    return f"{key}: {problem}" if key else problem


def _written_path(data: Any, path: Sequence[int | str], missing: bool) -> Iterator[int | str]:
    """The path as the user wrote it, without the names pydantic gives to a union's branches."""
    for depth, part in enumerate(path, start=1):
        if missing and depth == len(path):
            yield part
        elif (isinstance(data, dict) and part in data and not _is_tag(data, part, path, depth)) or (
            isinstance(data, list) and isinstance(part, int) and part < len(data)
        ):
            data = data[part]  # type: ignore[index]
            yield part


def _is_tag(data: dict[Any, Any], part: int | str, path: Sequence[int | str], depth: int) -> bool:
    return depth < len(path) and part in [v for v in data.values() if isinstance(v, str)]


def _keys_at(model: type[BaseModel], path: Sequence[int | str]) -> list[str]:
    candidates = [model]
    for part in path:
        fields = [m.model_fields[str(part)] for m in candidates if part in m.model_fields]
        tagged = [m for m in candidates if _has_tag(m, part)]
        candidates = [m for f in fields for m in _models_in(f.annotation)] or tagged or candidates
    return [field.alias or name for name, field in candidates[0].model_fields.items()]


def _has_tag(model: type[BaseModel], tag: int | str) -> bool:
    return any(tag in get_args(field.annotation) for field in model.model_fields.values())


def _models_in(annotation: Any) -> Iterator[type[BaseModel]]:
    if arguments := get_args(annotation):
        for argument in arguments:
            yield from _models_in(argument)
    elif isinstance(annotation, type) and issubclass(annotation, BaseModel):
        yield annotation
