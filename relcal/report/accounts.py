"""What a result says of costs, totals and targets by case, for the terminal and the page alike."""

import math
from typing import Any

import numpy as np

from relcal.base.result import Result
from relcal.report.shape import factor_sets
from relcal.report.situation_view import joined, label_axis, numeric, spread
from relcal.report.words.names import Names

COST_KEYS = ("cost_mean", "current_cost_mean", "rounded_cost_mean", "cost_of_failure_mean")
_UNCHANGED = 5e-5  # a share that would be printed as 0.00 %


def change_words(share: float) -> str:
    """A change as a signed percentage, with two decimals while it is small."""
    if not math.isfinite(share):
        return "-"
    return "0 %" if abs(share) < _UNCHANGED else f"{100 * share:+.{2 if abs(share) < 0.01 else 1}f} %"


def has_totals(result: Result) -> bool:
    """A plugin's kind may have a table of that name for something else."""
    return "totals" in result.provenance.get("study", ()) and {"name", "value"} <= set(
        result.tables.get("totals", ())
    )


def has_cost_curves(result: Result) -> bool:
    return {"situation", "point", "beta", "cost"} <= set(result.tables.get("cost_curves", ()))


def has_optimal_targets(result: Result) -> bool:
    target = result.provenance.get("study", {}).get("target_beta")
    return "cost_curves" in result.tables and target in (None, "optimal")


def has_case_targets(result: Result) -> bool:
    return {"beta", "target", "decides"} <= set(result.tables.get("cases", ()))


def shown_tables(result: Result) -> list[str]:
    """The tables that have a view of their own."""
    own = {"totals": has_totals, "cost_curves": has_cost_curves, "cases": has_case_targets}
    return [name for name, has in own.items() if has(result)]


def total_columns(result: Result) -> dict[str, list[Any]]:
    """The table `totals`, with its heads in words."""
    totals = result.tables["totals"]
    heads = {
        "name": "",
        "current": "today",
        "value": "total",
        "change": "change",
        "rounded": factor_sets(result, "")["rounded_"],
    }
    columns = {head: totals[name].tolist() for name, head in heads.items() if name in totals}
    names = Names(result.names)
    columns[""] = [
        names.key(name) if names.of(name).text else name + names.unit(name) for name in columns[""]
    ]
    if "change" in columns:
        columns["change"] = [
            change_words(math.nan if share is None else share) for share in columns["change"]
        ]
    return columns


def case_columns(result: Result) -> dict[str, list[Any]]:
    """For each load case: its target and floor, the range of its beta, and how often it decides."""
    table, axes = result.tables["cases"], result.provenance.get("axes", ())
    names = [name for name in table if name not in axes and table[name].dtype.kind in "OU"]
    case = joined([label_axis(name, table[name]) for name in names], table.row_count)
    weights = numeric(result.tables.get("situations", {}), "weight")
    weights = (
        np.ones(table.row_count) if weights is None else np.repeat(weights, table.row_count // len(weights))
    )
    columns: dict[str, list[Any]] = {case.name: case.values.tolist()}
    for name, head in (("target", "target"), ("min_beta", "floor")):
        if (values := numeric(table, name)) is not None and name not in axes:
            low, _, high = spread(values, weights, case.codes, case.count)
            ends = (
                {head: low}
                if np.array_equal(low, high, equal_nan=True)
                else {f"least {head}": low, f"greatest {head}": high}
            )
            columns |= {words: own.tolist() for words, own in ends.items()}
    ranges = spread(np.asarray(table["beta"], dtype=float), weights, case.codes, case.count)
    columns |= {
        f"{head} β": own.tolist() for head, own in zip(("least", "mean", "greatest"), ranges, strict=True)
    }
    decides = np.bincount(case.codes, np.asarray(table["decides"], dtype=float), case.count)
    return columns | {"decides in": decides.astype(int).tolist()}


def optimum_columns(result: Result, z_name: str) -> dict[str, list[Any]]:
    """Each situation's design beside its least cost; a column that only repeats another is left out."""
    table, axes = result.tables["situations"], result.provenance.get("axes", ())

    def own(name: str) -> str:
        return f"result_{name}" if name in axes else name

    heads = {
        "z": z_name,
        "beta": "β",
        "pf": "failure probability",
        "target_error": "standard error",
        "beta_optimal": "β of least cost",
        "beta_life_safety": "floor for life safety",
        "cost": "cost",
        "cost_of_failure": "of which failures",
    }
    if own("beta_life_safety") not in table and np.array_equal(
        table.get(own("beta_optimal"), ()), table["beta"]
    ):
        del heads["beta_optimal"]
    columns = {name: table[name].tolist() for name in axes if name in table}
    return columns | {head: table[own(name)].tolist() for name, head in heads.items() if own(name) in table}
