"""The report: one HTML file that needs no network, and its figures as files for a paper."""

from collections.abc import Callable, Iterable, Sequence
from dataclasses import dataclass, replace
from pathlib import Path

from airslot.extras import require
from airslot.files import replacing
from airslot.record.several import open_records
from airslot.scoring.summary import Summary
from node.errors import InputError

FIGURE_FORMATS = ("pdf", "svg", "png")


@dataclass(frozen=True)
class Report:
    page: Path
    figures: list[Path]
    summary: Summary  # of the first record, with all the others as `compared`


def write_report(
    folders: Path | str | Iterable[Path | str],
    out: Path | str | None = None,
    *,
    figures: Path | str | None = None,
    formats: Sequence[str] = FIGURE_FORMATS,
    pool: bool = False,
    on_progress: Callable[[str, float], None] | None = None,
) -> Report:
    """With `pool`, records that differ only in name and seed count as runs of one experiment."""
    folders = [folders] if isinstance(folders, Path | str) else list(folders)
    records = open_records(folders)
    page = _page_path(out, records[0].path.parent if len(folders) == 1 else Path())
    if unknown := [kind for kind in formats if kind not in FIGURE_FORMATS]:
        raise InputError(f"--format: {unknown[0]!r} will not do; use pdf, svg or png")
    require("report")
    from airslot.report.page import render, sections_of
    from airslot.report.series import load_series
    from airslot.report.style import paper_style, save

    everything = load_series(records, pool, on_progress or (lambda *_: None))
    saved = []
    with paper_style():
        sections = sections_of(everything)
        with replacing(page) as draft:
            draft.write_text(render(everything, sections), encoding="utf-8")
        for plate in [plate for section in sections for plate in section.plates]:
            for kind in dict.fromkeys(formats) if figures is not None else ():
                saved.append(Path(figures or "", f"{plate.name}.{kind}"))
                with replacing(saved[-1]) as draft:
                    save(plate.figure, draft, kind)
    first, *others = (series.summary for series in everything)
    return Report(page, saved, replace(first, compared=others))


def _page_path(out: Path | str | None, default_folder: Path) -> Path:
    page = default_folder if out is None else Path(out)
    if page.is_dir():
        return page / "report.html"
    if page.suffix.lower() not in (".html", ".htm"):
        raise InputError(
            f"--out: the report is a web page, so end {page} in .html; "
            "for PDF, SVG or PNG figures use --figures DIR"
        )
    return page
