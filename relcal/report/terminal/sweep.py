"""A sweep on the terminal: a row for each run."""

from rich.console import Console

from relcal.base.result import Result
from relcal.report import shape
from relcal.report.terminal.general import head_of, mention
from relcal.report.terminal.tables import (
    print_heading,
    print_table,
)
from relcal.report.words.names import Names
from relcal.report.words.sweeps import sweep_columns, swept_keys


def print_sweep(console: Console, result: Result) -> None:
    table, keys, (found, delivered) = result.tables["sweep"], swept_keys(result), sweep_columns(result)
    shown, names = [*keys, *found, *delivered], Names(result.names)
    if shape.has_groupings(result):
        _groupings(console, result, len(keys))
        print_heading(console, "Factors and reliability")
    else:
        console.print()

    def head(name: str) -> str:
        return names.column(name) if name in delivered else head_of(names, name)

    print_table(console, {name: table[name] for name in shown}, keys=len(keys), most_rows=None, head=head)
    if len(shown) < len(table):
        mention(console, ["sweep (all columns)"])


def _groupings(console: Console, result: Result, keys: int) -> None:
    columns = shape.gain_columns(result, "█" if console.encoding.startswith("utf") else "#")
    print_heading(console, "What each further factor buys")
    print_table(console, columns, keys=keys, most_rows=None)
    print_heading(console, "The best groups")
    lines = [text.replace(" | ", "\n") for text in result.tables["groupings"]["grouping"]]
    print_table(console, {**dict(list(columns.items())[:keys]), "": lines}, keys=keys, most_rows=None)
