"""The tables that are themselves the answer: a sweep's, and those of a plugin's kind."""

from collections.abc import Collection, Iterable, Iterator, Mapping, Sequence
from typing import Any

from attrs import evolve
from markupsafe import Markup

from relcal.base.result import Result
from relcal.base.table import Table
from relcal.report import shape
from relcal.report.page.blocks import (
    Column,
    Folded,
    Heading,
    Legend,
    Prose,
    column_of,
    grids_of,
    head,
    subscripted,
)
from relcal.report.page.factors import (
    grouping_blocks,
)
from relcal.report.wording import counted, known_label, with_capitals
from relcal.report.words.labels import key_count
from relcal.report.words.names import Names
from relcal.report.words.sweeps import sweep_columns, swept_keys

_MOST_ROWS = 80
_MOST_PLOTTED_ROWS = 40
_FEW_ROWS = 10
_MOST_KEYS = 5  # the leading columns that may be taken to name a row
_WIDEST_TABLE = 40
_NO_DETAILS = ("target_beta", "weight_below_target")  # a mean of targets, and a share with no size


def own_table_blocks(result: Result, shown: Collection[str], legend: Legend) -> Iterator[object]:
    """A kind's own tables are its answer, except the long ones behind its figures."""
    plotted = {series.table for figure in result.figures for series in figure.series}
    for place, (name, table) in enumerate(result.tables.items()):
        long = table.row_count > _MOST_ROWS
        # The first table is the main answer, so it gets more room.
        drawn_only = name in plotted and (table.row_count > _MOST_PLOTTED_ROWS if place else long)
        if name in shown or not table.row_count or drawn_only:
            continue
        names, keys = legend.names.within(name), list(table)[:_WIDEST_TABLE]
        cells = {key: names.spelt_out(key, table[key][:_MOST_ROWS].tolist()) for key in keys}
        columns = _columns(cells, names, axes=result.provenance.get("axes", ()))
        alike = [] if long else _alike(columns, cells.values())
        varied = Table({key: table[key] for at, key in enumerate(keys) if at not in alike})
        shared, columns = (
            [columns[at] for at in alike],
            [c for at, c in enumerate(columns) if at not in alike],
        )
        labels = next((at for at, column in enumerate(columns) if column.style == "number"), 1)
        yield Heading(subscripted(names.title(name)) or as_heading(name))
        if shared:
            values = (Markup("{} is {}").format(own.head, own.cells[0]) for own in shared)
            yield Prose(Markup("In every row, {}.").format(Markup("; ").join(values)))
        yield from grids_of(columns, keys=max(min(labels, 3), key_count(varied, _MOST_KEYS)))
        yield from Legend(names, legend.told).of(keys, heads_of=cells)
        if long or len(table) > _WIDEST_TABLE:
            size = f"{counted(table.row_count, 'row')} and {counted(len(table), 'column')}"
            yield Prose(f"This is only the start of the table: its CSV file has all {size}.", quiet=True)


def _alike(columns: Sequence[Column], values: Iterable[list[Any]]) -> list[int]:
    """The places of the columns that only repeat one value down a long table, and can be told once."""
    alike = [at for at, own in enumerate(values) if len(own) >= _FEW_ROWS and all(x == own[0] for x in own)]
    return alike if len(alike) < len(columns) - 1 else []


def sweep_blocks(result: Result, legend: Legend) -> Iterator[object]:
    """What was found in each run, and what it delivers. The details are folded away."""
    table, keys, (found, delivered) = result.tables["sweep"], swept_keys(result), sweep_columns(result)
    paths = [key for key in keys if known_label(key) == key]

    def grids(shown: Iterable[str]) -> list[object]:
        cells = {key: table[key][:_MOST_ROWS].tolist() for key in (*keys, *shown)}
        return [*grids_of(_columns(cells, legend.names, paths), keys=min(len(keys), 3))]

    if shape.has_groupings(result):
        yield from (Heading("What each further factor buys"), *grouping_blocks(result))
    yield Heading(f"The {counted(table.row_count, 'run')}" if table.row_count > 1 else "The run")
    yield from grids([*found, *delivered])
    yield from legend.of([*keys, *found], heads_of=table)
    yield from legend.of(name.partition("[")[0] for name in found if "[" in name)
    if table.row_count > _MOST_ROWS:
        yield Prose(f"These are the first {_MOST_ROWS}; the table sweep has all.", quiet=True)
    if details := [name for name in table if name not in (*keys, *found, *delivered, *_NO_DETAILS)]:
        yield Folded("Further values of each run", grids(details))


def _columns(cells: Mapping[str, list[Any]], names: Names, axes: Collection[str]) -> list[Column]:
    columns = {key: column_of(head(key, names, is_axis=key in axes), own) for key, own in cells.items()}
    return [
        evolve(own, cells=list(map(subscripted, own.cells))) if names.of(key).labels else own
        for key, own in columns.items()
    ]


def as_heading(name: str) -> str:
    """The name of a table, or the code of a warning, that has no words of its own."""
    words = name.replace("_", " ").strip() or name
    if words.islower() and not words.startswith("beta"):
        words = words[:1].upper() + words[1:]
    return with_capitals(words)
