"""Lists what users' programs may name, a line each.

python -m tests.promises.interface > tests/promises/interface.txt
"""

import dataclasses
import inspect
from typing import get_args

import typer
from pydantic import BaseModel

import airslot
from airslot.cli import _app
from airslot.experiment import Settings
from airslot.policies.references import REFERENCES
from airslot.sweeps.grid import _SweepFile
from hw.radio import messages as radio_messages
from node.contract import messages
from node.loading.catalogue import bundled_names


def flags():
    for name, command in typer.main.get_command(_app([])).commands.items():
        yield f"command {name}"
        for flag in (flag for each in command.params for flag in each.opts if flag[0] == "-"):
            yield f"command {name} {flag}"


def keys(annotation, prefix):
    if arguments := get_args(annotation):
        for argument in arguments:
            yield from keys(argument, prefix)
    elif inspect.isclass(annotation) and issubclass(annotation, BaseModel):
        for name, field in annotation.model_fields.items():
            yield prefix + name
            yield from keys(field.annotation, f"{prefix}{name}.")


def policy_parameters():
    policies = {name: airslot.policy(name) for name in bundled_names()} | REFERENCES
    for name, policy in policies.items():
        yield f"policy {name}"
        yield from (f"policy {name} {key}" for key in [*inspect.signature(policy).parameters][1:])


def python_names():
    """Arguments and tuples' fields come with their place, where a caller may rely on it."""
    for name in airslot.__all__:
        yield f"python {name}"
        value = getattr(airslot, name)
        if inspect.isfunction(value):
            for place, argument in enumerate(inspect.signature(value).parameters.values()):
                by_place = f" at {place}" * (argument.kind is argument.POSITIONAL_OR_KEYWORD)
                yield f"python {name}({argument.name}{by_place})"
        elif hasattr(value, "_fields"):
            yield from fields_in_order(value, "python")
        elif value in (airslot.Node, airslot.Setting, airslot.Summary, airslot.RunSummary):
            fields = [field.name for field in dataclasses.fields(value)]
            yield from (f"python {name}.{field}" for field in fields if field[0] != "_")
        if inspect.isclass(value):
            members = vars(value).keys() - set(getattr(value, "_fields", ()))
            yield from (f"python {name}.{member}" for member in members if member[0] != "_")


def wire_fields():
    for module in (messages, radio_messages):
        for kind in vars(module).values():
            if hasattr(kind, "_fields"):
                yield from fields_in_order(kind, "wire")


def fields_in_order(kind, prefix):
    return (f"{prefix} {kind.__name__}.{name} at {i}" for i, name in enumerate(kind._fields))


def interface():
    files = [*keys(Settings, "experiment "), *keys(_SweepFile, "sweep ")]
    return {*flags(), *files, *policy_parameters(), *python_names(), *wire_fields()}


if __name__ == "__main__":
    print(*sorted(interface()), sep="\n")
