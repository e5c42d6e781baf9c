"""What `relcal check` shows of a valid study."""

from typing import Any

from rich.console import Console

from relcal.base.result import Result
from relcal.base.table import Table
from relcal.report.life import TABLES, lives_of
from relcal.report.numbers import format_number
from relcal.report.terminal.general import heading_of, print_summary, print_tests
from relcal.report.terminal.life import print_life
from relcal.report.terminal.tables import (
    MOST_ROWS,
    plain_text,
    print_heading,
    print_table,
)
from relcal.report.tested import has_tests, labelled

_MOST_SITUATIONS = 12


def print_preview(console: Console, result: Result) -> None:
    console.print(plain_text("The study is valid.", "green"))
    print_summary(console, result, result.summary)
    lives = lives_of(result)
    for name, table in result.tables.items():
        if lives and name in TABLES:
            continue
        if name == "tests" and has_tests(result):
            print_tests(console, table)
        elif table.row_count:
            print_heading(console, heading_of(name))
            columns: Any = _as_ranges(table) if "mean_min" in table else table
            print_table(console, columns, most_rows=_MOST_SITUATIONS if name == "situations" else MOST_ROWS)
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
