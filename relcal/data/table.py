"""A user's table, whose columns are parsed when they are asked for."""

from collections import Counter
from collections.abc import Callable
from typing import Any

import numpy as np
from numpy.typing import NDArray

from relcal.base.arrays import Floats, Ints
from relcal.base.errors import InputError, suggest
from relcal.base.result import Notice
from relcal.data.body import Body
from relcal.data.cells import NO_LABEL, Cell, as_text, is_error_value, is_missing, is_number
from relcal.data.grid import Grid, column_letters, list_lines
from relcal.data.header import Header
from relcal.data.numbers import CellError, marks_shown, parse_numbers, why_no_number
from relcal.data.text import fold, quote, tidy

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
        totals: str | None,
    ) -> None:
        self.source = source
        self.sha256 = sha256
        self.encoding = grid.encoding
        self.sheet = grid.sheet
        self.lines: Ints = body.lines
        self.lines.flags.writeable = False
        self._decimal, self._totals, self._delimiter = decimal, totals, grid.delimiter
        self._merged, self._row_word = grid.merged_cells, grid.row_word
        self._notices = list(grid.notices)
        headers = dict(enumerate(header.names))
        self._places = [i for i, cells in enumerate(body.columns) if headers.get(i) or (cells != "").any()]
        self._columns = [body.columns[place] for place in self._places]
        self._headers = [headers.get(place, "") for place in self._places]
        self._aliases = [
            [row[i] for row in header.other_rows if i < len(row) and row[i]] for i in self._places
        ]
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
        cells = self._cells(column)
        try:
            values = parse_numbers(cells, self._decimal, lambda: self._usual_mark(cells))
        except CellError as error:
            raise self._error(column, error.row, str(error)) from None
        if not allow_missing and np.isnan(values).any():
            row = int(np.isnan(values).argmax())
            raise self._gap(column, row, cells[row], "number")
        self._check_last_value(column, values)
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
            message = f"Column {quote(self.find(column))} is read as labels, though it holds numbers such as {example}."
            self._notices.append(Notice("numbers_as_labels", message))
        return self.texts(column)

    def __repr__(self) -> str:
        return f"<DataTable of {len(self.lines)} rows from {self.source}: {', '.join(self.names)}>"

    def _cells(self, column: str | int) -> list[Cell]:
        cells: list[Cell] = self._columns[self._index(column)].tolist()
        return cells

    def _index(self, column: str | int) -> int:
        wanted = str(column)
        if isinstance(column, str):
            if wanted in self._keys:
                return self._keys.index(wanted)
            for matches in self._ways_to_match(wanted):
                found = [index for index in range(len(self.names)) if matches(index)]
                if len(found) > 1:
                    raise self._same_names(wanted, found)
                if found:
                    return found[0]
        positions = [str(position) for position in range(1, len(self.names) + 1)]
        if wanted.strip() in positions:
            return positions.index(wanted.strip())
        if isinstance(column, str) and not wanted.strip().isdecimal() and any(self._headers):
            advice = suggest(wanted, self.names) + " If the header was not found, set the option header_row."
        else:
            advice = "" if any(self._headers) else "No header was found; the option header_row names one. "
            advice += f"Positions run from 1 to {len(self.names)}."
        raise InputError(f"there is no column {quote(wanted)}. {advice}", source=self.source)

    def _ways_to_match(self, wanted: str) -> list[Callable[[int], bool]]:
        """From strict to loose, so that 'd' and 'D' can be two columns."""
        key = fold(wanted)
        return [
            lambda index: self.names[index] == tidy(wanted),
            lambda index: fold(self.names[index]) == key,
            lambda index: not key.isdecimal() and key in map(fold, self._aliases[index]),
        ]

    def _same_names(self, wanted: str, found: list[int]) -> InputError:
        positions = " and ".join(str(index + 1) for index in found[:10])
        return InputError(
            f"columns {positions} have the same name, {quote(wanted)}. Rename one, or give the column by its "
            "position.",
            source=self.source,
        )

    def _error(self, column: str | int, row: int, message: str) -> InputError:
        return InputError(f"{self.cell_name(column, row)}: {message}", source=self.source)

    def _gap(self, column: str | int, row: int, cell: Cell, kind: str) -> InputError:
        found = f"holds {quote(as_text(cell))}" if as_text(cell) else "is empty"
        return self._error(column, row, f"the cell {found}, but every row needs a {kind} here.")

    def _usual_mark(self, cells: list[Cell]) -> str | None:
        """The decimal mark for a column of numbers such as 1,234, going by the rest of the file."""
        shown = marks_shown(column[:_SAMPLE_ROWS].tolist() for column in self._columns)
        if shown:
            return shown.pop() if len(shown) == 1 else None
        # A point is a decimal point, except where semicolons hint at the other convention.
        has_commas = any(isinstance(cell, str) and "," in cell for cell in cells)
        return None if has_commas or self._delimiter == ";" else "."

    def _check_last_value(self, column: str | int, values: Floats) -> None:
        """A last value that is the sum or the mean of those above may be a total that has no label."""
        rows = np.flatnonzero(~np.isnan(values))
        if self._totals == "keep" or rows.size < 4 or np.abs(values[rows]).max() > 1e300:
            return
        last, above = values[rows[-1]], values[rows[:-1]]
        incomplete = any(cells[rows[-1]] == "" and (cells[rows[:-1]] != "").all() for cells in self._columns)
        apart = self.lines[rows[-1]] > self.lines[rows[-1] - 1] + 1
        tolerance = 5e-3 if incomplete or apart else 1e-9
        is_sum = abs(last - above.sum()) <= tolerance * abs(last) and np.count_nonzero(above) > 2
        is_mean = abs(last - above.mean()) <= tolerance * abs(last) and last not in above
        if not (is_sum or is_mean):
            return
        message = (
            f"{last:g} is the {'sum' if is_sum else 'mean'} of the values above it, so it may be a total. "
            "Set the option last_row to end the table before it, or the option totals to keep if it is data."
        )
        if (incomplete or apart or (is_sum and above.size > 7)) and (is_sum or (incomplete and apart)):
            raise self._error(column, rows[-1], message)
        if is_sum or incomplete or apart or last != round(last, 2):
            self._notices.append(Notice("possible_total", f"{self.cell_name(column, rows[-1])}: {message}"))

    def _note_merged(self, column: str | int) -> None:
        lines = np.intersect1d(self._merged.get(self._places[self._index(column)], []), self.lines).tolist()
        if lines:
            message = (
                f"A merged number in column {quote(self.find(column))} counts once for each of its rows: "
                f"{list_lines(self._row_word, lines)}."
            )
            self._notices.append(Notice("merged_cells", message))

    def _note_near_twins(self, column: str | int, cells: list[Cell], labels: dict[Cell, str]) -> None:
        first: dict[str, str] = {}
        for cell, label in labels.items():
            twin = first.setdefault(fold(label).rstrip("."), label)
            if twin != label and twin and label:
                message = (
                    f"{self.cell_name(column, cells.index(cell))}: {quote(label)} and {quote(twin)} count as two "
                    "labels. If they are one, spell them alike."
                )
                self._notices.append(Notice("similar_labels", message))
                return
