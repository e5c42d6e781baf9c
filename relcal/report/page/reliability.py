"""The range of β, and the situations that govern it."""

from collections.abc import Iterator, Mapping
from typing import Any

import numpy as np
from markupsafe import Markup

from relcal.base.arrays import Ints
from relcal.base.result import Result
from relcal.report.page.blocks import (
    Column,
    Grid,
    Heading,
    Prose,
    Tiles,
    column_of,
    formula,
    grids_of,
    index,
    is_known,
    number,
)
from relcal.report.recorded_study import as_written
from relcal.report.situation_view import MOST_COLOURS, SituationView, numeric
from relcal.report.wording import axis_words, counted, those_that_apply

_EXTREMES = 3
_MOST_AXES = 12
_MOST_LABELS = 14
_MEANING = (
    "β measures safety: 3.1 is a failure probability of about one in a thousand, and 3.7 one in ten thousand."
)
_RANKING = "Situations are ranked by their distance from their own target."
_WEIGHTLESS = "† Of weight 0, as at the end of an axis: it counts in the range of β, but not in means."
FACTOR_SETS = {"current_": "today's code", "": "this study", "rounded_": "rounded factors"}


def verdict(view: SituationView) -> str:
    """The result in a sentence or two."""
    known = view.shown[~np.isnan(view.shown)]
    show = number if view.z_name else index
    low, high = (show(float(pick(known))) if known.size else "–" for pick in (np.min, np.max))
    words = "is <b>{0}</b>" if low == high else "lies between <b>{0}</b> and <b>{1}</b>"
    span = Markup(words).format(low, high)
    where = "In the one design situation" if view.size == 1 else f"Over {view.size:,} design situations"
    if view.z_name:
        return Markup("{}, the {} that just meets the target {}.").format(where, view.z_name, span)
    text = Markup("{}, the reliability index β {}").format(where, span)
    if view.target is None:
        text += "."
    elif view.one_target is None:
        text += f", against targets from {index(view.target.min())} to {index(view.target.max())}."
    else:
        text += Markup(", against a target of <b>{}</b>.").format(index(view.one_target))
    if np.isneginf(known).any():
        return text + " Failure is certain in at least one situation."
    if view.target is None:
        return text
    if (gap := -np.fmin.reduce(view.margin)) > 5e-4:
        return text + f" The worst falls short of its target by {index(gap, 2 if gap > 0.01 else 3)}."
    return text + " Every situation meets its target." if 1 < known.size == view.size else text


def range_blocks(result: Result, view: SituationView) -> Iterator[object]:
    summary = result.summary
    if view.z_name:
        return
    yield Heading("Reliability" if view.target is None else "Reliability against the target")
    target = "target β" if view.one_target is not None else "mean target β"
    labels = {"target_beta": target, "beta_min": "least β", "beta_mean": "mean β", "beta_max": "greatest β"}
    tiles = [(index(summary[key]), label) for key, label in labels.items() if key in summary]
    if is_known(share := summary.get("weight_below_target", np.nan)):
        tiles.append((_percent(share), "of the weight is below target"))
    yield Tiles(tiles)
    notes = {
        "It is ∞ where failure is impossible, and −∞ where it is certain.": np.isinf(view.shown).any(),
        "Means count each situation by its weight in the study.": "beta_mean" in summary,
    }
    yield Prose(those_that_apply({_MEANING: True, **notes}), quiet=True)
    yield from _factor_sets(summary)


def _percent(share: float) -> str:
    return "< 1 %" if 0 < share < 0.01 else "> 99 %" if 0.99 < share < 1 - 1e-9 else f"{100 * share:.0f} %"


def _factor_sets(summary: Mapping[str, Any]) -> Iterator[object]:
    sets = [prefix for prefix in FACTOR_SETS if f"{prefix}beta_min" in summary]
    if len(sets) > 1:
        heads = {"beta_min": "least β", "beta_mean": "mean β", "beta_max": "greatest β"}
        columns = [Column(head, [index(summary.get(p + key)) for p in sets]) for key, head in heads.items()]
        digits = 5 if summary.get("measure") == "cost" else 3  # Most of a cost is the same for all tables.
        objective = column_of(
            "objective (less is better)", [summary.get(f"{p}objective") for p in sets], digits
        )
        yield Grid([Column("", [FACTOR_SETS[prefix] for prefix in sets], "text"), *columns, objective])
    if summary.get("proved") is not None:
        proved = "proved to be the best" if summary["proved"] else "the best found, but not proved best,"
        yield Prose(f"This table is {proved} of all tables in whole steps.")


