"""A result on the terminal: the answer first, and only what a reader takes in at a glance."""

import textwrap
from collections.abc import Callable, Collection, Mapping
from functools import partial
from typing import Any

import numpy as np
from attrs import evolve
from rich.console import Console

from relcal.base.listing import how_many_shown
from relcal.base.result import Result
from relcal.base.table import Table
from relcal.plugin.check import STATUSES
from relcal.report import accounts, shape
from relcal.report.constraints import constraint_columns, has_constraints
from relcal.report.costly import MODEL_TABLES, account_of, counts_only_runs, models_of
from relcal.report.life import TABLES, lives_of
from relcal.report.numbers import format_number
from relcal.report.situation_view import MOST_COLOURS
from relcal.report.terminal.factors import print_comparison, print_factors, print_reliability
from relcal.report.terminal.life import print_life
from relcal.report.terminal.sensitivity import print_sensitivity
from relcal.report.terminal.statistics import print_statistics
from relcal.report.terminal.tables import (
    MOST_ROWS,
    plain_text,
    print_heading,
    print_legend,
    print_prose,
    print_table,
)
from relcal.report.tested import has_points, has_tests, labelled, plotted_groups
from relcal.report.wording import bold_parts, counted, in_words, summary_label
from relcal.report.words.labels import key_count
from relcal.report.words.names import Names
from relcal.report.words.readable import readable, readable_warnings
from relcal.report.words.sweeps import sweep_columns, swept_keys
from relcal.report.words.targets import targets_of

_MOST_LABELS = 12
_MOST_OUTLIERS = 5
_MOST_KEYS = 5
_RANGE = ("beta_min", "beta_max", "beta_mean")


def print_result(console: Console, result: Result) -> None:
    result = readable(result)
    title = result.provenance.get("title") or result.provenance.get("source")
    if title:
        print_prose(console, str(title), "bold")
    if result.headline:
        print_prose(console, "".join(bold_parts(result.headline)))
    if not (models := models_of(result)):
        return _view(result)(console, result)
    summary = {
        key: own for key, own in result.summary.items() if key != "calls" or not counts_only_runs(result)
    }
    tables = {name: table for name, table in result.tables.items() if name not in MODEL_TABLES}
    _view(result)(console, evolve(result, summary=summary, tables=tables))
    console.print()
    for model in models:
        account = account_of(model, planned=result.provenance.get("command") == "check")
        console.print(plain_text(f"Model {model['model']}: {account}."), soft_wrap=True)
    return None


def print_warnings(console: Console, result: Result) -> None:
    for warning in readable_warnings(result):
        line = plain_text(f"warning [{warning.code}]: ", "yellow") + plain_text(warning.message)
        console.print(line, soft_wrap=True)


def _view(result: Result) -> Callable[[Console, Result], None]:
    if result.provenance.get("command") == "check":
        return _check
    has_fit = {"beta_min", "objective"} <= result.summary.keys()
    if has_fit and {"factors", "situations"} <= result.tables.keys():
        return _calibration
    views = {
        "verify": _checks,
        "list": _listing,
        "statistics": print_statistics,
        "plugins": _plugins,
        "reliability": _reliability,
    }
    views |= {"sensitivity": print_sensitivity, "sweep": _sweep, "fit": _fit}
    return views.get(result.provenance.get("kind", ""), _general)


def _general(console: Console, result: Result, left_out: Collection[str] = ()) -> None:
    _summary(console, result, result.summary)
    _tables(console, result, left_out)


def _tables(console: Console, result: Result, left_out: Collection[str], done: Collection[str] = ()) -> None:
    """All tables but those `done` and those `left_out`, which are only named, as are the points of curves."""
    drawn = {series.table for figure in result.figures for series in figure.series}
    axes = len(result.provenance.get("axes", ()))
    left_out = [*left_out, *["cost_curves"] * accounts.has_cost_curves(result)]
    unseen = []
    if lives := lives_of(result):
        print_life(console, lives)
        left_out, done = [*left_out, "years"], [*done, *TABLES]
    for name, table in result.tables.items():
        if name == "test_points" and has_points(result):
            _outliers(console, result)
            unseen.append(name)
        elif name == "tests" and has_tests(result):
            _tests(console, table)
        elif name == "totals" and accounts.has_totals(result):
            if name not in done:
                _totals(console, result)
        elif name == "cases" and accounts.has_case_targets(result):
            print_heading(console, "By load case")
            print_table(console, accounts.case_columns(result))
            unseen.append(name)
        elif name == "constraint_terms" and has_constraints(result):
            unseen.append(name)
        elif name == "constraints" and has_constraints(result):
            print_heading(console, "Constraints")
            print_table(console, constraint_columns(result))
        elif name in left_out or (name in drawn and table.row_count > MOST_ROWS):
            unseen.append(name)
        elif name not in done and table.row_count:
            names = Names(result.names, name)
            print_heading(console, names.title(name) or _heading(name))
            keys = max(axes, 1) if name in ("situations", "cases") else key_count(table, _MOST_KEYS)
            cells = {
                key: names.spelt_out(key, own) if names.of(key).labels else own for key, own in table.items()
            }
            print_table(console, cells, keys=keys, head=partial(_head, names))
            print_legend(console, names, [key for key in table if names.of(key).text != names.brief(key)])
    _mention(console, unseen)


