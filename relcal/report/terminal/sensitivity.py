"""A sensitivity on the terminal: the adopted table, and the inputs that matter most."""

from typing import Any

from rich.cells import cell_len
from rich.console import Console

from relcal.base.listing import how_many_shown
from relcal.base.result import Result
from relcal.report.moves import Moves, moves_of, named_in, short_name, signed
from relcal.report.numbers import format_number
from relcal.report.terminal.tables import plain_text, print_heading, print_legend, print_table
from relcal.report.wording import counted

_MOST_INPUTS = 20
_GAP = 2


def print_sensitivity(console: Console, result: Result) -> None:
    moves, summary = moves_of(result), result.summary
    assert moves is not None
    about = f"{counted(summary['situations'], 'situation')}, method {summary['method']}"
    console.print(
        plain_text(f"{about}; {counted(len(moves.inputs), 'input')} moved by {moves.percent}", "dim")
    )
    least, mean = (format_number(summary[key], 4) for key in ("beta_min", "beta_mean"))
    print_heading(console, f"{moves.subject.capitalize()}: least β {least}, mean β {mean}")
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
    console.print(plain_text(f"{refitted}β is that of {moves.subject}, left as it is.", "dim"))
    shown = how_many_shown(len(moves.inputs), _MOST_INPUTS)
    print_table(console, _ranking(moves, shown, console.width), most_rows=None)
    more = f"... and {len(moves.inputs) - shown:,} more. " if shown < len(moves.inputs) else ""
    console.print(plain_text(f"{more}--json and --out DIR give every factor after every move.", "dim"))
    letters = [str(row["name"]).partition("[")[0] for row in free]
    print_legend(console, moves.names, [*letters, *named_in(moves.inputs[:shown])])


def _ranking(moves: Moves, shown: int, room: int) -> dict[str, list[str]]:
    """The fullest of some layouts that fits: each factor or the one that moves most, and mean β or not."""
    names = {"input": [short_name(path) for path in moves.inputs[:shown]]}
    least, mean = (
        {head: _pairs(index.changes[:shown], 2)}
        for head, index in zip(("least β", "mean β"), moves.indices, strict=True)
    )
    # The space keeps a factor's name from taking the place of another column.
    each = {f"{factor.name} ": _pairs(factor.changes[:shown], 3) for factor in moves.factors}
    layouts = [names | each | least | mean, names | each | least]
    if len(moves.factors) > 1:
        rows = moves.ranking.records()[:shown]
        most = {"moves most": [row["factor"] for row in rows]}
        most["by"] = _pairs([(row["factor_down"], row["factor_up"]) for row in rows], 3)
        layouts += [names | most | least | mean, names | most | least]

    def fits(columns: dict[str, list[str]]) -> bool:
        return (
            sum(max(map(cell_len, [head, *cells])) + _GAP for head, cells in columns.items()) - _GAP <= room
        )

    return next(filter(fits, layouts), layouts[-1])


def _pairs(changes: Any, decimals: int) -> list[str]:
    return [" ".join(signed(change, decimals).rjust(decimals + 3) for change in pair) for pair in changes]
