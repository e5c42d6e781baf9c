"""A calibration's factors on the terminal, and the reliability that they deliver."""

import math
from typing import Any

from rich.console import Console

from relcal.base.result import Result
from relcal.report import shape
from relcal.report.numbers import format_number
from relcal.report.terminal.tables import print_heading, print_prose, print_table
from relcal.report.wording import summary_label
from relcal.report.words.labels import Labeller
from relcal.report.words.targets import Targets, targets_of

_HEADS = {"name": "", "current": "today", "low": "5 %", "high": "95 %"}
_COMPARED = {"continuous": "with no grid", "rounded": "plainly rounded", "low": "5 %", "high": "95 %"}
_SAMPLE = ("n", "bias", "cov")  # The table of the tests shows these.
_DELIVERED = ("beta_min", "beta_max", "beta_mean", "objective")


def print_factors(console: Console, result: Result) -> None:
    """A table that was searched for on a grid stands alone, so that no other is copied."""
    factors, on_grid = result.tables["factors"], shape.is_on_grid(result)
    if not factors.row_count:
        return
    first = [name for name in ("name", "current", "value", "rounded", "low", "high") if name in factors]
    left_out = ["free", "min", "max", "band", *_SAMPLE * ("efficiency" in factors)]
    left_out += [*_COMPARED, "current"] * on_grid
    shown = [name for name in dict.fromkeys([*first, *factors]) if name not in left_out]
    columns: dict[str, Any] = {_HEADS.get(name, name): factors[name] for name in shown}
    free, labeller = factors.get("free", [True] * factors.row_count), Labeller(result)
    notes = [
        [note for pair in labeller.of_factor(str(name)).items() for note in labeller.notes(*pair)]
        + ["fixed"] * (not own and any(free))
        for name, own in zip(factors["name"], free, strict=True)
    ]
    if any(notes):
        columns[" "] = list(map("; ".join, notes))
    print_heading(console, "The table to adopt" if on_grid else "Factors")
    print_table(console, columns, most_rows=None)
    for sentence in shape.band_sentences(result):
        print_prose(console, sentence)


def print_comparison(console: Console, result: Result) -> None:
    factors = result.tables["factors"]
    others = {
        head: factors[name] for name, head in (_COMPARED | {"current": "today"}).items() if name in factors
    }
    if shape.is_on_grid(result) and others:
        print_heading(console, "Other tables, for comparison only")
        print_table(console, {"": factors["name"], **others}, most_rows=None)


def print_reliability(console: Console, result: Result) -> set[str]:
    """Gives the keys of the summary that it has told."""
    summary, targets, words = result.summary, targets_of(result), shape.factor_sets(result, "factors")
    aim = f"a target of {format_number(summary.get('target_beta'))}"
    print_heading(
        console, f"Reliability, against {targets.in_words() if targets and targets.several else aim}"
    )
    sets = [prefix for prefix in words if f"{prefix}beta_min" in summary]
    keys = [key for key in _DELIVERED if key != "beta_mean" or not (targets and targets.each_is_told)]
    ranges = {summary_label(key): [summary.get(prefix + key) for prefix in sets] for key in keys}
    print_table(console, {"": [words[prefix] for prefix in sets], **ranges})
    told = {prefix + key for prefix in sets for key in _DELIVERED} | {"target_beta"}
    if targets is None:
        return told
    if targets.each_is_told:
        console.print()
        print_table(console, targets.columns())
    print_prose(console, _shortfall(targets))
    return told | {"weight_below_target"}


def _shortfall(targets: Targets) -> str:
    largest, mean = f"{targets.largest_shortfall:.3f}", f"{targets.mean_shortfall:.3f}"
    if not targets.largest_shortfall:
        return "No situation falls short of its target."
    on_average = "" if math.isnan(targets.mean_shortfall) or mean == largest else f"{mean} on average, and "
    return f"Where β falls short of its target, it is by {on_average}{largest} at most."
