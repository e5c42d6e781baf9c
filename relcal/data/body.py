"""Gathers the rows of data into columns, without comments, footnotes and totals."""

import re
from collections.abc import Iterable, Iterator
from itertools import islice
from typing import Any

import numpy as np
from attrs import frozen
from numpy.typing import NDArray

from relcal.base.arrays import Bools, Ints
from relcal.base.errors import InputError
from relcal.base.result import Notice
from relcal.data import limits
from relcal.data.cells import Cell, as_text, is_number, is_word
from relcal.data.grid import SPACES, Grid, Row, filled, is_rule, list_lines
from relcal.data.header import Header
from relcal.data.text import quote

_CHUNK = 500
_TAIL = 30
_LABEL_COLUMNS = 3
_NOTE = re.compile(r"[*※†]|(?:notes?|sources?|remarks?|end|주|비고|출처)\b", re.I)
_TOTAL = re.compile(
    r"^(?:(?:grand |sub-? ?)?totals?|sum|summe|gesamt|totaal|totale|mean(?: value)?|average|avg|median|mittelwert"
    r"|moyenne|std|st(?:d|andard)?\.? ?dev(?:iation)?|c\.?o\.?v|Σ|합 *계|총 *계|총합|소 *계|계|평 *균|평균값|표준 ?편차"
    r"|변동 ?계수|合計|合计|平均)\.?(?: ?\([^()\n]*\))? ?[:=]?$",
    re.I | re.M,
)
TOTALS_REMEDY = "Set the option totals to skip to leave such rows out, or to keep if they are data."


@frozen(eq=False)
class Body:
    """The cells by column, and the line of each row."""

    columns: list[NDArray[Any]]
    lines: Ints

    def row(self, index: int) -> list[Cell]:
        return [column[index] for column in self.columns]

    def keep(self, rows: Bools | slice) -> "Body":
        return Body([column[rows] for column in self.columns], self.lines[rows])


def gather(grid: Grid, rows: Iterable[Row], header: Header, last_row: int | None, totals: str | None) -> Body:
    body = _to_columns(_data_rows(grid, rows, header, last_row), len(header.names), grid)
    if last_row is None:
        body = _without_footnotes(grid, body)
    if totals != "keep" and body.lines.size:
        body = _without_totals(grid, body, skip=totals == "skip")
    if not body.lines.size:
        raise InputError(f"there are no rows of data from {grid.row_word} {header.first_line} on.")
    return body


def _left_out(grid: Grid, lines: list[int], what: str) -> None:
    if lines:
        grid.notices.append(
            Notice("rows_left_out", f"Left out as {what}: {list_lines(grid.row_word, lines)}.")
        )


def _data_rows(grid: Grid, rows: Iterable[Row], header: Header, last_row: int | None) -> Iterator[Row]:
    """The rows from the first to the last, each checked to have its cells under the right names."""
    comments: list[int] = []
    uneven: dict[int, list[int]] = {}
    closing_text: list[Row] = []
    even = 0
    for row in rows:
        line, cells = row
        if line < header.first_line:
            continue
        if last_row is not None and line > last_row:
            break
        if isinstance(cells[0], str) and not cells[0][:1].isalnum():
            if is_rule(cells) and cells != ["---"]:
                continue
            if _is_comment(cells, grid):
                comments.append(line)
                continue
        if grid.sheet is not None or len(cells) == header.width:
            even += 1
        elif grid.delimiter == SPACES and even and is_word(cells[0]) and not is_number(cells[-1]):
            closing_text.append(row)
            continue
        elif grid.delimiter == SPACES or any(cells[header.width :]):
            raise _misaligned(grid, row, header)
        elif len(filled(cells)) > 1 or is_number(cells[0]):
            uneven.setdefault(len(cells), []).append(line)
        if closing_text:
            raise _misaligned(grid, closing_text[0], header)
        yield row
    _left_out(grid, comments + [row.line for row in closing_text], "comments")
    if len(uneven) + bool(even) > 1 or any(width < len(filled(header.names)) for width in uneven):
        lines = sorted(line for group in uneven.values() for line in group)
        message = (
            f"The header has {header.width} cells, unlike {list_lines('line', lines)}. "
            "The cells were matched from the left; check that none has slipped."
        )
        grid.notices.append(Notice("uneven_rows", message))


