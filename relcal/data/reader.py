"""The one way in for users' tables."""

import hashlib
import os
from collections.abc import Iterator
from itertools import chain
from pathlib import Path

from relcal.base.errors import InputError, did_you_mean
from relcal.data import limits
from relcal.data.body import gather
from relcal.data.delimited import read_text
from relcal.data.grid import Block, Grid, Row
from relcal.data.header import find_header
from relcal.data.table import DataTable
from relcal.data.totals import without_totals
from relcal.data.workbook import read_sheet

TABLE_OPTIONS = ("sheet", "encoding", "decimal", "delimiter", "header_row", "first_row", "last_row", "totals")
"""The keywords of `read_table`, for a kind of study that takes them as keys."""

_CHOICES = {"decimal": (".", ","), "totals": ("skip", "keep")}
_LOWEST = {"header_row": 0, "first_row": 1, "last_row": 1}
_HEAD_ROWS = 600
_HEAD_CELLS = 50_000


def read_table(
    path: str | os.PathLike[str],
    *,
    sheet: str | int | None = None,
    encoding: str | None = None,
    decimal: str | None = None,
    delimiter: str | None = None,
    header_row: int | None = None,
    first_row: int | None = None,
    last_row: int | None = None,
    totals: str | None = None,
) -> DataTable:
    """Read a CSV, TSV or xlsx file, or text in columns. An option is needed only where a message asks for it.

    `sheet` is a name or a position from 1, and `decimal` is "." or ",". `delimiter` is a sign, "tab", "space"
    or "none". The three row options count as an editor or a spreadsheet does; `header_row=0` means no header.
    `totals` is "skip" or "keep", for rows that look like totals.
    """
    source = os.fspath(path)
    try:
        _check_options(sheet=sheet, encoding=encoding, decimal=decimal, delimiter=delimiter, totals=totals)
        _check_options(header_row=header_row, first_row=first_row, last_row=last_row)
        if header_row and first_row and first_row <= header_row:
            raise InputError(f"the option first_row ({first_row}) must come after header_row ({header_row}).")
        raw = _read_bytes(Path(source))
        grid = _grid(raw, sheet, encoding, delimiter, decimal)
        head = _head(grid.rows, max(header_row or 0, first_row or 0))
        wanted = [row for row in head if last_row is None or row.line <= last_row]
        header = find_header(grid, wanted, header_row, first_row)
        rows = chain(head, _rest(grid, header.width, last_row))
        body = without_totals(grid, gather(grid, rows, header, last_row), totals)
    except InputError as error:
        raise InputError(error.faults, source=source) from error.__cause__
    return DataTable(source, hashlib.sha256(raw).hexdigest(), grid, header, body, decimal, totals == "keep")


def _check_options(**options: object) -> None:
    for name, value in options.items():
        if value is None:
            continue
        if name in _CHOICES:
            valid, expected = value in _CHOICES[name], " or ".join(map(repr, _CHOICES[name]))
        elif name in _LOWEST:
            valid = isinstance(value, int) and value >= _LOWEST[name]
            expected = f"a whole number from {_LOWEST[name]}"
        else:
            valid, expected = isinstance(value, (str, int) if name == "sheet" else str), "text"
        if not valid or isinstance(value, bool):
            raise InputError(f"the option {name} must be {expected}, not {value!r}.")


def _read_bytes(path: Path) -> bytes:
    try:
        limits.refuse_above(limits.FILE_BYTES, path.stat().st_size, "bytes")
        with path.open("rb") as file:
            raw = file.read(limits.FILE_BYTES + 1)  # a pipe does not tell its size
    except FileNotFoundError:
        raise InputError(f"there is no such file. {_nearest_file(path)}".strip()) from None
    except (OSError, ValueError) as error:
        raise InputError(f"the file cannot be read: {getattr(error, 'strerror', error)}.") from None
    limits.refuse_above(limits.FILE_BYTES, len(raw), "bytes or more")
    return raw


def _nearest_file(path: Path) -> str:
    try:
        return did_you_mean(path.name, (other.name for other in path.parent.iterdir()))
    except OSError:
        return ""


def _grid(
    raw: bytes, sheet: str | int | None, encoding: str | None, delimiter: str | None, decimal: str | None
) -> Grid:
    # The content decides, since exports often carry the wrong extension.
    if raw.startswith(b"PK\x03\x04"):
        return read_sheet(raw, sheet)
    if raw.startswith(b"\xd0\xcf\x11\xe0"):
        raise InputError("this is an old xls workbook, or one with a password. Save it as plain xlsx or CSV.")
    if sheet is not None:
        raise InputError(f"the option sheet is {sheet!r}, but this is a text file, which has no sheets.")
    return read_text(raw, encoding, delimiter, decimal)


def _rest(grid: Grid, width: int, last_row: int | None) -> Iterator[Row | Block]:
    """The rows that `grid.rows` has not given yet."""
    following = next(grid.rows, None)
    if following is None:
        return iter(())
    if grid.rows_after is None or last_row is not None:
        return chain([following], grid.rows)
    return grid.rows_after(following.line - 1, width)


def _head(rows: Iterator[Row], from_line: int) -> list[Row]:
    """Enough of the first rows to find the header by: all before `from_line`, and a sample from there on."""
    head, count, cells = [], 0, 0
    for row in rows:
        limits.refuse_above(limits.COLUMNS, len(row.cells), "columns", f"line {row.line}")
        head.append(row)
        if row.line >= from_line:
            count, cells = count + 1, cells + len(row.cells)
        if count >= _HEAD_ROWS or cells >= _HEAD_CELLS:
            break
    return head