def governing_blocks(result: Result, view: SituationView) -> Iterator[object]:
    if view.size < 2:
        return
    order = np.argsort(np.nan_to_num(view.margin, nan=-np.inf, posinf=np.inf, neginf=-np.inf), kind="stable")
    count = min(_EXTREMES, view.size // 2)
    rows = np.concatenate([order[:count], order[::-1][:count]])
    ends = ("largest", "smallest") if view.z_name else ("least safe", "safest")
    kinds = Column("", [word if not place else "" for word in ends for place in range(count)], "text lead")
    axes = [name for name in result.provenance.get("axes", {}) if name in view.table][:_MOST_AXES]
    columns = [column_of(axis_words(name), view.table[name][rows].tolist()) for name in axes]
    yield Heading("Governing situations")
    yield from grids_of([kinds, *_outcomes(view, rows), *columns, *_causes(result, view, rows)], keys=2)
    own_targets, weightless = view.target is not None and view.one_target is None, 0 in view.weights[rows]
    if notes := those_that_apply({_RANKING: own_targets, _WEIGHTLESS: weightless}):
        yield Prose(notes, quiet=True)


def _outcomes(view: SituationView, rows: Ints) -> Iterator[Column]:
    marks = [Markup('<span class="mark">†</span>') if weight == 0 else "" for weight in view.weights[rows]]
    show = number if view.z_name else index
    cells = [show(value) + mark for value, mark in zip(view.shown[rows].tolist(), marks, strict=True)]
    yield Column(view.z_name or "β", cells, "number main")
    heads = {"beta_error": "standard error", "beta_check": "β checked", "beta_current": "β today"}
    if view.one_target is None:
        heads = {"target": "target", **heads}
    for name, head in heads.items():
        if (values := numeric(view.table, name)) is not None and not np.isnan(values[rows]).all():
            decimals = 3 if name == "beta_error" else 2
            yield Column(head, [index(value, decimals) for value in values[rows].tolist()])


def _causes(result: Result, view: SituationView, rows: Ints) -> Iterator[Column]:
    """The governing combination and case, where there is more than one."""
    written = [text for own in as_written(result, "design").values() if isinstance(own, list) for text in own]
    for name in ("case", "combination"):
        if name in view.table and (view.table[name] != view.table[name][0]).any():
            cells = [formula(cell) if cell in written else str(cell) for cell in view.table[name][rows]]
            yield Column(name, cells, "text wordy")


def group_blocks(result: Result) -> Iterator[object]:
    """The range of β for each label, but not for an axis that merely names the situations."""
    groups = result.tables.get("groups")
    if groups is None or not {"axis", "label", "situations", "beta_min", "beta_max"} <= groups.keys():
        return
    axes = list(map(str, groups["axis"]))
    counts = {axis: axes.count(axis) for axis in dict.fromkeys(axes)}
    rows = [row for row, axis in enumerate(axes) if 1 < counts[axis] <= _MOST_LABELS]
    rows.sort(key=lambda row: counts[axes[row]] > MOST_COLOURS)
    if not rows:
        return
    columns = [
        Column("", [axes[row] if not row or axes[row - 1] != axes[row] else "" for row in rows], "text lead"),
        column_of("label", groups["label"][rows].tolist()),
        column_of("situations", groups["situations"][rows].tolist()),
    ]
    for quantity, over in (("beta", "β"), ("beta_current", "β today")):
        for end, head in (("min", "least"), ("mean", "mean"), ("max", "greatest")):
            if (name := f"{quantity}_{end}") in groups:
                columns.append(Column(head, list(map(index, groups[name][rows].tolist())), over=over))
    yield Heading("Reliability by group")
    yield Grid(columns)
    for axis, count in counts.items():
        if count > _MOST_LABELS:
            yield Prose(f"The table groups also has the {counted(count, 'label')} of {axis}.", quiet=True)
