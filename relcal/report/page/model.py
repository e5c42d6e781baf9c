"""The model and the design rule, as the study gave them and as they came out."""

from collections.abc import Iterator, Mapping, Sequence
from functools import partial
from typing import Any

import numpy as np
from markupsafe import Markup

from relcal.base.arrays import Floats
from relcal.base.listing import how_many_shown
from relcal.base.result import Result
from relcal.base.table import Table
from relcal.base.toml_text import inline
from relcal.report.life import lives_of
from relcal.report.page.answer.section import has_model_table
from relcal.report.page.blocks import (
    Column,
    Facts,
    Grid,
    Heading,
    Legend,
    Prose,
    aside,
    column_of,
    formula,
    grids_of,
    number,
    subscripted,
    symbol,
)
from relcal.report.page.life import life_model_blocks
from relcal.report.page.statistics import citation_blocks
from relcal.report.recorded_study import as_written, outline_of
from relcal.report.situation_view import label_axis, numeric
from relcal.report.wording import axis_words, those_that_apply
from relcal.report.words.labels import Labeller
from relcal.report.words.names import Names

_MOST_ROWS = 100
_LOWEST_CASE = (
    ". These are cases, and the least safe governs. That errs on the unsafe side, as Turkstra's rule does: "
    "failure in any other case is left out."
)
_LISTED = 10
_HEADS = {
    "dist": "distribution",
    "std": "standard deviation",
    "cov": "COV",
    "nominal": "nominal value",
    "design_point": "design point",
    "alpha": "α",
    "factor": "design point / nominal",
    "dbeta_dmean": "∂β / ∂ mean",
    "dbeta_dstd": "∂β / ∂ std",
}


def model_blocks(result: Result) -> Iterator[object]:
    if "study" not in result.provenance:
        return
    names = Names(result.names)
    yield from _situations(result, names)
    if has_model_table(result):
        yield Heading("Random variables")
        yield from _variables(result.tables["variables"], names, as_written(result, "variables"))
        yield from Legend(names).of(map(str, result.tables["variables"]["name"][:_MOST_ROWS]))
    yield from citation_blocks(result)
    if isinstance(pairs := result.provenance["study"].get("correlation"), list):
        triples = (pair for pair in pairs[:_MOST_ROWS] if isinstance(pair, list) and len(pair) == 3)
        listed = (f"{first} with {second}, {rho}" for first, second, rho in triples)
        yield Prose(f"Correlations: {'; '.join(listed)}.")
    if limit := as_written(result, "limit_state"):
        yield Heading("Limit state")
        g = limit.get("g", limit.get("name"))
        yield Prose(Markup("Failure is where g ≤ 0, with {}").format(formula(f"g = {g}", names)))
        yield from Legend(names).of(["g", outline_of(result).z_name])
    if lives := lives_of(result):
        yield from life_model_blocks(lives, partial(_entry, names=names))
    definitions = {**as_written(result, "parameters"), **as_written(result, "formulas")}
    if definitions:
        yield Heading("Parameters and formulas")
        yield Facts(
            [(_term(name, names), _entry(own, names)) for name, own in definitions.items()][:_MOST_ROWS]
        )
    yield from _rule(result, names)


def _term(name: str, names: Names, *, is_axis: bool = False) -> str:
    """A name with its words and its unit."""
    plain = axis_words(name) if is_axis and not names.of(name).text else symbol(name, names)
    words = names.explained(name, labels=())
    return Markup('{} <span class="aside">{}</span>').format(plain, subscripted(words)) if words else plain


def _situations(result: Result, names: Names) -> Iterator[object]:
    table, labeller = result.tables.get("situations", Table({})), Labeller(result)

    def labels(axis: str, own: Sequence[str]) -> str:
        shown = own[: how_many_shown(len(own), _LISTED)]
        texts = [
            aside(each, [names.of(axis).labels.get(each, ""), *labeller.notes(axis, each)]) for each in shown
        ]
        return Markup(", ").join(texts) + f" and {len(own) - len(shown):,} more" * (len(shown) < len(own))

    entries = []
    for name in [name for name in result.provenance.get("axes", {}) if name in table][:_MOST_ROWS]:
        column = numeric(table, name)
        values = labels(name, label_axis(name, table[name]).values) if column is None else _values(column)
        entries.append((_term(name, names, is_axis=True), values))
    entries += [
        (_term(name, names), labels(name, own) + _LOWEST_CASE)
        for name, own in outline_of(result).cases.items()
    ]
    declared = as_written(result, "situations")
    settings = {"weight": "weighted by", "only": "kept only where"}
    entries += [(words, _entry(declared[key], names)) for key, words in settings.items() if key in declared]
    if "table" in declared:
        source = declared["table"]
        entries.append(("read from", source if isinstance(source, str) else inline(source)))
    if entries:
        yield Heading("Design situations")
        yield Facts(entries)


