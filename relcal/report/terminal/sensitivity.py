"""A sensitivity on the terminal: the adopted table, and the inputs that matter most."""

from typing import Any

from rich.console import Console

from relcal.base.listing import how_many_shown
from relcal.base.result import Result
from relcal.report.moves import moves_of, signed
from relcal.report.numbers import format_number
from relcal.report.terminal.tables import plain_text, print_heading, print_table
from relcal.report.wording import counted

_MOST_INPUTS = 20
_FEW_FACTORS = 3  # each gets a column; of more, an input shows the one that it moves most


def print_sensitivity(console: Console, result: Result) -> None:
    moves, summary = moves_of(result), result.summary
    assert moves is not None
    about = f"{counted(summary['situations'], 'situation')}, method {summary['method']}"
    console.print(
        plain_text(f"{about}; {counted(len(moves.inputs), 'input')} moved by {moves.percent}", "dim")
    )
    least, mean = (format_number(summary[key], 4) for key in ("beta_min", "beta_mean"))
    print_heading(console, f"The adopted table: least β {least}, mean β {mean}")
    free = [row for row in result.tables["factors"].records() if row["free"]]
    if free:
        heads = {
            "name": "",
            "value": "adopted",
            "continuous": "fitted, no grid",
            "low": "5 %",
            "high": "95 %",
        }
        if all(row["value"] == row["continuous"] for row in free):
            del heads["continuous"]
        columns = {head: [row[key] for row in free] for key, head in heads.items() if key in free[0]}
        print_table(console, columns, most_rows=None)

    print_heading(console, f"Changes as an input goes down and up by {moves.percent}, the largest first")
    refitted = "The factors are fitted again. " if free else ""
    console.print(plain_text(f"{refitted}β is that of the adopted table, left as it is.", "dim"))
    shown = how_many_shown(len(moves.inputs), _MOST_INPUTS)
    columns = {"input": moves.inputs[:shown]}
    if len(moves.factors) > _FEW_FACTORS:
        ranking = moves.ranking.records()[:shown]
        columns["moves most"] = [row["factor"] for row in ranking]
        columns["by"] = _pairs([(row["factor_down"], row["factor_up"]) for row in ranking], 3)
    else:
        columns |= {f"{factor.name} ": _pairs(factor.changes[:shown], 3) for factor in moves.factors}
    for head, index in zip(("least β", "mean β"), moves.indices, strict=True):
        columns[head] = _pairs(index.changes[:shown], 2)
    print_table(console, columns, most_rows=None)
    more = f"... and {len(moves.inputs) - shown:,} more inputs. " if shown < len(moves.inputs) else ""
    console.print(plain_text(f"{more}--json and --out DIR give every factor after every move.", "dim"))


def _pairs(changes: Any, decimals: int) -> list[str]:
    return [" ".join(signed(change, decimals).rjust(decimals + 3) for change in pair) for pair in changes]
