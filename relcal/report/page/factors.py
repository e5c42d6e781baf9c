"""The factors, laid out as a code would print them."""

import math
import re
from collections.abc import Iterator, Mapping, Sequence

import numpy as np
from markupsafe import Markup, escape

from relcal.base.result import Result
from relcal.base.table import Table
from relcal.report import shape
from relcal.report.page.blocks import (
    Column,
    Grid,
    Heading,
    Legend,
    Prose,
    aside,
    column_of,
    fitted,
    formula,
    head,
    index,
    number,
    symbol,
)
from relcal.report.page.matrices import FactorMatrix, factor_matrices
from relcal.report.recorded_study import outline_of
from relcal.report.situation_view import numeric
from relcal.report.wording import those_that_apply
from relcal.report.words.labels import Labeller
from relcal.report.words.names import Names

_MOST_ROWS = 120
_MOST_COLUMNS = 8
_MOST_CHECKS = 6
_TOLD_FACTORS = 4  # More would make the opening sentence hard to follow.
_COMMA = "\ue000"
_INTERVAL = "90 % interval"
_ROUNDED = "“Rounded” is the calibrated value at the nearest step."
_SEARCHED = (
    "The table to adopt was searched for among whole steps, with all its factors together. So it need not be "
    "the rounding of the factors calibrated with no grid. These other tables are only for comparison."
)
_FIXED = Markup('<span class="mark">*</span>')


def has_factors(result: Result) -> bool:
    table = result.tables.get("factors")
    return table is not None and "name" in table and "free" in table and numeric(table, "value") is not None


def factor_sentence(result: Result) -> str:
    """The factors that were sought, if they are few enough to open the page."""
    if not has_factors(result):
        return ""
    table, names = result.tables["factors"], Names(result.names)
    rows = np.flatnonzero(table["free"].astype(bool)).tolist()
    if not 0 < len(rows) <= _TOLD_FACTORS:
        return ""
    values = next(iter(_versions(result).values()))
    each = [Markup("{} = <b>{}</b>").format(symbol(str(table["name"][at]), names), values[at]) for at in rows]
    listed = Markup(" and ").join(filter(None, (Markup(", ").join(each[:-1]), each[-1])))
    start = "The table to adopt has" if shape.is_on_grid(result) else "The study finds"
    return Markup("{} {}.").format(start, listed)


def factor_blocks(result: Result) -> Iterator[object]:
    """The answer. A table that was searched for on a grid stands alone, so that no other is copied."""
    table, names = result.tables["factors"], Names(result.names)
    free, versions = table["free"].astype(bool), _versions(result)
    if shape.is_on_grid(result):
        yield Heading("The table to adopt")
        versions = dict(list(versions.items())[:1])
    else:
        yield Heading("The calibrated factors" if free.any() else "The factors assessed")
    labeller, matrices = Labeller(result), factor_matrices(_names(result))
    yield fitted([grid for own in matrices for grid in _grids(own, versions, labeller, names)])
    notes = {
        "* Held fixed while the others were found.": free.any() and not free.all(),
        _ROUNDED: "rounded" in versions,
        f"The {_INTERVAL} shows how far the limited test data could move a factor.": _INTERVAL in versions,
        f"Only {_MOST_ROWS} rows are shown; the table factors has all.": any(
            len(matrix.rows) > _MOST_ROWS for matrix in matrices
        ),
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
                Column("factor", [symbol(letter, names) for letter, *_ in groups], "text"),
                Column("group", [str(place) for _, place, *_ in groups]),
                Column("value", [values[row] for *_, row, _ in groups], "number main"),
                Column("labels", [" + ".join(labels) for *_, labels in groups], "text wordy"),
            ]
        )


def factor_legend(result: Result, legend: Legend) -> Iterator[object]:
    """The factors, and the other names in their rule. The table itself has explained their labels."""
    letters = list(dict.fromkeys(letter for letter, _ in factor_labels(result)))
    axes = [axis for letter in letters for axis in axes_of(result, letter)]
    labeller = Labeller(result)
    noted = [axis for axis in axes if any(labeller.notes(axis, label) for label in labeller.labels(axis))]
    divided = [name for axis in noted for name in labeller.divided_by(axis)]
    legend.told.update(axis for axis in axes if legend.names.of(axis).text == legend.names.brief(axis))
    yield from legend.of([*letters, *re.findall(r"\w+", " ".join(_checks(result))), *axes, *divided])


