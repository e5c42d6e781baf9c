"""The range of β, and the situations that govern it."""

from collections.abc import Iterator
from typing import Any

import numpy as np
from markupsafe import Markup, escape

from relcal.base.arrays import Ints
from relcal.base.listing import spanned
from relcal.base.result import Result
from relcal.report import shape
from relcal.report.accounts import has_optimal_targets
from relcal.report.page.blocks import (
    Column,
    Grid,
    Heading,
    Legend,
    Prose,
    Tiles,
    aside,
    column_of,
    emphasised,
    formula,
    grids_of,
    head,
    index,
    is_known,
    number,
)
from relcal.report.page.provenance import MEASURES
from relcal.report.recorded_study import as_written, outline_of
from relcal.report.situation_view import MOST_COLOURS, SituationView, numeric
from relcal.report.wording import counted, those_that_apply
from relcal.report.words.names import Names
from relcal.report.words.targets import Targets, targets_of

_EXTREMES = 3
_ALIKE = 1e-3  # Where all indices are this close, only rounding would pick those that govern.
_TIE = 0.01  # objectives this close may differ by sampling alone
_TOLD_TARGETS = 2  # More would make the opening sentence hard to follow.
_MOST_AXES = 12
_MOST_LABELS = 14
_MEANING = (
    "β measures safety: 3.1 is a failure probability of about one in a thousand, and 3.7 one in ten thousand."
)
_RANKING = "Situations are ranked by their distance from their own target."
_WEIGHTLESS = "† Of weight 0, as at the end of an axis: it counts in the range of β, but not in means."


def verdict(result: Result, view: SituationView) -> str:
    """The result in a sentence or two. A code would print the rounded factors, so their β is told too."""
    others = {"current_": "Under today's code"}
    if not shape.is_on_grid(result):
        others = {"rounded_": "With the factors rounded", **others}
    text = escape(_own_verdict(result, view))
    for prefix, words in others.items():
        ends = [result.summary.get(prefix + key) for key in ("beta_min", "beta_max")]
        if all(map(is_known, ends)):
            span = Markup(" to ").join(dict.fromkeys(map(index, ends)))
            text += Markup(" {}, β is {}.").format(words, span)
    return text


def _own_verdict(result: Result, view: SituationView) -> str:
    known = view.shown[~np.isnan(view.shown)]
    show = number if view.z_name else index
    low, high = (show(float(pick(known))) if known.size else "–" for pick in (np.min, np.max))
    span = Markup("is <b>{0}</b>" if low == high else "lies between <b>{0}</b> and <b>{1}</b>").format(
        low, high
    )
    where = "In the one design situation" if view.size == 1 else f"Over {view.size:,} design situations"
    if view.z_name:
        z = head(view.z_name, Names(result.names), is_axis=True)
        aims = np.unique(view.table.get("target", ())).tolist()
        aim = f" The target is β = {index(aims[0])}." if len(aims) == 1 else ""
        return Markup("{}, the {} that just meets the target {}.{}").format(where, z, span, aim)
    text = Markup("{}, the reliability index β {}").format(where, span)
    targets = targets_of(result)
    text += emphasised(f", against {targets.in_words('**{}**')}.") if targets else "."
    if targets and targets.each_is_told and len(targets.distinct) <= _TOLD_TARGETS:
        rows = zip(*map(targets.columns().__getitem__, ("least β", "greatest β", "target β")), strict=True)
        each = Markup(", and ").join(
            Markup("<b>{}</b> where the target is {}").format(
                " to ".join(dict.fromkeys(map(index, ends))), index(aim)
            )
            for *ends, aim in rows
        )
        text = Markup("{}, the reliability index β is {}.").format(where, each)
    if np.isneginf(known).any():
        return text + " Failure is certain in at least one situation."
    if targets is None:
        return text
    if gap := targets.largest_shortfall:
        return text + f" The worst falls short of its target by {_gap(gap)}."
    return text + " Every situation meets its target." if 1 < known.size == view.size else text


def _gap(shortfall: float) -> str:
    return index(shortfall, 2 if shortfall > 0.01 else 3) if shortfall else "none"


