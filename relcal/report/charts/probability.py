"""A probability plot for each group of tests, from the table `test_points`."""

import re
from collections.abc import Iterator, Sequence
from typing import Any

import numpy as np
from matplotlib.axes import Axes
from matplotlib.ticker import FuncFormatter, LogLocator, MaxNLocator, NullFormatter
from scipy import special

from relcal.base.arrays import Floats
from relcal.base.listing import listed
from relcal.report.charts import canvas
from relcal.report.charts.canvas import BLUE, COLOURS, GREY, INK, TARGET, Chart, key
from relcal.report.tested import PlottedGroup
from relcal.report.wording import counted, shortened, those_that_apply

NAME = "probability_plot"

_PANELS = 9  # to a figure, so that each has room for its scales and names
_MOST_GROUPS = 4 * _PANELS
_MOST_DOTS = 4500  # to a figure
_NAMED = 3  # outliers in a panel
_FIT: dict[str, Any] = {"color": INK, "linewidth": 1.0}
_CUT: dict[str, Any] = TARGET | {"color": COLOURS[2]}
_MARKS: dict[str, dict[str, Any]] = {
    "test": {"marker": "o", "color": BLUE, "markeredgewidth": 0},
    "outside the tail": {"marker": "o", "color": GREY, "markeredgewidth": 0, "alpha": 0.6},
    "stopped before failure": {"marker": ">", "color": COLOURS[6], "markerfacecolor": "none"},
    "outlier": {"marker": "o", "color": COLOURS[1], "markerfacecolor": "none", "markersize": 8.5},
}
_PERCENTS = np.array([1e-4, 0.01, 1, 10, 50, 90, 99, 99.99, 99.9999])


def pages_of(groups: Sequence[PlottedGroup]) -> Iterator[tuple[list[PlottedGroup], str, str]]:
    """The groups of each figure, with its name and a note on those left out.

    Of too many groups, those with outliers are kept first, and then those with the fewest tests.
    """
    doubtful = sorted(range(len(groups)), key=lambda at: (not groups[at].outliers, groups[at].count))
    kept = [groups[at] for at in sorted(doubtful[:_MOST_GROUPS])]
    note = (
        f"Only {len(kept)} of the {len(groups):,} groups are drawn: those with outliers, and then those with "
        "the fewest tests. The table test_points has all."
    )
    for number, start in enumerate(range(0, len(kept), _PANELS), 1):
        name = NAME if number == 1 else f"{NAME}_{number}"
        yield kept[start : start + _PANELS], name, note if len(kept) < len(groups) else ""


def probability_plots(groups: Sequence[PlottedGroup], name: str, note: str) -> Chart:
    figure, plots = canvas.sheet(len(groups), 3.3 if len(groups) == 1 else 2.8)
    if len(groups) > 3:
        figure.set_figheight(1.35 * figure.get_figheight())  # Every panel has its own scale below it.
    most = _MOST_DOTS // len(groups)
    drawn = {mark for plot, group in zip(plots, groups, strict=True) for mark in _draw(plot, group, most)}
    canvas.name_axes(plots, "", "share below, %")
    for plot, group in zip(plots, groups, strict=True):
        title, count = shortened(group.title, canvas.room(plots) - 3), f"n = {group.count:,}"
        plot.set_title((", " if len(title + count) < canvas.room(plots) - 4 else "\n").join((title, count)))
        plot.set_xlabel(canvas.wrapped(group.quantity, canvas.room(plots) + 2), fontsize=8)
    entries = [(mark, key(**_MARKS[mark], linestyle="none")) for mark in _MARKS if mark in drawn]
    entries.append((f"fit: {listed(list(dict.fromkeys(group.dist for group in groups)), 3)}", key(**_FIT)))
    if any(group.cut is not None for group in groups):
        entries.append(("the tail's cut", key(**_CUT)))
    canvas.add_legend(figure, entries)
    thinned = [group.title for group in groups if group.count > min(most, len(group.values))]
    notes = {
        "A good fit follows the points in the tail that matters.": True,
        "A stopped test would have failed somewhere to the right of its mark.": "stopped before failure"
        in drawn,
        "Tests beyond the cut count only by their number.": "outside the tail" in drawn,
        "An outlier lies farther from the fit than any test should, in 19 of 20 samples.": "outlier" in drawn,
        f"The points of {listed(thinned, _PANELS)} are thinned out, keeping the outermost.": thinned,
    }
    title = f"Probability plot of {shortened(groups[0].title, 80)}"
    if len(groups) > 1:
        title = f"Probability plots of {counted(len(groups), 'group')} of tests"
    return canvas.finished(figure, name, title, those_that_apply(notes), note)