def _head(names: Names, key: str) -> str:
    """A key with no words of its own stays as `--json` and `--set` know it."""
    return names.head(key, key)


def _totals(console: Console, result: Result) -> None:
    print_heading(console, "Totals")
    print_table(console, accounts.total_columns(result), most_rows=None)


def _tests(console: Console, tests: Table) -> None:
    heads = {"n_stopped": "stopped", "n_in_tail": "in tail", "cov": "COV"}
    idle = ["name", "labels", "n_in_tail"] if (tests["n_in_tail"] == tests["n"]).all() else ["name", "labels"]
    columns = {heads.get(name, name): column for name, column in tests.items() if name not in idle}
    print_heading(console, "Tests")
    print_table(console, {"": list(map(labelled, tests["name"], tests["labels"])), **columns})


def _outliers(console: Console, result: Result) -> None:
    found = [
        f"{format_number(group.values[row].item(), 4)} of {group.title}, in {place}"
        for group in plotted_groups(result)
        for row, place in group.outliers.items()
    ]
    if found:
        print_heading(console, "Outliers, which were fitted with the others")
        shown = how_many_shown(len(found), _MOST_OUTLIERS)
        more = [f"... and {len(found) - shown:,} more"] if shown < len(found) else []
        console.print(plain_text("\n".join(found[:shown] + more)), soft_wrap=True)


def _reliability(console: Console, result: Result) -> None:
    tables = result.tables
    if "situations" not in tables:
        return _general(console, result)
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
    return _general(console, shown, ["design_points", "variables"])


def _fit(console: Console, result: Result) -> None:
    _general(console, result, ["probability_plot"])


def _sweep(console: Console, result: Result) -> None:
    table, keys, (found, delivered) = result.tables["sweep"], swept_keys(result), sweep_columns(result)
    shown, names = [*keys, *found, *delivered], Names(result.names)
    if shape.has_groupings(result):
        _groupings(console, result, len(keys))
        print_heading(console, "Factors and reliability")
    else:
        console.print()

    def head(name: str) -> str:
        return names.column(name) if name in delivered else _head(names, name)

    print_table(console, {name: table[name] for name in shown}, keys=len(keys), most_rows=None, head=head)
    if len(shown) < len(table):
        _mention(console, ["sweep (all columns)"])


def _groupings(console: Console, result: Result, keys: int) -> None:
    columns = shape.gain_columns(result, "█" if console.encoding.startswith("utf") else "#")
    print_heading(console, "What each further factor buys")
    print_table(console, columns, keys=keys, most_rows=None)
    print_heading(console, "The best groups")
    lines = [text.replace(" | ", "\n") for text in result.tables["groupings"]["grouping"]]
    print_table(console, {**dict(list(columns.items())[:keys]), "": lines}, keys=keys, most_rows=None)


