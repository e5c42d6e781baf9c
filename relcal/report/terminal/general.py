"""The summary and the tables of any result. The other views are built from these parts."""

from collections.abc import Collection, Mapping
from functools import partial
from typing import Any

from rich.console import Console

from relcal.base.listing import how_many_shown
from relcal.base.result import Result
from relcal.base.table import Table
from relcal.report import accounts
from relcal.report.constraints import constraint_columns, has_constraints
from relcal.report.life import TABLES, lives_of
from relcal.report.numbers import format_number
from relcal.report.terminal.tables import (
    MOST_ROWS,
    plain_text,
    print_heading,
    print_legend,
    print_prose,
    print_table,
)
from relcal.report.tested import has_points, has_tests, labelled, plotted_groups
from relcal.report.wording import in_words
from relcal.report.words.labels import key_count
from relcal.report.words.names import Names

_MOST_OUTLIERS = 5
_MOST_KEYS = 5  # the leading columns that may be taken to name a row


def print_general(console: Console, result: Result, left_out: Collection[str] = ()) -> None:
    print_summary(console, result, result.summary)
    print_tables(console, result, left_out)


def print_summary(console: Console, result: Result, summary: Mapping[str, Any]) -> None:
    if summary:
        console.print()
        names = Names(result.names)
        values = [format_number(*names.spelt_out(key, [value])) for key, value in summary.items()]
        print_table(console, {"": [names.key(key) for key in summary], " ": values}, most_rows=None)


def print_tables(
    console: Console, result: Result, left_out: Collection[str], done: Collection[str] = ()
) -> None:
    """All tables but those `done` and those `left_out`, which are only named, as are the points of curves."""
    drawn = {series.table for figure in result.figures for series in figure.series}
    left_out = [*left_out, *["cost_curves"] * accounts.has_cost_curves(result)]
    unseen = []
    if lives := lives_of(result):
        from relcal.report.terminal.life import print_life

        print_life(console, lives)
        left_out, done = [*left_out, "years"], [*done, *TABLES]
    for name, table in result.tables.items():
        if name == "test_points" and has_points(result):
            _outliers(console, result)
            unseen.append(name)
        elif name == "tests" and has_tests(result):
            print_tests(console, table)
        elif name == "totals" and accounts.has_totals(result):
            if name not in done:
                print_totals(console, result)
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
            _plain_table(console, result, name)
    mention(console, unseen)


def _plain_table(console: Console, result: Result, name: str) -> None:
    table, names = result.tables[name], Names(result.names, name)
    axes = len(result.provenance.get("axes", ()))
    keys = max(axes, 1) if name in ("situations", "cases") else key_count(table, _MOST_KEYS)
    cells = {key: names.spelt_out(key, own) if names.of(key).labels else own for key, own in table.items()}
    print_heading(console, names.title(name) or heading_of(name))
    print_table(console, cells, keys=keys, head=partial(head_of, names))
    print_legend(console, names, [key for key in table if names.of(key).text != names.brief(key)])


def print_totals(console: Console, result: Result) -> None:
    print_heading(console, "Totals")
    print_table(console, accounts.total_columns(result), most_rows=None)


def print_tests(console: Console, tests: Table) -> None:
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


def head_of(names: Names, key: str) -> str:
    """A key with no words of its own stays as `--json` and `--set` know it."""
    return names.head(key, key)


def heading_of(name: str) -> str:
    return name if "_" in in_words(name) else in_words(name).capitalize()


def mention(console: Console, tables: Collection[str]) -> None:
    if tables:
        console.print()
        print_prose(console, f"More tables, with --json or --out DIR: {', '.join(tables)}", "dim")
