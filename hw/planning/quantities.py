"""The kinds of number that the `[radio]` tables take, with their ranges."""

from typing import Annotated

from pydantic import Discriminator, Field

Decibels = Annotated[float, Field(ge=-200, le=100)]
Nanoseconds = Annotated[float, Field(ge=0, le=1e7)]
Ppm = Annotated[float, Field(ge=-100, le=100)]
Hertz = Annotated[float, Field(gt=0, le=1e11)]


def _depth(value: object) -> str:
    """Picks a key's form by how deeply its lists nest, so that an error speaks of one form only."""
    depth = 0
    while isinstance(value, list):
        depth, value = depth + 1, value[0] if value else None
    return str(depth)


def by_depth(forms: str) -> Discriminator:
    return Discriminator(_depth, custom_error_type="form", custom_error_message=f"write {forms}")
