"""A user's table, whose columns are parsed when they are asked for."""

import copy
from collections import Counter
from functools import cached_property
from typing import Any

import numpy as np
from numpy.typing import NDArray

from relcal.base.arrays import Bools, Floats, Ints
from relcal.base.errors import InputError, did_you_mean, suggest
from relcal.base.result import Notice
from relcal.data.body import Body
from relcal.data.cells import (
    NO_LABEL,
    Cell,
    as_text,
    is_error_value,
    is_missing,
    is_number,
    is_unit,
    lower_bound,
    unit_in,
    without_unit,
)
from relcal.data.grid import Grid, column_letters, list_lines
from relcal.data.header import Header
from relcal.data.numbers import CellError, Convention, convention_of, parse_numbers, why_no_number
from relcal.data.text import fold, quote, tidy
from relcal.data.totals import suspected_total

_SAMPLE_ROWS = 1000


class DataTable:
    """What `read_table` returns. A column is named by its header, or else by its position from 1.

    `lines` holds each row's line in the file or row in the sheet. `sheet` is None for a text file, and
    `encoding` for a workbook.
    """

    def __init__(
        self,
        source: str,
        sha256: str,
        grid: Grid,
        header: Header,
        body: Body,
        decimal: str | None,
        keep_totals: bool,
    ) -> None:
        self.source = source
        self.sha256 = sha256
        self.encoding = grid.encoding
        self.sheet = grid.sheet
        self.lines: Ints = body.lines
        self.lines.flags.writeable = False
        self._decimal, self._keep_totals, self._delimiter = decimal, keep_totals, grid.delimiter
        self._body, self._header_doubt = body, header.doubt
        self._merged, self._row_word = grid.merged_cells, grid.row_word
        self._notices = list(grid.notices)
        headers = dict(enumerate(header.names))
        self._places = [i for i, cells in enumerate(body.columns) if headers.get(i) or (cells != "").any()]
        self._columns = [body.columns[place] for place in self._places]
        self._headers = [headers.get(place, "") for place in self._places]
        self._aliases = [
            [row[i] for row in header.other_rows if i < len(row) and row[i]] for i in self._places
        ]
        self._below = [tuple(aliases) for aliases in self._aliases]
        for name, aliases in zip(self._headers, self._aliases, strict=True):
            if without_unit(name) != name:
                aliases.append(without_unit(name))
        self.names = tuple(name or f"column_{position}" for position, name in enumerate(self._headers, 1))
        # What `find` returns must lead back to the same column, even if its header occurs twice.
        counts = Counter(self.names)
        self._keys = [name if counts[name] == 1 else f"{name} #{i}" for i, name in enumerate(self.names, 1)]

    @property
    def notices(self) -> tuple[Notice, ...]:
        """What was assumed or left out. Reading a column can add to them, so collect them afterwards."""
        unique = dict.fromkeys(self._notices)
        return tuple(Notice(notice.code, f"{self.source}: {notice.message}") for notice in unique)

    def find(self, column: str | int) -> str:
        """The column's name, found regardless of case, spaces and Unicode form, or else by position."""
        return self._keys[self._index(column)]

    def cell_name(self, column: str | int, row_index: int) -> str:
        """Where a user finds a cell, for messages. `row_index` counts the rows of data from 0."""
        index = self._index(column)
        line, name = self.lines[row_index], f"column {quote(self._keys[index])}"
        if self.sheet is None:
            return f"line {line}, {name}"
        return f"cell {column_letters(self._places[index])}{line} of sheet {quote(self.sheet)} ({name})"

    def numbers(self, column: str | int, *, allow_missing: bool = False) -> Floats:
        """The column as floats. Empty and n/a cells are NaN if allowed, and an error otherwise."""
        return self._numbers(column, self._cells(column), allow_missing)

    def numbers_or_bounds(self, column: str | int) -> tuple[Floats, Bools]:
        """The column as floats, with NaN for gaps; and which of them are lower bounds, such as '>485'."""
        cells = self._cells(column)
        try:
            return self._numbers(column, cells, True), np.zeros(len(cells), dtype=bool)
        except InputError:  # Bounds are rare, so other columns do not pay for the search.
            bounds = list(map(lower_bound, cells))
        bare = [bound or cell for bound, cell in zip(bounds, cells, strict=True)]
        return self._numbers(column, bare, True), np.array(bounds, dtype=bool)

    def unit(self, column: str | int) -> str | None:
        """The unit that ends the header, as in `Load (kN)` or `load_kN`, or that stands below it."""
        index = self._index(column)
        below = (cell.strip("()[]") for cell in self._below[index])
        return unit_in(self._headers[index]) or next(filter(is_unit, below), None)

    def where(self, rows: Bools) -> "DataTable":
        """The table with some of its rows. Faults in the others then do no harm."""
        part = copy.copy(self)
        part._convention, part._notices = self._convention, list(self._notices)
        part._body = self._body.keep(rows)
        part.lines, part._columns = part._body.lines, [part._body.columns[place] for place in self._places]
        return part

    def _numbers(self, column: str | int, cells: list[Cell], allow_missing: bool) -> Floats:
        try:
            values, assumed_row = parse_numbers(cells, self._decimal, lambda: self._convention)
        except CellError as error:
            raise self._error(column, error.row, str(error)) from None
        if not allow_missing and np.isnan(values).any():
            row = int(np.isnan(values).argmax())
            raise self._gap(column, row, cells[row], "number")
        if assumed_row is not None:
            self._note(
                "decimal_assumed",
                f"{self.cell_name(column, assumed_row)}: {quote(as_text(cells[assumed_row]))} was read as "
                f"{values[assumed_row]:g}, going by the other columns. The option decimal settles it.",
            )
        if not self._keep_totals and (total := suspected_total(self._body, values)):
            if total.sure:
                raise self._error(column, total.row, total.message(values))
            self._note("possible_total", f"{self.cell_name(column, total.row)}: {total.message(values)}")
        self._note_merged(column)
        return values

    def texts(self, column: str | int, *, allow_missing: bool = False) -> NDArray[np.object_]:
        """The column as strings. Empty and n/a cells are '' if allowed, and an error otherwise."""
        cells = self._cells(column)
        labels = {cell: as_text(cell) for cell in dict.fromkeys(cells)}
        for cell, label in labels.items():
            if is_error_value(cell):
                raise self._error(column, cells.index(cell), why_no_number(cell))
            if label.casefold() in NO_LABEL:
                if not allow_missing:
                    raise self._gap(column, cells.index(cell), cell, "label")
                labels[cell] = ""
        self._note_near_twins(column, cells, labels)
        return np.array([labels[cell] for cell in cells], dtype=object)

    def values(self, column: str | int) -> NDArray[Any]:
        """Floats if at least half of the column's cells are numbers, else strings. No cell may be empty."""
        cells = self._columns[self._index(column)]
        sample = [cell for cell in cells[:: len(cells) // _SAMPLE_ROWS + 1].tolist() if not is_missing(cell)]
        numbers = sum(map(is_number, sample))
        if numbers and 2 * numbers >= len(sample):
            return self.numbers(column)
        if numbers:
            example = quote(as_text(next(filter(is_number, sample))))
            name = quote(self.find(column))
            self._note("numbers_as_labels", f"Column {name} is read as labels, though it holds {example}.")
        return self.texts(column)

    def __repr__(self) -> str:
        return f"<DataTable of {len(self.lines)} rows from {self.source}: {', '.join(self.names)}>"

    def _cells(self, column: str | int) -> list[Cell]:
        cells: list[Cell] = self._columns[self._index(column)].tolist()
        return cells

    def _index(self, column: str | int) -> int:
        wanted = str(column)
        index = self._by_name(wanted) if isinstance(column, str) else None
        if index is not None:
            return index
        key, places = fold(wanted), range(len(self.names))
        if isinstance(column, int) or key.isdecimal():
            index = next((place for place in places if str(place + 1) == key), None)
        else:
            index = self._only(wanted, [place for place in places if key in map(fold, self._aliases[place])])
        if index is None:
            raise InputError(f"there is no column {quote(wanted)}. {self._advice(key)}", source=self.source)
        if self._header_doubt:
            self._notices.append(self._header_doubt)
        return index

    def _by_name(self, wanted: str) -> int | None:
        """From strict to loose, so that 'd' and 'D' can be two columns."""
        if wanted in self._keys:
            return self._keys.index(wanted)
        for spelling in (tidy, fold):
            key = spelling(wanted)
            found = [index for index, name in enumerate(self.names) if spelling(name) == key]
            if found:
                return self._only(wanted, found)
        return None

    def _only(self, wanted: str, found: list[int]) -> int | None:
        if len(found) > 1:
            positions = " and ".join(str(index + 1) for index in found[:10])
            raise InputError(
                f"columns {positions} have the same name, {quote(wanted)}. Rename one, or give the column "
                "by its position.",
                source=self.source,
            )
        return found[0] if found else None

    def _advice(self, key: str) -> str:
        positions = f"Positions run from 1 to {len(self.names)}."
        if not any(self._headers):
            return f"No header was found; the option header_row names one. {positions}"
        if key.lstrip("-").isdecimal():
            return positions
        listed = f"{suggest(key, self.names)} The option header_row chooses another header."
        return did_you_mean(key, self.names) or listed

    def _error(self, column: str | int, row: int, message: str) -> InputError:
        return InputError(f"{self.cell_name(column, row)}: {message}", source=self.source)

    def _gap(self, column: str | int, row: int, cell: Cell, kind: str) -> InputError:
        found = f"holds {quote(as_text(cell))}" if as_text(cell) else "is empty"
        return self._error(column, row, f"the cell {found}, but every row needs a {kind} here.")

    def _note(self, code: str, message: str) -> None:
        self._notices.append(Notice(code, message))

    @cached_property
    def _convention(self) -> Convention:
        return convention_of((column[:_SAMPLE_ROWS].tolist() for column in self._columns), self._delimiter)

    def _note_merged(self, column: str | int) -> None:
        merged = self._merged.get(self._places[self._index(column)])
        lines = np.intersect1d(merged, self.lines).tolist() if merged else []
        if lines:
            message = (
                f"A merged number in column {quote(self.find(column))} counts once for each of its rows: "
                f"{list_lines(self._row_word, lines)}."
            )
            self._note("merged_cells", message)

    def _note_near_twins(self, column: str | int, cells: list[Cell], labels: dict[Cell, str]) -> None:
        first: dict[str, str] = {}
        for cell, label in labels.items():
            twin = first.setdefault(fold(label).rstrip("."), label)
            if twin != label and twin and label:
                message = (
                    f"{self.cell_name(column, cells.index(cell))}: {quote(label)} and {quote(twin)} "
                    "count as two labels. If they are one, spell them alike."
                )
                self._note("similar_labels", message)
                return
