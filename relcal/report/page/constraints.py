"""The constraints, under the table of factors."""

from collections.abc import Iterator

from relcal.base.result import Result
from relcal.report.constraints import constraint_columns
from relcal.report.page.blocks import Column, Grid, Prose

_MOST_ROWS = 60
_SIGNS = {"<=": "≤", ">=": "≥", "==": "="}


def constraint_blocks(result: Result) -> Iterator[object]:
    columns = constraint_columns(result)
    for plain, sign in _SIGNS.items():
        columns["constraint"] = [text.replace(plain, sign) for text in columns["constraint"]]
    states = columns["state"]
    # Of a long list, those that matter are shown.
    rows = sorted(sorted(range(len(states)), key=lambda row: states[row] == "met")[:_MOST_ROWS])
    yield Grid(
        [
            Column(head, [cells[row] for row in rows], "number" if head == "room left" else "text")
            for head, cells in columns.items()
        ]
    )
    note = "An active constraint has no room left, or bars a better table in whole steps."
    if len(rows) < len(states):
        note += f" Only {_MOST_ROWS} are shown; the table constraints has all."
    yield Prose(note, quiet=True)