def _values(column: Floats) -> str:
    values = np.unique(column[~np.isnan(column)]).tolist()
    if len(values) <= 6:
        return Markup(", ").join(map(number, values))
    return Markup("{:,} values from {} to {}").format(len(values), number(values[0]), number(values[-1]))


def _sometimes_absent(entry: Any) -> bool:
    return isinstance(entry, Mapping) and ("occurs" in entry or any(map(_sometimes_absent, entry.values())))


def _variables(table: Table, names: Names, written: Mapping[str, Any]) -> Iterator[object]:
    columns, ranged = [], False
    for name in table:
        values, quantity = table[name][:_MOST_ROWS].tolist(), name.removesuffix("_min")
        if name == "name":
            columns.append(Column("variable", [symbol(str(value), names) for value in values], "text"))
        elif name == "labels":
            columns += [column_of("for", values)] if any(values) else []
        elif quantity != name and f"{quantity}_max" in table:
            greatest = table[f"{quantity}_max"][:_MOST_ROWS].tolist()
            pairs = zip(map(number, values), map(number, greatest), strict=True)
            cells = [low if low == high else low + " to " + high for low, high in pairs]
            columns.append(Column(_HEADS.get(quantity, quantity), cells))
            ranged |= any(" to " in cell for cell in cells)
        elif not (name.endswith("_max") and f"{name[:-4]}_min" in table):
            style = column_of("", values).style
            columns.append(Column(_HEADS.get(name, name), [number(value) for value in values], style))
    found = next((at for at, column in enumerate(columns) if column.head == _HEADS["design_point"]), None)
    yield from (
        grids_of(columns) if found is None else (Grid(columns[:found]), Grid([columns[0], *columns[found:]]))
    )
    absent = ", ".join(names.sign(name) for name, entry in written.items() if _sometimes_absent(entry))
    notes = {
        "The nominal value is the one that a designer uses.": True,
        "COV is the standard deviation over the mean.": {"cov", "cov_min"} & table.keys(),
        "A predictive variable is the next value, and includes the error of the estimates. Its tail may be "
        "too heavy to have a mean or a standard deviation.": "predictive" in table,
        f"The moments of {absent} count the times when it is absent as 0, so they differ from the study's, "
        "which describe it when it occurs.": absent,
        "A range covers all situations.": ranged,
        f"Only the first {_MOST_ROWS} rows are shown.": table.row_count > _MOST_ROWS,
    }
    yield Prose(those_that_apply(notes), quiet=True)


def _rule(result: Result, names: Names) -> Iterator[object]:
    design = as_written(result, "design")
    if not design:
        return
    yield Heading("Design rule")
    study = outline_of(result)
    words = getattr(study.format, "explanation", "")
    if words:
        yield Prose(
            f"The design variable {study.z_name} is {words}. In the rule, a variable's name stands for its "
            "nominal value."
        )
    yield Facts(
        [(key, _entry(entry, names)) for key, entry in design.items() if key != "format" or not words]
    )
    current = as_written(result, "current")
    if current:
        yield Heading("Today's code, where it differs")
        parts = {key: own if isinstance(own, Mapping) else {key: own} for key, own in current.items()}
        yield Facts(
            [
                (symbol(key, names), _entry(entry, names))
                for own in parts.values()
                for key, entry in own.items()
            ]
        )


def _entry(entry: Any, names: Names, depth: int = 0) -> str:
    """A value of the study: an expression, a list of them, or a table of them by label."""
    if isinstance(entry, Mapping):
        parts = [
            Markup("{}: {}").format(key, _entry(own, names, depth + 1))
            for key, own in entry.items()
            if key != "by"
        ][:_MOST_ROWS]
        by = entry.get("by", [])
        by = f"by {', '.join(map(str, by if isinstance(by, list) else [by]))}" if by else ""
    elif isinstance(entry, list):
        parts, by = [Markup.escape(_entry(own, names, depth + 1)) for own in entry[:_MOST_ROWS]], ""
    else:
        return formula(entry, names) if isinstance(entry, str) else number(entry, 6)
    if len(entry) > (_MOST_ROWS + 1 if by else _MOST_ROWS):
        parts.append(Markup("…"))
    brief = sum(len(part.striptags()) for part in parts) < 60
    text = Markup("; " if brief or depth else "<br>").join(parts)
    text = Markup("({})").format(text) if depth else text
    gap = Markup(" " if brief else "<br>")
    return Markup('<span class="quiet">{}</span>{}{}').format(by, gap, text) if by else text