def range_blocks(result: Result, view: SituationView) -> Iterator[object]:
    summary, targets = result.summary, targets_of(result)
    if view.z_name:
        return
    yield Heading("Reliability against the target" + "s" * targets.several if targets else "Reliability")
    if targets and targets.each_is_told:
        yield Grid([_by_target(words, cells) for words, cells in targets.columns().items()])
    else:
        labels = {"beta_min": "least β", "beta_mean": "mean β", "beta_max": "greatest β"}
        if view.size == 1:
            labels = {"beta_min": "reliability index β"}
        if not (targets and targets.several):
            labels = {"target_beta": "target β", **labels}
        tiles = [(index(summary[key]), label) for key, label in labels.items() if key in summary]
        yield Tiles([*tiles, (_gap(targets.largest_shortfall), "largest shortfall")] if targets else tiles)
    if targets and targets.several and not targets.each_is_told:
        whose = "load cases" if targets.by_case else "situations"
        optimal = (
            " Each is the β of the situation's own least cost, unless life safety asks for more."
            * has_optimal_targets(result)
        )
        yield Prose(f"The {whose} have {targets.in_words()}.{optimal}")
    if targets and targets.largest_shortfall and view.size > 1:
        yield Prose(_shortfall(result, targets))
    notes = {
        "It is ∞ where failure is impossible, and −∞ where it is certain.": np.isinf(view.shown).any(),
        "Means count each situation by its weight in the study.": "beta_mean" in summary and view.size > 1,
    }
    yield Prose(those_that_apply({_MEANING: True, **notes}), quiet=True)
    yield from _factor_sets(result)


def _by_target(words: str, cells: list[Any]) -> Column:
    if words == "largest shortfall":
        return Column(words, list(map(_gap, cells)))
    if words.endswith("β") and not words.startswith("for "):
        return Column(words, list(map(index, cells)), "number main" if words == "target β" else "number")
    return column_of(words, cells)


def _shortfall(result: Result, targets: Targets) -> str:
    """How large it is, which a share of the situations does not tell."""
    largest, mean, ratio = _gap(targets.largest_shortfall), targets.mean_shortfall, targets.risk_ratio
    on_average = f"{_gap(mean)} on average, and by " if is_known(mean) and _gap(mean) != largest else ""
    is_fitted = shape.is_fitted(result)
    sentences = {
        "A fit balances situations above the target against those below it.": is_fitted
        and str(result.summary.get("measure")) not in ("cheapest", "cost")
        and (targets.margin > 0).any(),
        f"Where β falls short, it does so by {on_average}{largest} at most.": True,
        f"At worst, the failure probability is {ratio:,.{int(ratio < 10)}f} times that of the target.": (
            1.05 <= ratio < 1e6
        ),
    }
    return those_that_apply(sentences)


def _factor_sets(result: Result) -> Iterator[object]:
    summary, words = result.summary, shape.factor_sets(result, "this study")
    sets = [prefix for prefix in words if f"{prefix}beta_min" in summary]
    if len(sets) > 1:
        heads = {"beta_min": "least β", "beta_mean": "mean β", "beta_max": "greatest β"}
        if (targets := targets_of(result)) and targets.each_is_told:
            del heads["beta_mean"]
        columns = [Column(own, [index(summary.get(p + key)) for p in sets]) for key, own in heads.items()]
        digits = 5 if summary.get("measure") == "cost" else 3  # Most of a cost is the same for all tables.
        objective = column_of(
            "objective (less is better)", [summary.get(f"{p}objective") for p in sets], digits
        )
        yield Grid(
            [Column("", [words[prefix] for prefix in sets], "text"), *columns, objective], style="compared"
        )
        if measure := MEASURES.get(str(summary.get("measure"))):
            yield Prose(f"The objective is {measure}.", quiet=True)
    settings = as_written(result, "objective")
    if is_known(floor := settings.get("min_beta")):
        yield Prose(f"The study allows no β below {index(floor)}.")
    if summary.get("proved") is not None:
        step = f" of {number(grid)}" if is_known(grid := settings.get("grid")) else ""
        proved = "proved to be the best" if summary["proved"] else "the best found, but not proved best,"
        yield Prose(f"The table to adopt is {proved} of all tables in whole steps{step}.")
        if summary["proved"] and summary.get("rounded_objective", np.inf) < summary["objective"] * (1 - _TIE):
            yield Prose(
                "The plainly rounded table has a lower objective only because it breaks a limit of the study."
            )


def member_factor_blocks(view: SituationView) -> Iterator[object]:
    """Of a rule with a factor on each material."""
    if (phi := numeric(view.table, "equivalent_phi")) is not None and np.isfinite(phi).all():
        words = "The factors on the materials amount to a factor of <b>{}</b> on the member's resistance."
        yield Prose(Markup(words).format(spanned(phi)))


