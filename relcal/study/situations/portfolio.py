"""`situations.table`: a situation for each row of a user's file."""

from collections.abc import Mapping, Sequence
from typing import TYPE_CHECKING, Any

import numpy as np

from relcal.base.arrays import Floats, as_floats
from relcal.base.errors import Faults, InputError, under
from relcal.data.cells import without_unit
from relcal.data.text import fold
from relcal.situations.table import Labels, ListedNumbers, SituationTable
from relcal.study.language.mentions import label_axes_in, names_in, numbers_in
from relcal.study.schema.situations import Z_KEY, FileKeys, LayoutKeys, ReaderKeys
from relcal.study.sources import ReadTable

if TYPE_CHECKING:
    from relcal.data.table import DataTable


def read_portfolio(
    file: FileKeys,
    keys: LayoutKeys,
    defined: Mapping[str, str],
    variables: Mapping[str, Any],
    users: Sequence[Any],
    read_table: ReadTable,
) -> SituationTable:
    """The file's rows as situations, with each column under the name by which its `users` mention it.

    `defined` gives the key of each name that the study defines itself.
    """
    if not file.path:
        file.faults.raise_if_any()
    with under(file.path_of()):
        table = read_table(file.path, **{name: file[name] for name in ReaderKeys.declared if name in file})
    mentioned, grouping = set(names_in(*users)), label_axes_in(*users)
    computing = numbers_in(*users) if grouping else set()
    # A variable may be named after its column, as in `G = { nominal = "G" }`.
    shared = variables.keys() & names_in(variables, keys.parameters)
    # A name that some header spells exactly is that column's alone: b and B are two columns.
    wanted = sorted(mentioned - {*table.names} - (defined.keys() - shared))
    spelling = {fold(without_unit(name)): name for name in wanted}
    faults = Faults()
    axes: dict[str, Floats | Labels] = {}
    for position, header in enumerate(table.names, 1):
        name = header if header in mentioned else spelling.get(fold(without_unit(header)), header)
        with faults.at(file.path_of()):
            if fold(header) == "weight" and "weight" not in keys.situations:
                raise InputError(
                    f'the column {header!r} may be a self-weight; add weight = "{header}" to [situations] '
                    "if it weights the situations, or weight = 1 if it does not"
                )
            if name in defined and name not in variables and defined[name] != Z_KEY:
                raise InputError(f"the column {header!r} has the name of {defined[name]}; rename one")
            if name in mentioned and name in axes:
                raise InputError(f"{name!r} could be the column {header!r} or an earlier one; rename one")
            if name in mentioned:
                axes[name] = _column(table, header, as_labels=name in grouping and name not in computing)
            else:
                axes[name if name not in axes else f"{name} #{position}"] = _unused_column(table, position)
    faults.raise_if_any()
    listed = {
        name: ListedNumbers(axis, declared=False)
        for name, axis in axes.items()
        if name in grouping and not isinstance(axis, Labels) and (axis % 1 == 0).all()
    }
    return SituationTable(np.ones(len(table.lines)), axes, listed=listed)


def _column(table: "DataTable", column: str | int, as_labels: bool = False) -> Floats | Labels:
    values = table.texts(column) if as_labels and _holds_codes(table, column) else table.values(column)
    return Labels.of(values.tolist(), declared=False) if values.dtype == object else as_floats(values)


def _holds_codes(table: "DataTable", column: str | int) -> bool:
    """Whether a column can serve as labels: it has words, or whole numbers such as classes 1, 2 and 3."""
    try:
        return bool((table.numbers(column) % 1 == 0).all())
    except InputError:
        return True


def _unused_column(table: "DataTable", position: int) -> Floats | Labels:
    """A column that is only reported, such as remarks, may have gaps."""
    try:
        return _column(table, position)
    except InputError:
        pass
    try:
        return table.numbers(position, allow_missing=True)
    except InputError:
        pass
    try:
        return Labels.of(table.texts(position, allow_missing=True).tolist(), declared=False)
    except InputError:
        return np.full(len(table.lines), np.nan)
