"""The tables that are themselves the answer: a sweep's, and those of a plugin's kind."""

from collections.abc import Collection, Iterable, Iterator, Mapping
from typing import Any

from relcal.base.result import Result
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
        labels = next((at for at, column in enumerate(columns) if column.style == "number"), 1)
        yield Heading(names.title(name) or as_heading(name))
        yield from grids_of(columns, keys=max(min(labels, 3), key_count(table, _MOST_KEYS)))
        yield from Legend(names, legend.told).of(keys, heads_of=cells)
        if long or len(table) > _WIDEST_TABLE:
            size = f"{counted(table.row_count, 'row')} and {counted(len(table), 'column')}"
            yield Prose(f"This is only the start of the table: its CSV file has all {size}.", quiet=True)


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
    return [column_of(head(key, names, is_axis=key in axes), own) for key, own in cells.items()]


def as_heading(name: str) -> str:
    """The name of a table, or the code of a warning, that has no words of its own."""
    words = name.replace("_", " ").strip() or name
    if words.islower() and not words.startswith("beta"):
        words = words[:1].upper() + words[1:]
    return with_capitals(words)
