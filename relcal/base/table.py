"""A table of results: named columns of equal length."""

import math
from collections.abc import Callable, Iterable, Iterator, Mapping
from functools import cached_property, partial
from typing import Any

import numpy as np
from numpy.typing import NDArray


class Table(Mapping[str, NDArray[Any]]):
    """Maps column names to read-only NumPy columns. Text is held in columns of objects."""

    def __init__(self, columns: Mapping[str, Any]) -> None:
        self._columns = _checked(columns)

    @cached_property
    def _columns(self) -> dict[str, NDArray[Any]]:
        """Only a `deferred` table gets here. It then lets go of all that its columns were made from."""
        columns = _checked(vars(self)["_make"]())
        vars(self)["_make"] = partial(dict, columns)
        return columns

    @classmethod
    def from_records(cls, records: Iterable[Mapping[str, Any]]) -> "Table":
        """A table with a row per record. A cell that a record lacks is NaN, or None among text."""
        listed = list(records)
        names = dict.fromkeys(name for record in listed for name in record)
        return cls({name: [record.get(name) for record in listed] for name in names})

    @property
    def row_count(self) -> int:
        return len(next(iter(self._columns.values()), ()))

    def records(self) -> list[dict[str, Any]]:
        """The rows, each as a dictionary of Python values."""
        cells = zip(*(column.tolist() for column in self._columns.values()), strict=True)
        return [dict(zip(self._columns, row, strict=True)) for row in cells]

    def to_dict(self) -> dict[str, list[Any]]:
        """The columns as lists of plain JSON values."""
        return {name: plain(column) for name, column in self._columns.items()}

    def to_pandas(self) -> Any:
        """The table as a `pandas.DataFrame`; pandas must be installed."""
        try:
            import pandas
        except ImportError as error:
            raise ImportError("to_pandas() needs pandas; install it with: pip install pandas") from error

        return pandas.DataFrame(self._columns)

    def __getitem__(self, name: str) -> NDArray[Any]:
        return self._columns[name]

    def __iter__(self) -> Iterator[str]:
        return iter(self._columns)

    def __len__(self) -> int:
        return len(self._columns)

    def __eq__(self, other: object) -> bool:
        return isinstance(other, Table) and self.to_dict() == other.to_dict()

    def __repr__(self) -> str:
        return f"<Table of {self.row_count} rows: {', '.join(self._columns)}>"

    def __reduce__(self) -> tuple[Any, ...]:
        return Table, (self._columns,)


def deferred(make: Callable[[], Mapping[str, Any]]) -> Table:
    """A table whose columns are made when it is first read or pickled."""
    table = Table.__new__(Table)
    vars(table)["_make"] = make
    return table


def plain(value: Any) -> Any:
    """`value` made of JSON's own types, with None for NaN and infinity."""
    if isinstance(value, np.ndarray) and value.ndim:
        if value.dtype.kind in "biuU" or (value.dtype.kind == "f" and np.isfinite(value).all()):
            return value.tolist()
        return plain(value.tolist())
    if isinstance(value, np.generic | np.ndarray):
        return plain(value.item())
    if isinstance(value, float):
        return value if math.isfinite(value) else None
    if value is None or isinstance(value, str | int):
        return value
    if isinstance(value, Mapping):
        return {str(key): plain(item) for key, item in value.items()}
    if isinstance(value, list | tuple):
        return [plain(item) for item in value]
    return str(value)


def _checked(given: Mapping[str, Any]) -> dict[str, NDArray[Any]]:
    columns = {name: _column(values) for name, values in given.items()}
    lengths = {name: len(column) for name, column in columns.items()}
    if len(set(lengths.values())) > 1:
        raise ValueError(f"the columns of a table must be equally long, not {lengths}")
    return columns


def _column(values: Any) -> NDArray[Any]:
    if isinstance(values, np.ndarray):
        column = values.astype(object) if values.dtype.kind == "U" else values.view()
    else:
        column = _column_of(list(values))
    column.flags.writeable = False
    return column


def _column_of(cells: list[Any]) -> NDArray[Any]:
    types = set(map(type, cells))
    if types and all(issubclass(kind, bool | np.bool_) for kind in types):
        return np.array(cells, dtype=bool)
    if all(issubclass(kind, int | float | np.number | None) and kind is not bool for kind in types):
        return np.array(cells, dtype=float if type(None) in types else None)
    return np.fromiter(cells, dtype=object, count=len(cells))
