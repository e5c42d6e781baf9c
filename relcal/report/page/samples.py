"""The tests behind a result, and the resistance factors beside them."""

from collections.abc import Iterator, Sequence

import numpy as np
from markupsafe import Markup

from relcal.base.result import Result
from relcal.base.table import Table
from relcal.report import shape
from relcal.report.page.blocks import (
    Column,
    Grid,
    Heading,
    Prose,
    aside,
    column_of,
    fitted,
    grids_of,
    head,
    index,
    number,
    symbol,
)
from relcal.report.page.factors import axes_of, factor_labels
from relcal.report.situation_view import numeric
from relcal.report.tested import has_tests, plotted_groups
from relcal.report.wording import those_that_apply
from relcal.report.words.labels import Labeller
from relcal.report.words.names import Names

_MOST_ROWS = 120
_MOST_OUTLIERS = 30
_MOST_SIDE_BY_SIDE = 3  # labels, each with its own factor and efficiency, that fit across a printed page
_SAMPLE = {"n": "tests", "bias": "bias", "cov": "COV"}
_HEADS = {
    "labels": "for",
    "dist": "distribution",
    "n": "tests",
    "n_stopped": "stopped",
    "n_in_tail": "in the tail",
    "cov": "COV",
}


def blocks_on_tests(result: Result) -> Iterator[object]:
    if has_tests(result):
        yield Heading("The tests")
        yield from _samples(result.tables["tests"])
    found = [
        (group.title, group.values[row].item(), place)
        for group in plotted_groups(result)
        for row, place in group.outliers.items()
    ]
    if found:
        yield Heading("Outliers")
        titles, values, places = map(list, zip(*found[:_MOST_OUTLIERS], strict=True))
        yield Grid([column_of("group", titles), column_of("value", values), column_of("where", places)])
        notes = {
            "These lie far from their fit, and were fitted with the others. Check their records.": True,
            f"Only {_MOST_OUTLIERS} of {len(found):,} are shown.": len(found) > _MOST_OUTLIERS,
        }
        yield Prose(those_that_apply(notes), quiet=True)


def _samples(table: Table) -> Iterator[object]:
    idle = {
        "name": True,
        "labels": not any(table["labels"]),
        "n_in_tail": (table["n_in_tail"] == table["n"]).all(),
    }
    columns = [Column("variable", [symbol(str(name)) for name in table["name"][:_MOST_ROWS]], "text")]
    columns += [
        column_of(_HEADS.get(name, name), table[name][:_MOST_ROWS].tolist())
        for name in table
        if not idle.get(name)
    ]
    yield from grids_of(columns, keys=2)
    notes = {
        "The mean and the COV are those of the fitted distribution.": True,
        "A stopped test did not fail, and counts as stronger than its last load.": table["n_stopped"].any(),
        f"Only {_MOST_ROWS} rows are shown; the table tests has all.": table.row_count > _MOST_ROWS,
    }
    yield Prose(those_that_apply(notes), quiet=True)


def efficiency_blocks(result: Result) -> Iterator[object]:
    """A row for each sample, as an agency prints it. Factors that share a sample stand side by side."""
    table = result.tables["factors"]
    if any(name not in table or numeric(table, name) is None for name in ("efficiency", *_SAMPLE)):
        return
    names = factor_labels(result)
    places = {names[row][1]: row for row in np.flatnonzero(np.isfinite(table["efficiency"])).tolist()}
    if not places or len({len(labels) for labels in places}) > 1:
        return
    letter, depth = names[next(iter(places.values()))][0], len(next(iter(places)))
    axes = axes_of(result, letter)
    axes = axes if len(axes) == depth else [""] * depth
    across = next((at for at in reversed(range(depth)) if _shares_samples(table, places, at)), None)
    rows: dict[tuple[str, ...], dict[str, int]] = {}
    for labels, row in places.items():
        others = tuple(label for at, label in enumerate(labels) if at != across)
        rows.setdefault(others, {})["" if across is None else labels[across]] = row
    shown = dict(list(rows.items())[:_MOST_ROWS])
    meanings, labeller = Names(result.names), Labeller(result)
    columns = [
        Column(
            head(axis, meanings, is_axis=True),
            [aside(own[at], labeller.notes(axis, own[at])) for own in shown],
            "text",
        )
        for at, axis in enumerate(axis for at, axis in enumerate(axes) if at != across)
    ]
    firsts = [next(iter(own.values())) for own in shown.values()]
    columns += [Column(words, _cells(table, name, firsts)) for name, words in _SAMPLE.items()]
    factor_heads = {"value": symbol(letter, meanings), "rounded": "rounded", "efficiency": "efficiency"}
    if shape.is_on_grid(result):
        del factor_heads["rounded"]
    for label in dict.fromkeys(label for own in shown.values() for label in own):
        own_rows = [own.get(label) for own in shown.values()]
        over = "" if across is None else aside(label, labeller.notes(axes[across], label))
        columns += [
            Column(words, _cells(table, name, own_rows), "number main" if name == "value" else "number", over)
            for name, words in factor_heads.items()
            if name in table
        ]
    yield Heading("The resistance factors beside their tests")
    yield fitted([Grid(columns, style="compared")])
    words = (
        "The bias is the fitted mean over the nominal value. The efficiency is {} over the bias: the share "
        "of the mean resistance that a design may use. It is what to compare between methods.{}"
    )
    cut = f" Only {_MOST_ROWS} rows are shown; the table factors has all." if len(rows) > _MOST_ROWS else ""
    yield Prose(Markup(words).format(symbol(letter, meanings), cut), quiet=True)


def _shares_samples(table: Table, places: dict[tuple[str, ...], int], axis: int) -> bool:
    """Whether an axis has a few labels, and factors that differ only in these have one sample."""
    samples: dict[tuple[str, ...], set[tuple[float, ...]]] = {}
    for labels, row in places.items():
        others = labels[:axis] + labels[axis + 1 :]
        samples.setdefault(others, set()).add(tuple(table[name][row] for name in _SAMPLE))
    few = 1 < len({labels[axis] for labels in places}) <= _MOST_SIDE_BY_SIDE
    return few and all(len(own) == 1 for own in samples.values())


def _cells(table: Table, name: str, rows: Sequence[int | None]) -> list[str]:
    values = [np.nan if row is None else float(table[name][row]) for row in rows]
    if name == "n":
        return [number(round(value) if np.isfinite(value) else value) for value in values]
    in_steps = (
        name != "efficiency"
        and name not in _SAMPLE
        and np.allclose(values, np.round(values, 2), equal_nan=True)
    )
    return [index(value, 2 if in_steps else 3) for value in values]
