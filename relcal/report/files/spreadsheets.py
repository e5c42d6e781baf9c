"""A result's tables as CSV files and as a workbook. Text stays text, and numbers keep every digit."""

import csv
import json
import math
import re
from collections.abc import Mapping
from datetime import datetime
from pathlib import Path
from typing import Any

import numpy as np

from relcal.base.paths import without_folders
from relcal.base.result import Result
from relcal.base.table import Table
from relcal.report.files.cells import Styles, decimals_format, set_up_page, write_text
from relcal.report.files.label_columns import with_label_columns
from relcal.report.files.safe_names import sheet_names
from relcal.report.numbers import shared_style
from relcal.report.words.labels import Labeller
from relcal.report.words.names import Names
from relcal.report.words.readable import readable

# Excel's limits, less a row for the header and one for the note that a table goes on.
MOST_ROWS = 1_048_574
MOST_COLUMNS = 16_384
# A cell of a workbook is slow to write, and the CSV file has the rest.
MOST_CELLS = 1_000_000

_WIDEST = 100
_SAMPLED = 200
_RIGHT: dict[str, Any] = {"align": "right", "indent": 2}  # clear of a filter's button
_BLOCK = 20_000
_FORMULA = re.compile(r"\s*[=+\-@]|[\t\r]")
_NUMBER = re.compile(r"[+-]?(\d+\.?\d*|\.\d+)([eE][+-]?\d+)?")


def write_csv(table: Table, path: Path) -> None:
    """Excel needs the byte-order mark to read UTF-8."""
    with path.open("w", encoding="utf-8-sig", errors="replace", newline="") as stream:
        writer = csv.writer(stream)
        writer.writerow(map(_csv_cell, table))
        for start in range(0, table.row_count, _BLOCK):
            columns = (_csv_cells(column[start : start + _BLOCK]) for column in table.values())
            writer.writerows(zip(*columns, strict=True))


def _csv_cells(column: Any) -> list[Any]:
    if column.dtype.kind in "iuf" and np.isfinite(column).all():
        distinct, codes = np.unique(column, return_inverse=True)
        return list(np.array(list(map(repr, distinct.tolist())), dtype=object)[codes])
    return list(map(_csv_cell, column.tolist()))


def _csv_cell(value: Any) -> Any:
    if isinstance(value, bool):
        return str(value).lower()
    if isinstance(value, float) and not math.isfinite(value):
        # Excel would read -inf as a formula, and other programs read this number as -inf.
        return "" if math.isnan(value) else "inf" if value > 0 else "-1e999"
    if value is None or isinstance(value, int | float):
        return value
    text = _text(value)
    return f"'{text}" if _FORMULA.match(text) and not _NUMBER.fullmatch(text) else text


def _text(value: Any) -> str:
    return value if isinstance(value, str) else json.dumps(value, ensure_ascii=False)


def write_workbook(result: Result, csv_names: Mapping[str, str], path: Path) -> None:
    """A sheet to print, one for the summary, one for any warnings, and one for each table."""
    import xlsxwriter

    from relcal.report.files.front_sheet import write_front_sheet

    shown = readable(result)
    about = {key: shown.provenance[key] for key in ("title", "source") if shown.provenance.get(key)}
    entries = [*about.items(), *result.summary.items()]
    words = [Names(result.names).key(key) for key, _ in entries]
    values = np.fromiter((value for _, value in entries), "O")
    summary = Table({"name": [key for key, _ in entries], "value": values, "meaning": words})
    labeller = Labeller(result)
    tables = {**result.tables, **({"models": shown.tables["models"]} if "models" in result.tables else {})}
    sheets = [(name, with_label_columns(table, labeller), csv_names[name]) for name, table in tables.items()]
    sheets.append(("summary", summary, "result.json"))
    if result.warnings:
        files = list(map(str, result.provenance.get("inputs", ())))
        records = ({"code": w.code, "message": without_folders(w.message, files)} for w in result.warnings)
        sheets.append(("warnings", Table.from_records(records), "result.json"))
    # The tables choose their names first, but the others are read first.
    *titles, front = sheet_names([*(name for name, _, _ in sheets), "report"])
    named = list(zip(titles, sheets, strict=True))
    try:
        with xlsxwriter.Workbook(str(path), {"tmpdir": str(path.parent)}) as book:
            book.set_properties({"created": datetime(2000, 1, 1)})  # Fixed, for repeatable bytes.
            styles = Styles(book)
            write_front_sheet(book.add_worksheet(front), shown, styles)
            for name, (_, table, whole) in named[len(result.tables) :] + named[: len(result.tables)]:
                _fill(book.add_worksheet(name), table, whole, styles)
    except xlsxwriter.exceptions.FileCreateError as error:
        raise error.args[0] from None


def _fill(sheet: Any, table: Table, whole: str, styles: Styles) -> None:
    names = list(table)[:MOST_COLUMNS]
    rows = min(table.row_count, MOST_ROWS, MOST_CELLS // max(len(names), 1))
    is_cut, width = rows < table.row_count or len(names) < len(table), 0
    for place, name in enumerate(names):
        column = table[name][:rows]
        cells, is_number = column.tolist(), column.dtype.kind in "iuf"
        side = _RIGHT if is_number else {}
        write_text(sheet, 0, place, name, styles(bold=True, bottom=1, **side))
        longest = max(len(cell) for cell in (name, *cells[:200]) if isinstance(cell, str))
        own = min(max(longest + 5, 15 if is_number else 12), _WIDEST)
        style = styles(text_wrap=True, valign="top") if longest > _WIDEST else None
        if is_number:
            style = styles(num_format=_number_format(column), **side)
        sheet.set_column(place, place, own, style)
        width += own
        for row, cell in enumerate(cells, 1):
            if cell is None or (isinstance(cell, float) and math.isnan(cell)):
                continue
            if isinstance(cell, bool):
                sheet.write_boolean(row, place, cell)
            elif isinstance(cell, int | float) and math.isfinite(cell):
                alone = (
                    None if is_number else styles(num_format=_number_format(np.array([cell])), align="left")
                )
                sheet.write_number(row, place, cell, alone)
            else:
                write_text(sheet, row, place, str(cell) if isinstance(cell, float) else _text(cell))
    sheet.freeze_panes(1, 0)
    if rows and names:
        sheet.autofilter(0, 0, rows, len(names) - 1)
    set_up_page(sheet, width)
    sheet.repeat_rows(0)
    if is_cut:
        size = f"{rows:,} of {table.row_count:,} rows and {len(names):,} of {len(table):,} columns"
        write_text(
            sheet, rows + 1, 0, f"This sheet has only {size}; {whole} has them all.", styles(bold=True)
        )
        sheet.set_tab_color("#D55E00")


def _number_format(column: Any) -> str:
    """Four or five figures to look at. The cells keep every digit."""
    if column.dtype.kind != "f":
        return "0" if column.dtype.kind in "iu" else "General"
    sizes = np.unique(np.abs(column[np.isfinite(column) & (column != 0)]))
    if sizes.size > _SAMPLED:
        sizes = sizes[np.linspace(0, sizes.size - 1, _SAMPLED).astype(int)]
    style = shared_style(sizes.tolist(), 5)
    if style is None:
        return (
            "#,##0"
            if sizes[0] >= 100 and sizes[-1] < 1e11
            else "0.0000"
            if 0.1 <= sizes[-1] < 1e3
            else "0.000E+00"
        )
    return decimals_format(int(style[1:-1])) + "E+00" * style.endswith("e")
