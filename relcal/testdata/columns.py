"""The columns of tests, whether a file or the caller's memory holds them."""

import copy
import os
from collections.abc import Mapping
from contextlib import suppress
from typing import Any, TypeAlias

import numpy as np
from numpy.typing import NDArray

from relcal.base.arrays import Bools, Floats, Ints
from relcal.base.errors import InputError, suggest
from relcal.base.result import Notice
from relcal.data import DataTable, read_table
from relcal.data.cells import lower_bound, unit_in
from relcal.probability.estimation.sample import numbers


class Arrays:
    """Columns in memory, behind the members of `DataTable` that a fit uses. NaN and None are gaps."""

    source = sha256 = ""
    sheet = encoding = None
    notices: tuple[Notice, ...] = ()

    def __init__(self, source: Any) -> None:
        named = hasattr(source, "items") and getattr(source, "ndim", 2) > 1
        self._columns = {str(key): cells for key, cells in source.items()} if named else {"values": source}
        self.names = tuple(self._columns)
        self._length: int | None = None
        self._rows: Ints | None = None

    def adopt(self, key: str, column: Any) -> Any:
        """The name of an option's column, which may be given as an array."""
        if column is None or isinstance(column, str | int):
            return column
        while key in self._columns:
            key += "_"
        self._columns[key] = column
        return key

    def find(self, column: str | int) -> str:
        key = str(column)
        if key in self._columns:
            return key
        if key.isdecimal() and 1 <= int(key) <= len(self.names):
            return self.names[int(key) - 1]
        raise InputError(f"there is no column {key!r}. {suggest(key, self.names)}")

    def cell_name(self, column: str | int, row_index: int) -> str:
        row = f"row {1 + (row_index if self._rows is None else self._rows[row_index])}"
        return f"{row} of {self.find(column)!r}" if len(self._columns) > 1 else row

    def numbers(self, column: str | int, *, allow_missing: bool) -> Floats:
        key = self.find(column)
        cells = self._columns[key]
        values = numbers(cells, key)
        if np.ma.isMaskedArray(cells):
            values = np.where(np.ma.getmaskarray(cells), np.nan, values)
        return self._kept(key, values)

    def numbers_or_bounds(self, column: str | int) -> tuple[Floats, Bools]:
        with suppress(InputError):
            values = self.numbers(column, allow_missing=True)
            return values, np.zeros(len(values), dtype=bool)
        key = self.find(column)
        cells = np.asarray(self._columns[key], dtype=object)
        bounds = np.frompyfunc(lower_bound, 1, 1)(cells)
        bounded = np.asarray(bounds, dtype=bool)
        values = numbers(np.where(bounded, bounds, cells), key)
        return self._kept(key, values), self._kept(key, bounded)

    def unit(self, column: str | int) -> str | None:
        return unit_in(self.find(column))

    def where(self, rows: Bools) -> "Arrays":
        part = copy.copy(self)
        part._rows = np.flatnonzero(rows)
        return part

    def texts(self, column: str | int, *, allow_missing: bool) -> NDArray[Any]:
        key = self.find(column)
        texts = np.atleast_1d(np.asarray(self._columns[key], dtype=object)).astype(str)
        texts = self._kept(key, texts)
        return np.where(np.isin(texts, ("None", "nan", "<NA>")), "", texts).astype(object)

    def _kept(self, key: str, cells: NDArray[Any]) -> NDArray[Any]:
        self._length = len(cells) if self._length is None else self._length
        if cells.shape != (self._length,):
            raise InputError(
                f"found {cells.size} entries; give one for each of the {self._length} values", key
            )
        return cells if self._rows is None else cells[self._rows]


Columns: TypeAlias = DataTable | Arrays


def open_columns(source: Any, reading: Mapping[str, Any]) -> Columns:
    if isinstance(source, DataTable):
        return source
    if isinstance(source, str | os.PathLike):
        return read_table(source, **reading)
    if reading:
        raise InputError("it applies only to a file; leave it out", next(iter(reading)))
    return Arrays(source)


def refuse(table: Columns, column: Any, wrong: Bools, message: str) -> None:
    if wrong.any():
        raise InputError(f"{table.cell_name(column, int(wrong.argmax()))}: {message}", source=table.source)
