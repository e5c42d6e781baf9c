"""A result on the terminal: the answer first, and only what a reader takes in at a glance."""

from collections.abc import Callable
from typing import Any

from attrs import evolve
from rich.console import Console

from relcal.base.result import Result
from relcal.base.table import Table
from relcal.report import accounts
from relcal.report.costly import MODEL_TABLES, account_of, counts_only_runs, models_of
from relcal.report.terminal.general import print_general
from relcal.report.terminal.tables import (
    plain_text,
    print_prose,
)
from relcal.report.wording import bold_parts
from relcal.report.words.readable import readable, readable_warnings


def print_result(console: Console, result: Result) -> None:
    result = readable(result)
    title = result.provenance.get("title") or result.provenance.get("source")
    if title:
        print_prose(console, str(title), "bold")
    if result.headline:
        print_prose(console, "".join(bold_parts(result.headline)))
    if models_of(result):
        _with_models(console, result)
    else:
        _view(result)(console, result)


def print_warnings(console: Console, result: Result) -> None:
    for warning in readable_warnings(result):
        line = plain_text(f"warning [{warning.code}]: ", "yellow") + plain_text(warning.message)
        console.print(line, soft_wrap=True)


def _with_models(console: Console, result: Result) -> None:
    """The usual view, with a line for each costly model in place of its tables."""
    told = ["calls"] if counts_only_runs(result) else []
    summary = {key: own for key, own in result.summary.items() if key not in told}
    tables = {name: table for name, table in result.tables.items() if name not in MODEL_TABLES}
    _view(result)(console, evolve(result, summary=summary, tables=tables))
    console.print()
    for model in models_of(result):
        account = account_of(model, planned=result.provenance.get("command") == "check")
        console.print(plain_text(f"Model {model['model']}: {account}."), soft_wrap=True)


def _view(result: Result) -> Callable[[Console, Result], None]:
    """A run shows one result, so it imports only the view of that."""
    kind = result.provenance.get("kind")
    has_fit = {"beta_min", "objective"} <= result.summary.keys()
    if result.provenance.get("command") == "check":
        from relcal.report.terminal.preview import print_preview

        return print_preview
    if has_fit and {"factors", "situations"} <= result.tables.keys():
        from relcal.report.terminal.calibration import print_calibration

        return print_calibration
    if kind == "sweep":
        from relcal.report.terminal.sweep import print_sweep

        return print_sweep
    if kind == "sensitivity":
        from relcal.report.terminal.sensitivity import print_sensitivity

        return print_sensitivity
    if kind == "statistics":
        from relcal.report.terminal.statistics import print_statistics

        return print_statistics
    if kind in ("list", "plugins", "verify"):
        from relcal.report.terminal.catalogue import VIEWS

        return VIEWS[kind]
    return _reliability if kind == "reliability" else _fit if kind == "fit" else print_general


def _reliability(console: Console, result: Result) -> None:
    tables = result.tables
    if "situations" not in tables:
        return print_general(console, result)
    # Where z was solved for, beta is the target in every row, and the exact factors are of more interest.
    solved = "z" in tables["situations"]
    dropped = ("weight", "beta", "pf", "target") if solved else ("weight",)
    columns: dict[str, Any] = {
        name: column for name, column in tables["situations"].items() if name not in dropped
    }
    if accounts.has_cost_curves(result):
        columns = accounts.optimum_columns(result, "z")
    elif solved:
        points = tables.get("design_points", Table({}))
        columns |= {name: column for name, column in points.items() if name.startswith("factor_")}
    shown = evolve(result, tables={**tables, "situations": columns})
    return print_general(console, shown, ["design_points", "variables"])


def _fit(console: Console, result: Result) -> None:
    print_general(console, result, ["probability_plot"])
