"""The factors, laid out as a code would print them."""

import math
import re
from collections.abc import Iterator, Mapping, Sequence

import numpy as np
from markupsafe import Markup

from relcal.base.result import Result
from relcal.base.table import Table
from relcal.report import shape
from relcal.report.page.blocks import Beside, Column, Grid, Prose, column_of, formula, index, number, symbol
from relcal.report.page.matrices import FactorMatrix, factor_matrices
from relcal.report.recorded_study import outline_of
from relcal.report.situation_view import numeric
from relcal.report.wording import those_that_apply

_MOST_ROWS = 120
_MOST_COLUMNS = 8
_MOST_CHECKS = 6
_COMMA = "\ue000"
_INTERVAL = "90 % interval"
_ROUNDED = "“Rounded” is the calibrated value at the nearest step."
_BEST_TABLE = (
    "“Calibrated” is the table that was searched for in whole steps. “Rounded” is another table, for "
    "comparison: the factors calibrated without steps, and then rounded."
)
_FIXED = Markup('<span class="mark">*</span>')


def has_factors(result: Result) -> bool:
    table = result.tables.get("factors")
    return table is not None and "name" in table and "free" in table and numeric(table, "value") is not None


def factor_blocks(result: Result) -> Iterator[object]:
    table = result.tables["factors"]
    free = table["free"].astype(bool)
    versions = _versions(table, precise=getattr(outline_of(result).format, "precise", False))
    matrices = factor_matrices(_with_ranges(result, _names(result)))
    grids = (_grids(own, versions, axes_of(result, own.title or own.columns[0])) for own in matrices)
    yield Beside([grid for own in grids for grid in own])
    cut = any(len(matrix.rows) > _MOST_ROWS for matrix in matrices)
    notes = {
        "* Held fixed in the calibration.": free.any() and not free.all(),
        _BEST_TABLE if "proved" in result.summary else _ROUNDED: "rounded" in versions,
        f"The {_INTERVAL} shows how far the limited test data could move a factor.": _INTERVAL in versions,
        f"Only {_MOST_ROWS} rows are shown; the table factors has all.": cut,
    }
    if text := those_that_apply(notes):
        yield Prose(text, quiet=True)
    if sentences := shape.band_sentences(result):
        yield Prose(" ".join(sentences))
    if groups := shape.factor_groups(result)[:_MOST_ROWS]:
        values = next(iter(versions.values()))
        yield Prose("Labels in one group share one value. The calibration chose the groups:")
        yield Grid(
            [
                Column("factor", [symbol(letter) for letter, *_ in groups], "text"),
                Column("group", [str(place) for _, place, *_ in groups]),
                Column("value", [values[row] for *_, row, _ in groups], "number main"),
                Column("labels", [" + ".join(labels) for *_, labels in groups], "text wordy"),
            ]
        )


def grouping_blocks(result: Result) -> Iterator[object]:
    """Of a sweep over `groups`."""
    columns = [
        column_of(head, np.asarray(cells, object)[:_MOST_ROWS].tolist())
        for head, cells in shape.gain_columns(result).items()
    ]
    texts = result.tables["groupings"]["grouping"][:_MOST_ROWS]
    lines = [Markup("<br>").join(str(text).split(" | ")) for text in texts]
    yield Grid([*columns, Column("the best groups", lines, "text wordy")])
    yield Prose(
        "The gain is how far the objective falls from the run with the next fewer groups.", quiet=True
    )


def _with_ranges(result: Result, names: list[str]) -> list[str]:
    """The names with the range of each fitted band beside its label."""
    if not shape.has_bands(result) or "band" not in result.tables["factors"]:
        return names
    fitted, shown = {str(name).partition("[")[0] for name in result.tables["bands"]["name"]}, []
    for name, ranges in zip(names, result.tables["factors"]["band"], strict=True):
        letter, _, rest = name.removesuffix("]").partition("[")
        labels, words = rest.split(","), str(ranges or "").replace("<=", "≤").split(", ")
        places = [at for at, axis in enumerate(axes_of(result, letter)) if axis in fitted] if ranges else []
        for at, own in zip(places, words, strict=False):
            labels[at] += f" ({own})"
        shown.append(f"{letter}[{','.join(labels)}]" if places else name)
    return shown