def _draw(plot: Axes, group: PlottedGroup, most: int) -> list[str]:
    """Returns the sorts of mark that were drawn."""
    x, y = group.values, group.scores
    shown = np.zeros(len(x), dtype=bool)
    shown[canvas.thinned(x, y, most)] = True
    sorts = {
        "test": shown & ~group.stopped & ~group.outside,
        "outside the tail": shown & ~group.stopped & group.outside,
        "stopped before failure": shown & group.stopped,
        "outlier": np.isin(np.arange(len(x)), list(group.outliers)),
    }
    for mark, rows in sorts.items():
        style = {"markersize": 4.2 if len(x) <= 200 else 2.6, "linestyle": "none", **_MARKS[mark]}
        plot.plot(x[rows], y[rows], **style)
    line = canvas.thinned(group.fitted, y, most)
    plot.plot(group.fitted[line], y[line], **_FIT)
    if group.cut is not None:
        plot.axvline(group.cut, **_CUT)
    _set_scales(plot, group)
    _name_outliers(plot, group)
    return [mark for mark, rows in sorts.items() if rows.any()]


def _set_scales(plot: Axes, group: PlottedGroup) -> None:
    """Normal probability paper, with a logarithmic scale where that makes the fit straight."""
    plot.margins(0.07)
    if group.dist == "lognormal" and group.values.min() > 0:
        plot.set_xscale("log")
        low, high = plot.get_xlim()
        steps = (1, 2, 5) if high < 100 * low else (1,)
        narrow = MaxNLocator(4, steps=[1, 2, 5, 10])
        plot.xaxis.set_major_locator(narrow if high < 6 * low else LogLocator(subs=steps, numticks=7))
        plot.xaxis.set_major_formatter(FuncFormatter(lambda value, _: f"{value:g}"))
        plot.xaxis.set_minor_formatter(NullFormatter())
    low, high = plot.get_ylim()
    scores: Floats = special.ndtri(_PERCENTS / 100)
    inside = (low <= scores) & (scores <= high)
    plot.set_yticks(scores[inside], [f"{percent:g}" for percent in _PERCENTS[inside]])


def _name_outliers(plot: Axes, group: PlottedGroup) -> None:
    """The outermost few, each in the empty corner on its side of the fit, with a line to its mark."""
    last, used = len(group.values) - 1, {True: 0, False: 0}
    for row in sorted(group.outliers, key=lambda row: min(row, last - row))[:_NAMED]:
        low = bool(group.scores[row] < 0)
        rise = 0.1 * used[low]
        used[low] += 1
        plot.annotate(
            shortened(re.split(r",| of ", group.outliers[row])[0], 20),  # "cell D21" or "line 5"
            (group.values[row], group.scores[row]),
            (0.97, 0.04 + rise) if low else (0.03, 0.9 - rise),
            textcoords="axes fraction",
            ha="right" if low else "left",
            color=COLOURS[1],
            fontsize=8,
            arrowprops={"arrowstyle": "-", "color": COLOURS[1], "linewidth": 0.4, "shrinkB": 5},
        )
