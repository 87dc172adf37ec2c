"""Fills in the page."""

import base64
import io
import json
from collections.abc import Sequence
from importlib import metadata
from pathlib import Path
from typing import Any

import jinja2
import tomli_w
from markupsafe import Markup
from matplotlib.figure import Figure

from airslot.display.text import counted, printable
from airslot.experiment import Experiment
from airslot.report import headlines, tables
from airslot.report.caveats import caveats
from airslot.report.figures import style
from airslot.report.layout import Section
from airslot.report.series import Series
from airslot.report.sweep import sections as sweep_sections
from airslot.report.sweep.points import Sweep

_LONGEST_LISTING = 60_000
_SCREEN_DPI = 200


def render(all_series: Sequence[Series], sections: Sequence[Section]) -> str:
    played = [series for series in all_series if series.included]
    settings = dict.fromkeys(headlines.setting(series) for series in all_series)
    return _filled(
        "runs.html",
        title=", ".join(dict.fromkeys(series.settings.name for series in all_series)),
        setting=next(iter(settings)) if len(settings) == 1 else "",
        all_series=all_series,
        played=played,
        sections=sections,
        caveats=caveats(all_series),
        headlines=headlines,
        tables=tables,
        listing=_listing,
    )


def render_sweep(sweep: Sweep, sections: Sequence[Section]) -> str:
    runs = sum(point.runs for point in sweep.points)
    return _filled(
        "sweep.html",
        title=sweep.folder.resolve().name,
        setting=f"sweep · {counted(len(sweep.points), 'point')} · {counted(runs, 'run')}",
        headline=sweep_sections.headline_table(sweep),
        sections=sections,
        caveats=sweep_sections.caveats(sweep),
    )


def _filled(template: str, **content: Any) -> str:
    environment = jinja2.Environment(
        loader=jinja2.FileSystemLoader(Path(__file__).parent),
        autoescape=True,
        finalize=_visible,
        undefined=jinja2.StrictUndefined,
        trim_blocks=True,
        lstrip_blocks=True,
    )
    return environment.get_template(template).render(
        counted=counted,
        narrow=style.is_narrow(),
        colour=style.colour,
        image=_image,
        version=metadata.version("airslot"),
        **content,
    )


def _image(figure: Figure) -> Markup:
    """The figure as a data URI. As an image, an SVG can run no script and clash with no id."""
    svg = io.BytesIO()
    style.save(figure, svg, "svg", _SCREEN_DPI)
    return Markup("data:image/svg+xml;base64," + base64.b64encode(svg.getvalue()).decode())


def _listing(experiment: Experiment) -> str:
    """The experiment as written, or else as it was run."""
    try:
        text = experiment.text or tomli_w.dumps(experiment.to_dict())
    except TypeError:  # a parameter given from Python may hold None, which TOML cannot
        text = json.dumps(experiment.to_dict(), indent=1, ensure_ascii=False)
    if len(text) > _LONGEST_LISTING:
        return f"{text[:_LONGEST_LISTING]}\n# ... the record holds the rest"
    return text.replace("\r\n", "\n").expandtabs(4)


def _visible(value: Any) -> Any:
    """Control characters are spelt out, since some would reorder or hide the text around them."""
    return "\n".join(map(printable, value.split("\n"))) if type(value) is str else value
