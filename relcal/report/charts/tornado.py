"""Tornado figures: what each input does to each factor, and to the β of the adopted table."""

import math
from collections.abc import Callable, Iterator, Sequence
from functools import partial

import numpy as np
from matplotlib.axes import Axes
from matplotlib.backends.backend_svg import FigureCanvasSVG
from matplotlib.figure import Figure
from matplotlib.patches import Patch

from relcal.report.charts import canvas
from relcal.report.charts.canvas import BLUE, INK, ORANGE, Chart
from relcal.report.moves import Moves, Swing, named_in
from relcal.report.wording import shortened, summary_label, those_that_apply

_PANELS, _MOST_FIGURES = 4, 9  # factors in a figure, which then fits a printed page; and such figures
_BARS, _BARS_OF_FEW = 8, 15  # inputs in a panel, and in that of a figure with one panel
_LONGEST_LABEL = 34
_ROW, _FRAME = 0.19, 0.62  # inches: an input, and a panel's title and scale


def tornadoes(moves: Moves) -> Iterator[Callable[[], Chart]]:
    """The factors, a few to a figure, and then the indices. Of very many factors, those that move most."""
    most_moved = sorted(moves.factors, key=lambda factor: -factor.sizes.max())[: _PANELS * _MOST_FIGURES]
    factors = [factor for factor in moves.factors if factor in most_moved]
    count = math.ceil(len(factors) / _PANELS)
    words = "Each bar runs from the factor as fitted with no grid to its value when it is fitted again."
    if len(factors) < len(moves.factors):
        words += f" Only the {len(factors)} factors that move most are drawn."
    for page in range(count):
        name, part = (f"tornado_{page + 1}", f" ({page + 1} of {count})") if count > 1 else ("tornado", "")
        own = factors[page * _PANELS : (page + 1) * _PANELS]
        yield partial(_figure, moves, own, name, f"What each input does to the factors{part}", words)
    indices = [Swing(summary_label(index.name), index.base, index.changes) for index in moves.indices]
    words = "The table is left as it is, while the input moves. A design follows a nominal value that moves."
    words = words if moves.factors else "Each bar runs from β as it is to β after the move."
    yield partial(
        _figure, moves, indices, "tornado_beta", f"What each input does to {moves.subject}'s β", words
    )


def _figure(moves: Moves, swings: Sequence[Swing], name: str, title: str, words: str) -> Chart:
    rows = len(swings)
    longest = max(len(swing.ranked()) for swing in swings)
    bars = max(1, min(longest, _BARS_OF_FEW if rows == 1 else _BARS))
    figure = Figure(
        figsize=(canvas.WIDTH, 0.35 + rows * (_FRAME + _ROW * bars)), dpi=72, layout="constrained"
    )
    FigureCanvasSVG(figure)
    labels = [moves.in_words(path, _LONGEST_LABEL) for path in moves.inputs]
    for place, swing in enumerate(swings, 1):
        _draw(figure.add_subplot(rows, 1, place), swing, moves.names.sign(swing.name), labels, bars)
    entries = [
        (f"input {way} {moves.percent}", Patch(color=c)) for way, c in (("down", ORANGE), ("up", BLUE))
    ]
    canvas.add_legend(figure, entries)
    notes = {
        f"A panel shows the {bars} inputs that matter most to it, and has its own scale.": longest > bars,
        "× marks a move that has no answer.": any(np.isnan(swing.changes).any() for swing in swings),
    }
    drawn = {at for swing in swings for at in swing.ranked()[:bars]}
    cut = [path for at, path in enumerate(moves.inputs) if at in drawn and labels[at] != moves.in_words(path)]
    signs = "; ".join(f"{moves.names.sign(own)}: {moves.names.of(own).text}" for own in named_in(cut))
    return canvas.finished(figure, name, title, words, those_that_apply(notes), signs and f"{signs}.")


def _draw(plot: Axes, swing: Swing, title: str, inputs: Sequence[str], bars: int) -> None:
    chosen = swing.ranked()[:bars]
    base, places = swing.base if np.isfinite(swing.base) else 0.0, np.arange(len(chosen))
    # Each way has half of the row, since at a kink or a bound both may lead to the same side.
    for changes, colour, shift in zip(swing.changes[chosen].T, (ORANGE, BLUE), (-0.19, 0.19), strict=True):
        known = np.isfinite(changes)
        plot.barh(places[known] + shift, changes[known], 0.38, left=base, color=colour, linewidth=0)
        plot.plot(np.full((~known).sum(), base), places[~known] + shift, "x", color=colour, markersize=6)
    reach = 1.08 * max(np.nan_to_num(swing.sizes, posinf=0).max(), 0.002)
    plot.axvline(base, color=INK, linewidth=0.8)
    plot.set(xlim=(base - reach, base + reach), ylim=(bars - 0.4, -0.6))
    plot.set_yticks(places, [shortened(inputs[at], _LONGEST_LABEL) for at in chosen], fontsize=8)
    plot.tick_params(axis="y", length=0)
    plot.grid(axis="y", visible=False)
    plot.locator_params(axis="x", nbins=4, steps=[1, 2, 5, 10])
    plot.set_title(f"{shortened(title, 28)} = {swing.base:.4g}", loc="left")
    if not chosen.size:
        plot.text(
            0.5, 0.5, "no input moves it", transform=plot.transAxes, ha="center", backgroundcolor="white"
        )