def _calibration(console: Console, result: Result) -> None:
    summary, tables = result.summary, result.tables
    count = summary.get("situations", tables["situations"].row_count)
    console.print(plain_text(f"{counted(count, 'situation')}, method {summary.get('method')}", "dim"))
    print_factors(console, result)
    shown = print_reliability(console, result) | {"method", "situations"}
    print_comparison(console, result)
    rest = {key: value for key, value in summary.items() if key not in shown}
    if has_totals := accounts.has_totals(result):
        _totals(console, result)
    if isinstance(rest.get("z_total_change"), float):
        rest["z_total_change"] = accounts.change_words(rest["z_total_change"])
    if summary.get("measure") == "cost":  # Then these are the objective.
        rest = {key: value for key, value in rest.items() if not key.endswith("cost_mean")}
    _summary(console, result, rest)
    _extremes(console, result)
    if "groups" in tables:
        _groups(console, result)
    letters = (str(name).partition("[")[0] for name in tables["factors"]["name"])
    print_legend(console, Names(result.names), [*letters, *result.provenance.get("axes", ())])
    _tables(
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


def _check(console: Console, result: Result) -> None:
    console.print(plain_text("The study is valid.", "green"))
    _summary(console, result, result.summary)
    lives = lives_of(result)
    for name, table in result.tables.items():
        if lives and name in TABLES:
            continue
        if name == "tests" and has_tests(result):
            _tests(console, table)
        elif table.row_count:
            print_heading(console, _heading(name))
            columns: Any = _as_ranges(table) if "mean_min" in table else table
            print_table(console, columns, most_rows=12 if name == "situations" else MOST_ROWS)
    if lives and lives.timed:
        print_life(console, lives)


def _as_ranges(variables: Table) -> dict[str, list[str]]:
    """Each pair of columns `X_min` and `X_max` as one."""
    records = variables.records()
    columns = {"name": list(map(labelled, variables["name"], variables["labels"]))}
    columns["dist"] = [f"predictive {r['dist']}" if r.get("predictive") else r["dist"] for r in records]
    for moment in ("mean", "std", "cov", "nominal"):
        ends = ([format_number(r[f"{moment}_{end}"], 4) for end in ("min", "max")] for r in records)
        columns[moment] = [" to ".join(dict.fromkeys(pair)) for pair in ends]
    return columns


def _checks(console: Console, result: Result) -> None:
    """Line by line, since there are many rows and some have a reason to give."""
    checks = result.tables["checks"].records()
    for plugin in dict.fromkeys(check["plugin"] for check in checks):
        own = [check for check in checks if check["plugin"] == plugin]
        width = min(max(len(check["id"]) for check in own), console.width - 33)
        console.print(plain_text(f"{plugin:{width}} {'printed':>9} {'computed':>10}", "bold"))
        lines = [line for check in own for line in _check_lines(check, width, console.width)]
        console.out("\n".join(lines) + "\n", highlight=False)
    held = [check["status"] for check in checks if check["passed"]]
    counts = ", ".join(f"{held.count(status)} {status}" for status in STATUSES)
    verdict = f"{len(held)} of {len(checks)} checks hold. By status: {counts}."
    console.print(plain_text(verdict, "green" if result.summary["passed"] else "bold red"), soft_wrap=True)


def _check_lines(check: Mapping[str, Any], width: int, room: int) -> list[str]:
    status = check["status"] if check["passed"] else "FAILED"
    numbers = f"{format_number(check['printed']):>9} {format_number(check['computed'], 6):>10} {status}"
    long = len(check["id"]) > width
    lines = [check["id"], f"{'':{width}} {numbers}"] if long else [f"{check['id']:{width}} {numbers}"]
    miss = "" if check["passed"] else f"Expected {check['expected']:g} within {check['tolerance']:g}. "
    return lines + textwrap.wrap(miss + check["note"], room, initial_indent="    ", subsequent_indent="    ")


def _listing(console: Console, result: Result) -> None:
    print_table(console, {key: result.tables["studies"][key] for key in ("name", "title")}, most_rows=None)


def _plugins(console: Console, result: Result) -> None:
    for plugin in result.tables["plugins"].records():
        state = "" if plugin["loaded"] else " (not loaded)"
        console.print(plain_text(f"{plugin['name']} {plugin['version']}{state}", "bold"))
        problem = f"problem: {plugin['problems']}" if plugin["problems"] else ""
        for line in filter(None, [*plugin["supplies"].split("; "), problem]):
            wrapped = textwrap.fill(line, console.width, initial_indent="  ", subsequent_indent="    ")
            console.print(plain_text(wrapped))


def _summary(console: Console, result: Result, summary: Mapping[str, Any]) -> None:
    if summary:
        console.print()
        names = Names(result.names)
        values = [format_number(*names.spelt_out(key, [value])) for key, value in summary.items()]
        print_table(console, {"": [names.key(key) for key in summary], " ": values}, most_rows=None)


def _heading(name: str) -> str:
    return name if "_" in in_words(name) else in_words(name).capitalize()


def _mention(console: Console, tables: Collection[str]) -> None:
    if tables:
        console.print()
        print_prose(console, f"More tables, with --json or --out DIR: {', '.join(tables)}", "dim")