def _is_comment(cells: list[Cell], grid: Grid) -> bool:
    return (
        cells[0] == "#"
        if grid.delimiter == SPACES
        else str(cells[0]).startswith("# ") and is_word(str(cells[0])[2:])
    )


def _misaligned(grid: Grid, row: Row, header: Header) -> InputError:
    remedy = (
        "Write n/a in an empty cell, and put quotation marks around a cell that holds a space"
        if grid.delimiter == SPACES
        else f"Put quotation marks around a cell that holds {grid.delimiter!r}"
    )
    return InputError(
        f"line {row.line} has {len(row.cells)} cells ({quote(' | '.join(map(as_text, row.cells)))}), but the "
        f"table has {header.width} columns. {remedy}, or set the option delimiter, header_row or last_row."
    )


def _to_columns(rows: Iterator[Row], width: int, grid: Grid) -> Body:
    # Packed strings take a quarter of the memory of Python's; a workbook's cells may be numbers.
    kind = np.dtypes.StringDType() if grid.sheet is None else np.dtype(object)
    blocks: list[NDArray[Any]] = []
    lines: list[int] = []
    while chunk := list(islice(rows, _CHUNK)):
        lines.extend([row.line for row in chunk])
        width = max(width, *[len(row.cells) for row in chunk])
        limits.refuse_above(limits.COLUMNS, width, "columns", "the table")
        limits.refuse_above(limits.CELLS, width * len(lines), "cells or more", "the table")
        padded = [cells if len(cells) == width else cells + [""] * (width - len(cells)) for _, cells in chunk]
        blocks.append(np.array(padded, dtype=kind))
    if not blocks:
        return Body([], np.array(lines, dtype=np.intp))
    columns = [
        np.concatenate([b[:, index] if index < b.shape[1] else np.full(len(b), "", kind) for b in blocks])
        for index in range(width)
    ]
    return Body(columns, np.array(lines, dtype=np.intp))


def _without_footnotes(grid: Grid, body: Body) -> Body:
    """Closing rows that hold one piece of text are notes if they read like one or stand apart."""
    end = count = len(body.lines)
    for index in range(count - 1, max(count - _TAIL, 0), -1):
        cells = [cell for cell in body.row(index) if cell != ""]
        if len(cells) > 1 or not is_word(cells[0]):
            break
        text, before = as_text(cells[0]), body.row(0)
        if len(filled(before)) == 1 and not any(map(is_number, before)):
            break  # a single column of labels
        sentence = text.count(" ") > 1 and len(filled(before)) > 1
        if sentence or _NOTE.match(text) or body.lines[index] > body.lines[index - 1] + 1:
            end = index
    _left_out(grid, body.lines[end:].tolist(), "notes below the table")
    return body.keep(slice(end))


def _without_totals(grid: Grid, body: Body, skip: bool) -> Body:
    found = dict.fromkeys(np.flatnonzero(np.isin(body.lines, list(grid.summing_lines))).tolist(), "")
    for position, column in enumerate(body.columns):
        start = 0 if position < _LABEL_COLUMNS else max(len(column) - _TAIL, 0)
        found |= {start + index: label for index, label in _total_labels(column[start:].tolist()).items()}
    totals = sorted(index for index in found if not all(c == "" or is_word(c) for c in body.row(index)))
    if not totals:
        return body
    if not skip:
        sign = f"says {quote(found[totals[0]])}" if found[totals[0]] else "has a formula over its own column"
        raise InputError(
            f"{grid.row_word} {body.lines[totals[0]]} {sign}, so it looks like a row of totals. {TOTALS_REMEDY} "
            "The option last_row ends the table earlier."
        )
    _left_out(grid, body.lines[totals].tolist(), "totals")
    return body.keep(~np.isin(body.lines, body.lines[totals]))


def _total_labels(cells: list[Cell]) -> dict[int, str]:
    """The cells that say 'total' or the like, unless so many do that it is an ordinary label."""
    texts = (cell for cell in set(cells) if isinstance(cell, str) and cell[:1].isalpha())
    labels = set(_TOTAL.findall("\n".join(texts)))
    found = {index: str(cell) for index, cell in enumerate(cells) if cell in labels} if labels else {}
    ordinary = {label for label in labels if cells.count(label) > max(1, len(cells) / 3)}
    return {index: label for index, label in found.items() if label not in ordinary}
