"""What the rows of a file of runs mean, as people and their programs really save them."""

import math
import re
from collections.abc import Collection, Sequence
from statistics import median

import numpy as np

from relcal.base.arrays import Floats
from relcal.base.errors import InputError
from relcal.base.listing import listed
from relcal.data.cells import DASHES, is_error_value, is_missing, is_number, is_unit, readings, without_unit
from relcal.data.numbers import CellError, convention_of, parse_numbers
from relcal.data.text import fold, quote, tidy
from relcal.expression.parser import is_name
from relcal.study.costly.sheet import Record, Sheet

FAILED = "failed"

_NO_VALUE = re.compile(r"fail(?:ed|ure)?|[-+]?(?:nan|inf|infinity)")
_NOTE = re.compile(
    r"(?:^|_)(?:id|no|nr|number|index|run|job|case|round|batch|date|\w*time|duration|elapsed|seconds|minutes"
    r"|hours|iterations|status|notes?|comments?|remarks?)(?:_|$)",
    re.I,
)
_FORMULA_SIGNS = ("=", "+", "-", "@")
_ENOUGH_DIGITS = 12  # a number that has these has lost nothing, unless it be its exponent
_OUT_OF_SCALE = 10


class RunsTable:
    """The rows of one model and revision in a sheet. `names` are the study's, which no note may bear."""

    def __init__(
        self, raw: bytes, name: str, inputs: Sequence[str], revision: str, names: Collection[str]
    ) -> None:
        self._name, self._inputs, self._revision = name, tuple(inputs), tidy(revision)
        self._revision_header = "model revision" if "revision" in map(fold, (name, *inputs)) else "revision"
        headers = [*inputs, *[self._revision_header] * bool(revision), name]
        wanted = {fold(header) for header in (*inputs, name)}
        if raw.strip():
            self.sheet = Sheet.of(raw, lambda cells: len(wanted & {fold(_bare(cell)) for cell in cells}))
        else:
            self.sheet = Sheet.new(headers)
        *self._places, self._value_place = self._find_columns()
        self._revision_place = self._place_of(self._revision_header)
        self.torn = self._torn_line()
        """A last line that may have been cut off. It is left out if it is short, and else waits again."""
        if self.torn is not None and not self._is_whole(self.torn):
            self.sheet.rows.remove(self.torn)
        runs = [row for row in self.sheet.rows if self._is_run(row)]
        own = [row for row in runs if self._revision_of(row) == self._revision]
        self.unused = len(runs) - len(own)
        self._marks = {place: self._decimal_mark(runs, place) for place in (*self._places, self._value_place)}
        self._refuse_other_inputs(own, names)
        self.rows = own
        self.points = np.array([self._numbers(own, place) for place in self._places]).T
        self.waits = np.array([row is self.torn or _is_empty(self._value(row)) for row in own], dtype=bool)
        valued = [
            not (waits or _is_failed(self._value(row))) for row, waits in zip(own, self.waits, strict=True)
        ]
        self.values = np.full(len(own), np.nan)
        self.values[valued] = self._numbers([own[at] for at in np.flatnonzero(valued)], self._value_place)

    def new_row(self, point: Floats) -> Record:
        """A row that waits for its value. It is not in the sheet yet."""
        if self._revision and self._revision_place is None:
            self._revision_place = max(len(row.cells) for row in (self.sheet.header, *self.sheet.rows))
            for row in (self.sheet.header, *filter(self._is_run, self.sheet.rows)):
                self.sheet.put(row, self._revision_place, self._revision_header * (row is self.sheet.header))
        cells = [""] * (len(self.sheet.header.cells) - self._shift())
        for place, number in zip(self._places, point.tolist(), strict=True):
            cells[place] = self._text(number, place)
        if self._revision_place is not None:
            cells[self._revision_place] = "'" * self._revision.startswith(_FORMULA_SIGNS) + self._revision
        return self.sheet.record(cells)

    def has_value(self, row: Record) -> bool:
        return not _is_empty(self._value(row))

    def fill(self, row: Record, value: float) -> None:
        text = FAILED if math.isnan(value) else self._text(value, self._value_place)
        self.sheet.put(row, self._value_place, text)

    def _text(self, number: float, place: int) -> str:
        return repr(number + 0.0).removesuffix(".0").replace(".", self._marks[place])

    def _value(self, row: Record) -> str:
        return row.cell(self._value_place)

    def _revision_of(self, row: Record) -> str:
        text = tidy(row.cell(self._revision_place))
        return (
            ""
            if text == "-" and self.sheet.delimiter == " "
            else text
            if text == self._revision
            else text.removeprefix("'")
        )

    def _shift(self) -> int:
        """NumPy opens its header with a `#`, which is a cell of its own among spaces."""
        return int(self.sheet.delimiter == " " and self.sheet.header.cell(0) == "#")

    def _headers(self) -> list[str]:
        return [_bare(cell) for cell in self.sheet.header.cells[self._shift() :]]

    def _place_of(self, name: str) -> int | None:
        """From strict to loose, so that `b` and `B` can be two inputs."""
        headers, others = self._headers(), {*self._inputs, self._name} - {name}
        found = [place for place, header in enumerate(headers) if header == name] or [
            place
            for place, header in enumerate(headers)
            if fold(header) == fold(name) and header not in others
        ]
        if len(found) > 1:
            raise InputError(f"two columns are called {name}; rename or remove one")
        return found[0] if found else None

    def _find_columns(self) -> list[int]:
        places = {name: self._place_of(name) for name in (*self._inputs, self._name)}
        if missing := [name for name, place in places.items() if place is None]:
            # What some other file holds is nobody's business.
            has = f"its columns are {listed(list(filter(None, self._headers())), 12)}, and " * (
                len(missing) < len(places)
            )
            raise InputError(
                f"this is no file of the runs of {self._name}: {has}it lacks the "
                f"column{'s' * (len(missing) > 1)} {listed(missing, 12)}. It is left as it is. Name another "
                "file in `runs`, or add what is missing, with the values that the runs had"
            )
        return [place for place in places.values() if place is not None]

    def _refuse_other_inputs(self, rows: Sequence[Record], names: Collection[str]) -> None:
        """Runs that varied an input of which the study knows nothing would pass for noise."""
        for place, header in enumerate(self._headers()):
            if place in (*self._places, self._value_place, self._revision_place):
                continue
            if self.sheet.header.cell(place).startswith("#") and place:
                continue
            cells = [cell for row in rows if (cell := row.cell(place))]
            counts = all(cell.isdecimal() for cell in cells) and np.all(np.diff([*map(int, cells)]) == 1)
            numeric = (
                len(cells) == len(rows) and all(map(is_number, cells)) and not (counts and len(cells) != 1)
            )
            among_inputs = place < self._value_place and is_name(header) and not _NOTE.search(header)
            if (header in names and (any(map(is_number, cells)) or not rows)) or (numeric and among_inputs):
                raise InputError(
                    f"the column {quote(header)} looks like an input, and the model takes only "
                    f"{listed(self._inputs, 12)}. The file is left as it is. Add {header} to `inputs`, or "
                    f"name another file in `runs`. If the column is only a note, call it 'note {header}'"
                )

    def _is_run(self, row: Record) -> bool:
        """Empty rows, comments, units, footnotes and a repeated header are not."""
        cells = [row.cell(place) for place in self._places]
        first = row.cell(0) if 0 in (*self._places, self._value_place) else ""
        if first.startswith("#") and not (is_error_value(first) or is_missing(first)):
            return False
        if not any(map(is_number, [*cells, self._value(row)])):
            if len(re.findall(r"\d[,;\t](?=\s*[-\d]|\s*$)", row.text)) >= len(cells) and not any(
                map(is_unit, cells)
            ):
                raise InputError(
                    f"line {row.line} is not split as the header is; use one delimiter throughout"
                )
            return False
        named = max(place for place, header in enumerate(self._headers()) if header) + 1
        spilt = [row.cell(place) for place in range(named, len(row.cells))]
        too_long = len(row.cells) > len(self._headers())
        split = self.sheet.delimiter == "," and re.fullmatch(
            r"-?\d+,\d+(?:[eE][-+]?\d+)?", f"{self._value(row)},{row.cell(self._value_place + 1)}"
        )
        if too_long and (split or any(map(is_number, spilt))):
            raise InputError(
                f"line {row.line} has more cells than the header. If a number has a decimal comma, write a "
                "point; if a column has no name, give it one"
            )
        return True

    def _is_whole(self, row: Record) -> bool:
        """Whether a last line has all its inputs, with a delimiter after them to prove it."""
        needed = (*self._places, self._revision_place or 0)
        return len(row.cells) > max(needed) + 1 and len(row.cells) > self._value_place

    def _torn_line(self) -> Record | None:
        """Many editors do not end the last line, so it is suspect only if it is unlike the others."""
        if not self.sheet.rows or self.sheet.rows[-1].ended:
            return None
        *others, last = self.sheet.rows
        if not last.cells or not any(re.match(r"[-+.\d]", last.cell(place)) for place in self._places):
            return None
        end, needed = len(last.cells) - 1, (*self._places, self._value_place, self._revision_place or 0)
        if end < max(needed):
            return last
        if end > max(needed):
            return None
        cell, above = last.cell(end), [row.cell(end) for row in others]
        if end == self._revision_place:
            longer = (text for text in (*above, self._revision) if text != cell and text.startswith(cell))
            return last if cell != self._revision and any(longer) else None
        if end == self._value_place and (_is_empty(cell) or _is_failed(cell)):
            return None
        return last if _looks_cut(cell, [text for text in above if is_number(text)]) else None

    def _decimal_mark(self, rows: Sequence[Record], place: int) -> str:
        """The column's own, or else the file's. Semicolons go with decimal commas."""
        columns = [self._number_cells(rows, own) for own in (*self._places, self._value_place)]
        own = convention_of([self._number_cells(rows, place)], ";").mark
        shown = own or convention_of(columns, ";").mark
        return shown or ("," if self.sheet.delimiter == ";" else ".")

    def _number_cells(self, rows: Sequence[Record], place: int) -> list[str]:
        return [cell for row in rows if is_number(cell := row.cell(place))]

    def _numbers(self, rows: Sequence[Record], place: int) -> Floats:
        cells = [row.cell(place) for row in rows]
        columns = [self._number_cells(self.rows, own) for own in (*self._places, self._value_place)]
        points = self.sheet.delimiter == "," and not any("," in cell for column in columns for cell in column)
        try:
            for at, cell in enumerate(cells):
                if not is_number(cell):
                    found = f"{quote(cell)} is not a number" if cell else "the cell is empty"
                    remedy = "Write a plain number, or `failed` for a run that gave none"
                    raise CellError(at, f"{found}. {remedy if place == self._value_place else _EVERY_INPUT}")
            usual = convention_of(columns, self.sheet.delimiter)
            return (
                parse_numbers(cells, "." if points else None, lambda: usual).values if cells else np.empty(0)
            )
        except CellError as error:
            message = re.sub(
                r"Set the option decimal.*", "Write it with a fourth decimal, or none", str(error)
            )
            raise InputError(
                f"line {rows[error.row].line}, column {self._headers()[place]}: {message}"
            ) from None


