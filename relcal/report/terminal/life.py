"""Time and evidence on the terminal."""

import numpy as np
from rich.console import Console

from relcal.report.life import AFTER_READINGS, OF_READINGS, Lives
from relcal.report.numbers import format_number
from relcal.report.terminal.tables import plain_text, print_heading, print_table

_MOST_EVIDENCE = 12
_MOST_YEARS = 15


def print_life(console: Console, lives: Lives) -> None:
    if lives.timed:
        print_heading(console, "Time")
        console.print(plain_text(lives.sentences()))
    if "pulses" in lives.result.tables:
        console.print()
        print_table(console, lives.pulses())
    if count := lives.table("evidence").row_count:
        columns, heading = lives.evidence(_MOST_EVIDENCE), "Evidence"
        if lives.axes and "evidence" not in lives.axes and len(set(lives.table("evidence")["evidence"])) == 1:
            heading += f": {columns.pop('evidence')[0]}"
        print_heading(console, heading)
        print_table(console, columns, keys=len(lives.axes) + ("evidence" in columns))
        if AFTER_READINGS in columns:
            console.print(plain_text(OF_READINGS, "dim"))
        if count > _MOST_EVIDENCE:
            note = f"These are the riskiest of {count:,} rows; --json and --out give them all"
            console.print(plain_text(note, "dim"))
    _years(console, lives)


def _years(console: Console, lives: Lives) -> None:
    """Those of the least safe situation, in even steps from the first to the last."""
    if (found := lives.by_year()) is None:
        return
    situation, age, annual, cumulative = found
    rows = np.flatnonzero(situation == situation[np.argmin(annual if lives.annual else cumulative)])
    step = next(step for step in (1, 2, 5, 10, 20, 50, 100) if len(rows) <= _MOST_YEARS * step or step == 100)
    kept = np.arange(len(rows)) % step == 0
    kept[[0, np.argmin(annual[rows]), -1]] = True
    rows, table = rows[kept], lives.table("years")
    where = ", ".join(f"{n}={format_number(table[n][rows[:1]].item(), 4)}" for n in lives.axes if n in table)
    print_heading(console, f"By year, at {where}, the least safe" if situation[-1] else "By year")
    print_table(
        console, {"age": age[rows].astype(int), "annual β": annual[rows], "cumulative β": cumulative[rows]}
    )
