"""The parts of a report's page: sections, and the figures in them."""

import re
from dataclasses import dataclass, field
from typing import NamedTuple

from matplotlib.figure import Figure

from airslot.display.text import TextTable


class PageFigure(NamedTuple):
    """A figure with its caption."""

    name: str  # of its files
    figure: Figure
    caption: str
    heading: str = ""  # in a comparison, the series that it shows


@dataclass
class Section:
    title: str
    figures: list[PageFigure] = field(default_factory=list)
    tables: list[TextTable] = field(default_factory=list)
    text: str = ""
    unfolded: bool = False  # otherwise a comparison opens only its first figure


def in_file_name(name: str, number: int) -> str:
    """A user's name if every file system takes it and keeps it apart, and else its number."""
    return name if re.fullmatch(r"[a-z_][a-z0-9_.]{0,63}", name) else str(number)