def rule_blocks(result: Result) -> Iterator[object]:
    """The rule in which the factors stand, where it is short enough to take in at a glance."""
    study = outline_of(result)
    checks = study.format.as_checks(study.z_name) if hasattr(study.format, "as_checks") else []
    if 0 < len(checks) <= _MOST_CHECKS:
        lines = Markup("<br>").join(map(formula, checks))
        yield Prose(Markup('The factors stand in this rule:<span class="rule">{}</span>').format(lines))


def _versions(table: Table, precise: bool) -> dict[str, list[str]]:
    """Each factor as text: as calibrated, and in whatever other ways the result has it."""
    free = table["free"].astype(bool)
    others = {"rounded": "rounded", "current": "today", "before": "before"}
    columns = {name: numeric(table, name) for name in ("value", "low", "high", *others)}
    known = {name: own for name, own in columns.items() if own is not None and not np.isnan(own).all()}
    texts = {"value": ["–"] * len(free)}
    for name, values in known.items():
        whole_steps = np.allclose(values, values.round(2), rtol=0, atol=1e-9, equal_nan=True)
        texts[name] = [
            number(value, 6) if precise or 0 < abs(value) < 0.01 else index(value, 2 if whole_steps else 3)
            for value in values.tolist()
        ]
    marked = [
        text if own or not free.any() else text + _FIXED
        for text, own in zip(texts["value"], free, strict=True)
    ]
    versions = {"calibrated" if free.any() else "value": marked}
    if "low" in texts and "high" in texts:
        bounds = zip(texts["low"], texts["high"], free, strict=True)
        versions[_INTERVAL] = [low + " to " + high if own else "–" for low, high, own in bounds]
    return versions | {label: texts[name] for name, label in others.items() if name in texts}


def factor_labels(result: Result) -> list[tuple[str, tuple[str, ...]]]:
    """Each factor's symbol and labels."""
    parts = (name.removesuffix("]").partition("[") for name in _names(result))
    return [
        (letter, tuple(label.replace(_COMMA, ",") for label in labels.split(",")) if labels else ())
        for letter, _, labels in parts
    ]


def _names(result: Result) -> list[str]:
    """Commas part the labels in a factor's name, so those inside a label are hidden meanwhile."""
    groups = result.tables.get("groups", Table({}))
    whole = sorted((text for text in map(str, groups.get("label", ())) if "," in text), key=len, reverse=True)
    names = [str(name) for name in result.tables["factors"]["name"]]
    for label in whole[:_MOST_ROWS]:
        pattern = re.compile(rf"(?<=[\[,]){re.escape(label)}(?=[\],])")
        names = [pattern.sub(lambda match: match[0].replace(",", _COMMA), name) for name in names]
    return names


def axes_of(result: Result, letter: str) -> list[str]:
    """The axes whose labels the factors of a symbol have."""
    study = outline_of(result)
    return list(study.by.get(letter, study.format_by))


def _grids(matrix: FactorMatrix, versions: Mapping[str, Sequence[str]], by: list[str]) -> Iterator[Grid]:
    def column(head: str, version: str, places: Sequence[int | None], over: str = "") -> Column:
        cells = ["" if place is None else versions[version][place] for place in places]
        return Column(head, cells, "number main" if version == next(iter(versions)) else "number", over)

    if matrix.rows == ("",) and not matrix.title:
        places = [matrix.cells["", name] for name in matrix.columns]
        names = Column("factor", [symbol(name) for name in matrix.columns], "text")
        yield Grid([names, *(column(version, version, places) for version in versions)], style="factors")
        return
    rows, title = matrix.rows[:_MOST_ROWS], symbol(matrix.title)
    row_axes = by[:-1] if matrix.title else by
    labels = Column(", ".join(row_axes), [row.replace(_COMMA, ",") for row in rows], "text")
    parts = math.ceil(len(matrix.columns) / (_MOST_COLUMNS // len(versions)))
    width = math.ceil(len(matrix.columns) / parts)
    for start in range(0, min(len(matrix.columns), _MOST_ROWS), width):
        columns = [labels]
        for name in matrix.columns[start : start + width]:
            own = [matrix.cells.get((row, name)) for row in rows]
            head = name.replace(_COMMA, ",") if matrix.title else symbol(name)
            if len(versions) == 1:
                columns.append(column(head, next(iter(versions)), own, title))
            else:
                over = title + ", " + head if matrix.title else head
                columns += [column(version, version, own, over) for version in versions]
        yield Grid(columns, style="factors")
