"""A calibration on the terminal: the factors, what they deliver, and where they do best and worst."""

from typing import Any

import numpy as np
from rich.console import Console

from relcal.base.result import Result
from relcal.report import accounts, shape
from relcal.report.numbers import format_number
from relcal.report.situation_view import MOST_COLOURS
from relcal.report.terminal.factors import print_comparison, print_factors, print_reliability
from relcal.report.terminal.general import print_summary, print_tables, print_totals
from relcal.report.terminal.tables import (
    plain_text,
    print_heading,
    print_legend,
    print_table,
)
from relcal.report.wording import counted, summary_label
from relcal.report.words.names import Names
from relcal.report.words.targets import targets_of

_MOST_LABELS = 12
_RANGE = ("beta_min", "beta_max", "beta_mean")


def print_calibration(console: Console, result: Result) -> None:
    summary, tables = result.summary, result.tables
    count = summary.get("situations", tables["situations"].row_count)
    console.print(plain_text(f"{counted(count, 'situation')}, method {summary.get('method')}", "dim"))
    print_factors(console, result)
    shown = print_reliability(console, result) | {"method", "situations"}
    print_comparison(console, result)
    rest = {key: value for key, value in summary.items() if key not in shown}
    if has_totals := accounts.has_totals(result):
        print_totals(console, result)
    if isinstance(rest.get("z_total_change"), float):
        rest["z_total_change"] = accounts.change_words(rest["z_total_change"])
    if summary.get("measure") == "cost":  # Then these are the objective.
        rest = {key: value for key, value in rest.items() if not key.endswith("cost_mean")}
    print_summary(console, result, rest)
    _extremes(console, result)
    if "groups" in tables:
        _groups(console, result)
    letters = (str(name).partition("[")[0] for name in tables["factors"]["name"])
    print_legend(console, Names(result.names), [*letters, *result.provenance.get("axes", ())])
    print_tables(
        console,
        result,
        ["situations", "design_points", "variables"],
        done=["factors", "groups", *["bands"] * shape.has_bands(result), *["totals"] * has_totals],
    )


def _extremes(console: Console, result: Result) -> None:
    situations, axes = result.tables["situations"], result.provenance.get("axes", ())
    if situations.row_count < 2 or not axes:
        return
    heads, rows = (
        ["least β at", "greatest β at"],
        [np.argmin(situations["beta"]), np.argmax(situations["beta"])],
    )
    if (targets := targets_of(result)) and targets.several:
        heads, rows = (
            ["lowest against its target", "highest against it"],
            [targets.margin.argmin(), targets.margin.argmax()],
        )
    where = [
        ", ".join(f"{name}={format_number(situations[name][[row]].item(), 4)}" for name in axes)
        for row in rows
    ]
    console.print()
    print_table(console, {"": heads, " ": where})


def _groups(console: Console, result: Result) -> None:
    groups, targets = result.tables["groups"], targets_of(result)
    axes = groups["axis"].tolist()
    shared = set(groups["axis"][groups["situations"] > 1].tolist())
    few = {axis for axis in shared if 1 < axes.count(axis) <= _MOST_LABELS}
    rows = [row for row, axis in enumerate(axes) if axis in few]
    rows.sort(key=lambda row: axes.count(axes[row]) > MOST_COLOURS)  # Names of structures come last.
    if not rows:
        return
    headers = {"axis": "", "label": " ", **{key: summary_label(key) for key in _RANGE}}
    headers |= {"beta_current_mean": "mean β today", "z_ratio_mean": "mean of z / z today"}
    columns: dict[str, Any] = {head: groups[name][rows] for name, head in headers.items() if name in groups}
    if targets and targets.each_is_told:
        margins = targets.margins_of(groups["axis"][rows], groups["label"][rows])
        kept = {head: own for head, own in columns.items() if "β" not in head}
        columns = {head: kept.pop(head) for head in ("", " ")} | margins | kept
    print_heading(console, "By group: β less its target" if targets and targets.each_is_told else "By group")
    print_table(console, columns, keys=2)