def governing_blocks(result: Result, view: SituationView, legend: Legend) -> Iterator[object]:
    if view.size < 2 or (not view.z_name and np.ptp(view.margin) < _ALIKE):
        return
    order = np.argsort(np.nan_to_num(view.margin, nan=-np.inf, posinf=np.inf, neginf=-np.inf), kind="stable")
    count = min(_EXTREMES, view.size // 2)
    rows = np.concatenate([order[:count], order[::-1][:count]])
    ends = ("largest", "smallest") if view.z_name else ("least safe", "safest")
    own_targets = view.target is not None and view.one_target is None
    if own_targets:  # A higher β may have a higher target, so these need not be the safest.
        ends = ("least safe", "most to spare")
    kinds = Column("", [word if not place else "" for word in ends for place in range(count)], "text lead")
    axes = [name for name in result.provenance.get("axes", {}) if name in view.table][:_MOST_AXES]
    columns = [
        column_of(head(name, legend.names, is_axis=True), view.table[name][rows].tolist()) for name in axes
    ]
    yield Heading("Governing situations")
    yield from grids_of(
        [kinds, *_outcomes(view, rows, legend.names), *columns, *_causes(result, view, rows)], keys=2
    )
    weightless = 0 in view.weights[rows]
    if notes := those_that_apply({_RANKING: own_targets, _WEIGHTLESS: weightless}):
        yield Prose(notes, quiet=True)
    yield from legend.of([*axes, *outline_of(result).cases], heads_of=view.table)


def _outcomes(view: SituationView, rows: Ints, names: Names) -> Iterator[Column]:
    marks = [Markup('<span class="mark">†</span>') if weight == 0 else "" for weight in view.weights[rows]]
    show = number if view.z_name else index
    cells = [show(value) + mark for value, mark in zip(view.shown[rows].tolist(), marks, strict=True)]
    yield Column(head(view.z_name, names, is_axis=True) if view.z_name else "β", cells, "number main")
    heads = {"beta_error": "standard error", "beta_check": "β checked", "beta_current": "β today"}
    if view.one_target is None:
        heads = {"target": "target", **heads}
    for name, words in heads.items():
        if (values := numeric(view.table, name)) is not None and not np.isnan(values[rows]).all():
            yield Column(words, list(map(_error if name == "beta_error" else index, values[rows].tolist())))


def _error(value: float) -> str:
    return "< 0.001" if 0 < value < 0.0005 else index(value, 3)


def _causes(result: Result, view: SituationView, rows: Ints) -> Iterator[Column]:
    """The governing combination and case, where there is more than one."""
    written = [text for own in as_written(result, "design").values() if isinstance(own, list) for text in own]
    for name in ("case", "combination"):
        if name in view.table and (view.table[name] != view.table[name][0]).any():
            cells = [
                formula(cell, Names(result.names)) if cell in written else str(cell)
                for cell in view.table[name][rows]
            ]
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
    names, labels = Names(result.names), list(map(str, groups["label"]))
    leads = [names.head(axes[row]) if not row or axes[row - 1] != axes[row] else "" for row in rows]
    targets = targets_of(result)
    aims = {axis: targets.of_labels(axis) for axis in {axes[row] for row in rows}} if targets else {}
    columns = [
        Column("", leads, "text lead"),
        Column(
            "label", [aside(labels[r], [names.of(axes[r]).labels.get(labels[r], "")]) for r in rows], "text"
        ),
        column_of("situations", groups["situations"][rows].tolist()).minor(),
    ]
    if (weights := numeric(groups, "weight")) is not None:
        totals = {axis: weights[groups["axis"] == axis].sum() or 1.0 for axis in counts}
        shares = np.array([weights[row] / totals[axes[row]] for row in rows])
        # Where the weights only count the situations, they would say nothing new.
        if not np.allclose(
            shares * groups["situations"][groups["axis"] == axes[0]].sum(), groups["situations"][rows]
        ):
            columns.append(Column("weight, %", [index(100 * share, 1) for share in shares.tolist()]).minor())
    if any(aims.values()):
        columns.append(Column("target", [aims[axes[row]].get(labels[row], "several") for row in rows]))
    ends = {"min": "least", "mean": "mean", "max": "greatest"}
    if targets and targets.each_is_told:  # A mean of β across targets would say nothing.
        margins = targets.margins_of(groups["axis"][rows], groups["label"][rows])
        columns += [
            Column(end, list(map(index, own)), over="β less its target") for end, own in margins.items()
        ]
        del ends["mean"]
    for quantity, over in (("beta", "β"), ("beta_current", "β today")):
        for end, words in ends.items():
            if (name := f"{quantity}_{end}") in groups:
                columns.append(Column(words, list(map(index, groups[name][rows].tolist())), over=over))
    yield Heading("Reliability by group")
    yield Grid(columns, style="groups")
    for axis, count in counts.items():
        if count > _MOST_LABELS:
            yield Prose(f"The table groups also has the {counted(count, 'label')} of {axis}.", quiet=True)
