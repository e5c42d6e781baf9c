"""A column for each label, where a table packs several into one text, so that a spreadsheet can pivot it."""

import re
from collections.abc import Callable, Iterator
from typing import Any

from relcal.base.table import Table
from relcal.report.words.labels import Labeller

_FACTOR = re.compile(r"\w+\[.*\]", re.DOTALL)
_AXIS = re.compile(r"(?:^|, )(\w+)=")


def with_label_columns(table: Table, labeller: Labeller) -> Table:
    """The new columns follow the table's own, and give way to them in their names."""
    columns: dict[str, Any] = dict(table)
    for keys, unpack in _packed(table, labeller):
        rows = list(zip(*(map(_text, table[key].tolist()) for key in keys), strict=True))
        labels = {row: unpack(*row) for row in dict.fromkeys(rows)}
        for axis in dict.fromkeys(axis for own in labels.values() for axis in own):
            name = axis
            while name in columns:
                name = f"{keys[-1]} {name}"
            columns[name] = [labels[row].get(axis) for row in rows]
    return Table(columns)


def _packed(table: Table, labeller: Labeller) -> Iterator[tuple[list[str], Callable[..., dict[str, str]]]]:
    """The columns that hold labels, with what takes a row of them apart."""

    def of_factor(name: str) -> dict[str, str]:
        return {"symbol": name.partition("[")[0], **labeller.of_factor(name)} if name else {}

    texts = [key for key, column in table.items() if column.dtype.kind == "O"]
    if "name" in texts and "labels" in texts:
        yield ["name", "labels"], labeller.of_variable
    for key in ("name", "factor"):
        if key in texts and any(_FACTOR.fullmatch(_text(cell)) for cell in table[key].tolist()):
            yield [key], of_factor
    if "situation" in texts:
        yield ["situation"], _of_situation


def _of_situation(text: str) -> dict[str, str]:
    """From "use=office, live=0.2"."""
    before, *pieces = _AXIS.split(text)
    return {} if before else dict(zip(pieces[::2], pieces[1::2], strict=True))


def _text(cell: object) -> str:
    return cell if isinstance(cell, str) else ""