def comparison_blocks(result: Result) -> Iterator[object]:
    """What a table on a grid is compared with, well apart from it."""
    if not shape.is_on_grid(result) or len(versions := _versions(result)) < 2:
        return
    names = Names(result.names)
    factors = [symbol(str(name), names) for name in result.tables["factors"]["name"][:_MOST_ROWS]]
    columns = [Column(version, cells[:_MOST_ROWS]) for version, cells in versions.items()]
    yield Heading("Other tables, for comparison")
    interval = f" The {_INTERVAL} is that of the factor with no grid." * (_INTERVAL in versions)
    yield Prose(_SEARCHED + interval, quiet=True)
    yield fitted([Grid([Column("factor", factors, "text"), *columns], style="compared")])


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


def rule_blocks(result: Result) -> Iterator[object]:
    if checks := _checks(result):
        lines = Markup("<br>").join(formula(check, Names(result.names)) for check in checks)
        yield Prose(Markup('The factors stand in this rule:<span class="rule">{}</span>').format(lines))


def _checks(result: Result) -> list[str]:
    """The rule in which the factors stand, where it is short enough to take in at a glance."""
    study = outline_of(result)
    checks = study.format.as_checks(study.z_name) if hasattr(study.format, "as_checks") else []
    return list(checks) if len(checks) <= _MOST_CHECKS else []


def _versions(result: Result) -> dict[str, list[str]]:
    """Each factor as text: as calibrated, and in whatever other ways the result has it."""
    table, precise = result.tables["factors"], getattr(outline_of(result).format, "precise", False)
    free, on_grid = table["free"].astype(bool), shape.is_on_grid(result)
    others = {"rounded": "rounded", "current": "today", "before": Names(result.names).head("before")}
    if on_grid:
        others = {"continuous": "with no grid", **others, "rounded": "plainly rounded"}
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
    versions = {"to adopt" if on_grid else "calibrated" if free.any() else "value": marked}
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


def _explained_label(labeller: Labeller, names: Names, axis: str, label: str) -> str:
    """A label with its words, the range of its band and its own target."""
    return aside(label, [names.of(axis).labels.get(label, ""), *labeller.notes(axis, label)])


def _grids(
    matrix: FactorMatrix, versions: Mapping[str, Sequence[str]], labeller: Labeller, names: Names
) -> Iterator[Grid]:
    def column(head: str, version: str, places: Sequence[int | None], over: str = "") -> Column:
        cells = ["" if place is None else versions[version][place] for place in places]
        if head == "calibrated" and all(cell.endswith(_FIXED) for cell in cells if cell):
            head = "held fixed"
        return Column(head, cells, "number main" if version == next(iter(versions)) else "number", over)

    def explained(labels: str, axes: Sequence[str]) -> str:
        own = [label.replace(_COMMA, ",") for label in labels.split(", ")] if len(axes) > 1 else [labels]
        if len(own) != len(axes):
            return labels.replace(_COMMA, ",")
        pairs = zip(axes, own, strict=True)
        texts = [_explained_label(labeller, names, axis, text.replace(_COMMA, ",")) for axis, text in pairs]
        return Markup(", ").join(texts)

    if matrix.rows == ("",) and not matrix.title:
        places = [matrix.cells["", name] for name in matrix.columns]
        letters = Column("factor", [symbol(name, names) for name in matrix.columns], "text")
        yield Grid([letters, *(column(version, version, places) for version in versions)], style="factors")
        return
    rows, title = matrix.rows[:_MOST_ROWS], symbol(matrix.title, names)
    by = labeller.axes_of_factor(matrix.title or matrix.columns[0])
    row_axes = by[:-1] if matrix.title else by
    heads = Markup(", ").join(head(axis, names, is_axis=True) for axis in row_axes)
    labels = Column(heads, [explained(row, row_axes) for row in rows], "text")
    parts = math.ceil(len(matrix.columns) / (_MOST_COLUMNS // len(versions)))
    width = math.ceil(len(matrix.columns) / parts)
    for start in range(0, min(len(matrix.columns), _MOST_ROWS), width):
        columns = [labels]
        for name in matrix.columns[start : start + width]:
            own = [matrix.cells.get((row, name)) for row in rows]
            words = explained(name, by[-1:]) if matrix.title else symbol(name, names)
            if (
                matrix.title and by and re.fullmatch(r"[-+.\de]+", name)
            ):  # A bare number would not say of what.
                words = escape(symbol(by[-1], names)) + " = " + words
            if len(versions) == 1:
                columns.append(column(words, next(iter(versions)), own, title))
            else:
                over = title + ", " + words if matrix.title else words
                columns += [column(version, version, own, over) for version in versions]
        yield Grid(columns, style="factors")
