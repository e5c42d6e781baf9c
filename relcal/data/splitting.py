"""Splits lines of text into cells."""

import csv
import re
from collections.abc import Iterator, Sequence
from itertools import pairwise

from relcal.base.errors import InputError
from relcal.data.cells import Cell, is_number
from relcal.data.grid import SPACES, Row

ONE_COLUMN = ""
WIDE_SPACES = "  "

_WIDE_GAP = re.compile(r"[ \t]{2,}|\t")
# A quoted cell, a name with its unit in brackets, or any run without a gap.
_TOKEN = re.compile(r'"([^"]*)"(?!\S)|([^\W\d][^ \t]* (?:\([^()]*\)|\[[^\[\]]*\])(?!\S)|[^ \t\u3000]+)')
_WIDE_CELL = re.compile(r"\S+(?: \S+)*")


def split(lines: Sequence[str], delimiter: str) -> Iterator[Row]:
    if delimiter not in (SPACES, WIDE_SPACES, ONE_COLUMN):
        return _split_delimited(lines, delimiter)
    to_cells = {SPACES: _at_spaces, WIDE_SPACES: _at_wide_spaces, ONE_COLUMN: _whole}[delimiter]
    return (
        Row(number, cells) for number, line in enumerate(lines, 1) if any(cells := to_cells(line.strip()))
    )


def _at_spaces(line: str) -> list[Cell]:
    if line.isascii() and not ('"' in line or "(" in line or "[" in line):
        return [*line.split()]
    return [quoted.strip() or bare for quoted, bare in _TOKEN.findall(line)]


def _at_wide_spaces(line: str) -> list[Cell]:
    return [_unquote(cell) for cell in _WIDE_GAP.split(line)]


def _whole(line: str) -> list[Cell]:
    return [_unquote(line)]


def _unquote(cell: str) -> str:
    return cell[1:-1].strip() if cell.count('"') == 2 and cell[0] == cell[-1] == '"' else cell


def _split_delimited(lines: Sequence[str], delimiter: str) -> Iterator[Row]:
    reader = csv.reader((line + "\n" for line in lines), delimiter=delimiter, skipinitialspace=True)
    number = 1
    try:
        for record in reader:
            if reader.line_num > number and _swallows_rows(
                lines[number - 1 : reader.line_num], record, delimiter
            ):
                raise _open_quote(number)
            cells: list[Cell] = [*map(str.strip, record)]
            if any(cells):
                yield Row(number, cells)
            number = reader.line_num + 1
    except csv.Error:
        raise _open_quote(number) from None


def _swallows_rows(lines: Sequence[str], record: Sequence[str], delimiter: str) -> bool:
    """Whether a cell of several lines comes from a stray quotation mark rather than from line breaks."""
    if sum(line.count('"') for line in lines) == 1:
        return True
    whole_rows = [line for line in lines if line.count(delimiter) >= max(len(record) - 1, 1)]
    return sum(any(map(is_number, line.split(delimiter))) for line in whole_rows) > 1


def _open_quote(line: int) -> InputError:
    return InputError(f"line {line} opens a quotation mark that runs over the next rows. Close or remove it.")


def fill_gaps(rows: Iterator[Row], lines: Sequence[str], full_lines: Sequence[str]) -> Iterator[Row]:
    """Give short rows their empty cells, if `full_lines` show columns that stand in fixed places."""
    places = _places(full_lines)
    for row in rows:
        if len(row.cells) < len(places) and any(map(is_number, row.cells)):
            yield Row(row.line, _placed(lines[row.line - 1], places) or row.cells)
        else:
            yield row


def _places(lines: Sequence[str]) -> list[tuple[int, int]]:
    """Where each column starts and ends, or nothing if the lines are not aligned."""
    spans = [[cell.span() for cell in _WIDE_CELL.finditer(line)] for line in lines]
    if len(set(map(len, spans))) != 1 or not all(map(_has_fixed_pitch, lines)):
        return []
    places = [(min(column)[0], max(end for _, end in column)) for column in zip(*spans, strict=True)]
    return places if all(left[1] < right[0] for left, right in pairwise(places)) else []


def _has_fixed_pitch(line: str) -> bool:
    return line.isascii() and "\t" not in line


def _placed(line: str, places: list[tuple[int, int]]) -> list[Cell] | None:
    cells: list[Cell] = [""] * len(places)
    for cell in _WIDE_CELL.finditer(line):
        under = [i for i, (start, end) in enumerate(places) if cell.start() < end and cell.end() > start]
        if len(under) != 1 or cells[under[0]] or not _has_fixed_pitch(line):
            return None
        cells[under[0]] = _unquote(cell[0])
    return cells
