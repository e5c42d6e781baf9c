"""Writes the files of a report."""

import os
from collections.abc import Iterable
from pathlib import Path

from relcal.base.result import Result
from relcal.report.files.folder import publish, refuse_strangers, staging
from relcal.report.files.safe_names import file_names
from relcal.report.files.spreadsheets import write_csv, write_workbook
from relcal.report.saved import RESULT_FILE, as_saved, json_pieces

PAGE_FILE = "report.html"
EXPLORER_FILE = "explore.html"
WORKBOOK_FILE = "tables.xlsx"
_ALWAYS = (PAGE_FILE, RESULT_FILE, WORKBOOK_FILE)


def write_report(result: Result, folder: str | os.PathLike[str]) -> list[Path]:
    """Write `report.html`, `result.json`, `tables.xlsx`, a CSV file per table, and the figures as SVG.

    A design rule also gets `explore.html`. The files take the place of an earlier report in the folder, all
    together or not at all. A file that relcal did not write is never touched. The paths come back with the
    page first.
    """
    from relcal.report.charts.selection import charts_of
    from relcal.report.explore.document import explorer_of
    from relcal.report.page.document import render_page

    folder, result = Path(folder), as_saved(result)
    csv_names = dict(zip(result.tables, file_names(result.tables, ".csv"), strict=True))
    with staging(folder) as scratch:
        charts = charts_of(result)
        drawn = [chart for chart in charts if chart.svg]
        svg_names = file_names((chart.name for chart in drawn), ".svg")
        explorer = explorer_of(result)
        _write(scratch / PAGE_FILE, [render_page(result, charts, csv_names, explorer)])
        if explorer.html:
            _write(scratch / EXPLORER_FILE, [explorer.html])
        _write(scratch / RESULT_FILE, json_pieces(result))
        write_workbook(result, csv_names, scratch / WORKBOOK_FILE)
        for name, table in result.tables.items():
            write_csv(table, scratch / csv_names[name])
        for name, chart in zip(svg_names, drawn, strict=True):
            _write(scratch / name, [chart.svg])
        publish(scratch, folder)
    explored = [EXPLORER_FILE] if explorer.html else []
    return [folder / name for name in (*_ALWAYS, *explored, *csv_names.values(), *svg_names)]


def check_folder(folder: str | os.PathLike[str]) -> None:
    """Raise an `InputError` now, before a long run, if the folder plainly cannot take a report."""
    with staging(Path(folder)):
        refuse_strangers(Path(folder), _ALWAYS)


def _write(path: Path, pieces: Iterable[str]) -> None:
    # A file's name may hold bytes that are no text; JSON reads their escapes back.
    with path.open("w", encoding="utf-8", errors="backslashreplace", newline="\n") as stream:
        stream.writelines(pieces)
