"""A sensitivity on the page: the adopted table, and the inputs in the order of their effect."""

from collections.abc import Iterator

import numpy as np
from markupsafe import Markup

from relcal.base.result import Result
from relcal.report.moves import Moves, short_name, signed
from relcal.report.page.blocks import (
    Column,
    Folded,
    Grid,
    Heading,
    Legend,
    Prose,
    Tiles,
    column_of,
    index,
    number,
    symbol,
)
from relcal.report.page.factors import rule_blocks
from relcal.report.wording import counted

_FIRST_INPUTS, _MOST_INPUTS, _MOST_FACTORS = 15, 300, 120


def sensitivity_verdict(moves: Moves) -> str:
    verb = "was" if len(moves.inputs) == 1 else "were each"
    words = Markup("{} {} moved down and up by {}.").format(
        counted(len(moves.inputs), "input"), verb, moves.percent
    )
    factor = max(moves.factors, key=lambda factor: factor.sizes.max(), default=None)
    if factor is not None and factor.sizes.max() > 0:
        most = int(factor.sizes.argmax())
        words += Markup(" The largest change of a factor is <b>{}</b>, in {}, from {}.").format(
            index(factor.sizes[most].item(), 3), symbol(factor.name, moves.names), _quoted(moves, most)
        )
    least = moves.indices[0]
    falls = np.fmin.reduce(least.changes, axis=1, initial=0.0)
    if falls.min() < 0:
        words += Markup(" {}'s least β falls from {} to <b>{}</b> at worst, with {}.").format(
            moves.subject.capitalize(),
            index(least.base),
            index(least.base + falls.min().item()),
            _quoted(moves, int(falls.argmin())),
        )
    return words


def _quoted(moves: Moves, place: int) -> str:
    path = moves.inputs[place]
    return path if (words := moves.in_words(path)) == short_name(path) else f"“{words}”"


def sensitivity_blocks(result: Result, moves: Moves) -> Iterator[object]:
    summary = result.summary
    yield Heading(moves.subject.capitalize())
    yield Tiles([(index(summary["beta_min"]), "least β"), (index(summary["beta_mean"]), "mean β")])
    free = [row for row in result.tables["factors"].records() if row["free"]][:_MOST_FACTORS]
    if free:
        heads = {"value": "adopted", "continuous": "fitted with no grid"}
        if all(row["value"] == row["continuous"] for row in free):
            del heads["continuous"]
        heads |= {"low": "5 %", "high": "95 %"} if "low" in free[0] else {}
        names = Column("factor", [symbol(row["name"], moves.names) for row in free], "text")
        values = [column_of(head, [row[key] for row in free]) for key, head in heads.items()]
        yield Grid([names, *values], style="factors")
    yield from rule_blocks(result)
    yield from Legend(moves.names).of(str(row["name"]).partition("[")[0] for row in free)
    yield Heading("The inputs that matter most")
    yield _ranking(moves, slice(_FIRST_INPUTS))
    refitted = "The factors are fitted again after each move, with no grid. " if free else ""
    yield Prose(
        f"Each number is a change, as the input goes down or up by {moves.percent}. {refitted}β is that of "
        f"{moves.subject}, left as it is. The table sensitivity has every value.",
        quiet=True,
    )
    if more := len(moves.inputs[_FIRST_INPUTS:_MOST_INPUTS]):
        yield Folded(
            f"The next {counted(more, 'input')}", [_ranking(moves, slice(_FIRST_INPUTS, _MOST_INPUTS))]
        )


def _input(moves: Moves, path: str) -> str:
    """In words, over the key that `--input` and `--set` take."""
    words = moves.in_words(path)
    return (
        path
        if words == short_name(path)
        else Markup('{}<br><span class="aside">{}</span>').format(words, path)
    )


def _ranking(moves: Moves, part: slice) -> Grid:
    rows = moves.ranking.records()[part]
    columns = [Column("input", [_input(moves, str(row["input"])) for row in rows], "text wordy")]
    columns.append(Column("value", [number(row["value"]) for row in rows]))
    changes = {"beta_min": ("least β", 2), "beta_mean": ("mean β", 2)}
    if moves.factors:
        over = "the factor that moves most"
        columns.append(
            Column("name", [symbol(row["factor"] or "", moves.names) for row in rows], "text", over)
        )
        changes = {"factor": (over, 3), **changes}
    for key, (over, decimals) in changes.items():
        for way in ("down", "up"):
            cells = [signed(row[f"{key}_{way}"], decimals).replace("-", "−") for row in rows]
            columns.append(Column(way, cells, "number", over))
    return Grid(columns)
