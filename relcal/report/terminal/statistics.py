"""The list of published statistics: a line for each of many, and all that is known of a few."""

import textwrap

from rich.console import Console

from relcal.base.result import Result
from relcal.report.statistics import nominal_in_words, period_in_words, source_in_words
from relcal.report.terminal.tables import plain_text, print_heading, print_table

_MOST_IN_FULL = 20


def print_statistics(console: Console, result: Result) -> None:
    table = result.tables["statistics"]
    if table.row_count > _MOST_IN_FULL:
        print_table(console, {key: table[key] for key in ("name", "description")}, most_rows=None)
        console.print()
        console.print(plain_text("Add a word or a name to see the values and the sources.", "dim"))
        return
    for entry in table.records():
        print_heading(console, entry["name"])
        lines = {
            "": entry["description"],
            "keys: ": entry["keys"].removeprefix("{ ").removesuffix(" }"),
            "nominal value: ": nominal_in_words(entry),
            "period: ": period_in_words(entry["reference_period"]),
            "source: ": source_in_words(entry),
        }
        for line in (label + words for label, words in lines.items() if words):
            wrapped = textwrap.fill(line, console.width, initial_indent="  ", subsequent_indent="    ")
            console.print(plain_text(wrapped))