_EVERY_INPUT = "Every run needs a number for each input; mend the row, or remove it"


def _bare(header: str) -> str:
    return without_unit(tidy(header).lstrip("# "))


def _is_empty(cell: str) -> bool:
    return not tidy(cell) or cell in DASHES


def _is_failed(cell: str) -> bool:
    return _NO_VALUE.fullmatch(fold(cell)) is not None or (is_missing(cell) and not cell.startswith("#"))


def _looks_cut(cell: str, others: Sequence[str]) -> bool:
    """Whether a number has fewer digits than the others of its column, or has lost some of its exponent."""
    if not is_number(cell) or not others or re.search(r"[eE][-+]?\d$", cell):
        return True
    size, sizes = _size(cell), [*map(_size, others)]
    exponents = sum("e" in other.lower() for other in others)
    if "e" not in cell.lower() and (
        exponents == len(others) or (exponents and size < min(sizes) / _OUT_OF_SCALE)
    ):
        return True
    short = _digits(cell) < min(median(map(_digits, others)), _ENOUGH_DIGITS)
    return (short and cell not in others) or size > _OUT_OF_SCALE * max(sizes)


def _digits(cell: str) -> int:
    return len(re.sub(r"\D", "", cell.lower().partition("e")[0]).lstrip("0"))


def _size(cell: str) -> float:
    return float(np.nanmin(np.abs(readings(cell)[:2])))
