"""The report: one HTML file that needs no network, and its figures as files for a paper."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass, replace
from itertools import product
from pathlib import Path

from airslot.record import Record
from airslot.record.folders import Folders, holds_sweep, listed, open_records
from airslot.report.series import load_series
from airslot.scoring.summary import Summary
from airslot.scoring.truth import EMULATED
from airslot.system.extras import require
from airslot.system.files import read_limited, replacing
from channel_emulator.readers.site import read_site
from node.errors import InputError
from node.loading.policy_files import file_name

FIGURE_FORMATS = ("pdf", "svg", "png")


@dataclass(frozen=True)
class Report:
    """What `write_report` wrote.

    Attributes:
        page: The HTML file.
        figures: The files of the figures that were saved.
        summary: Of the first record, with the others as `compared`. None for a sweep.
    """

    page: Path
    figures: list[Path]
    summary: Summary | None


def write_report(
    folders: Folders,
    *,
    out: Path | str | None = None,
    figures: Path | str | None = None,
    figure_formats: str | Sequence[str] = FIGURE_FORMATS,
    pool: bool = False,
    on_progress: Callable[[str, float], None] | None = None,
    width: str = "double",
    site: Path | str | None = None,
) -> Report:
    """Writes the page of `airslot report`, and returns a `Report`.

    Args:
        folders: One or more that each hold a record, or one that holds a sweep.
        out: The page. By default report.html, in the one folder or else in the current one.
        figures: A folder in which to save each figure too.
        figure_formats: Of "pdf", "svg" and "png".
        pool: Count records that differ only in name and seed as runs of one experiment.
        on_progress: Is told what is being done, and the share of it that is done.
        width: Of the figures: a journal's "single" column of 3.5 in, or its "double" of 7.16 in.
        site: A site.json to hold runs on radios against, in place of their `radio.survey`.
    """
    folders = listed(folders)
    is_sweep = len(folders) == 1 and holds_sweep(folders[0])
    records, home = ([], Path(folders[0])) if is_sweep else open_records(folders)
    if site is not None:
        _use_site(records, Path(site))
    page = _page_path(home if out is None else Path(out))
    formats = [figure_formats] if isinstance(figure_formats, str) else figure_formats
    if unknown := [format for format in formats if format not in FIGURE_FORMATS]:
        raise InputError(f"--figure-format: {unknown[0]!r} will not do; use pdf, svg or png")
    require("report")
    from airslot.report.figures.style import paper_style, save
    from airslot.report.page import render, render_sweep
    from airslot.report.sections import sections_of
    from airslot.report.sweep import sections as sweep_sections
    from airslot.report.sweep.points import read_sweep

    saved, summary = [], None
    with paper_style(width):
        if is_sweep:
            sections = sweep_sections.sections_of(sweep := read_sweep(home))
            text = render_sweep(sweep, sections)
        else:
            all_series = load_series(records, pool, on_progress or (lambda *_: None))
            text = render(all_series, sections := sections_of(all_series))
            summary = replace(all_series[0].summary, compared=[s.summary for s in all_series[1:]])
        with replacing(page) as draft:
            draft.write_text(text, encoding="utf-8")
        if figures is not None:
            drawn = [each for section in sections for each in section.figures]
            for each, format in product(drawn, dict.fromkeys(formats)):
                saved.append(Path(figures, f"{each.name}.{format}"))
                with replacing(saved[-1]) as draft:
                    save(each.figure, draft, format)
    return Report(page, saved, summary)


def _use_site(records: Sequence[Record], site: Path) -> None:
    if not (on_radios := [record for record in records if record.backend not in EMULATED]):
        raise InputError("--site: it is for records of runs on radios; leave it out")
    content, name = read_limited(site), str(site.absolute())
    for record in on_radios:
        read_site(content, str(site), record.experiment.settings.network)
        changed = record.experiment.with_changes({"radio.survey": name})
        files = changed.files | {file_name(changed.folder, name): content}
        record.experiment = replace(changed, files=files)


def _page_path(page: Path) -> Path:
    if page.is_dir():
        return page / "report.html"
    if page.suffix.lower() not in (".html", ".htm"):
        raise InputError(
            f"--out: the report is a web page, so end {page} in .html; "
            "for PDF, SVG or PNG figures use --figures DIR"
        )
    return page
