"""Expected cost against beta, with the least cost, the floor for life safety and the design marked."""

import re
from typing import Any

import numpy as np
from matplotlib.axes import Axes

from relcal.base.arrays import Floats, as_floats
from relcal.base.table import Table
from relcal.report.charts import canvas
from relcal.report.charts.canvas import BLUE, COLOURS, GREY, INK, Chart, key
from relcal.report.situation_view import label_axis

_LOOKS: dict[str, tuple[str, dict[str, Any]]] = {
    "curve": ("expected cost", {"color": BLUE}),
    "building": ("building alone", {"color": GREY, "linewidth": 1.0, "linestyle": (0, (2, 2))}),
    "optimum": ("least cost", {"color": BLUE, "marker": "o", "markersize": 6, "linestyle": "none"}),
    "no_strength": ("least cost, at an infinite β", {"color": BLUE, "linewidth": 0.9, "linestyle": "-."}),
    "life_safety": (
        "floor for life safety",
        {"color": COLOURS[1], "linewidth": 1.1, "linestyle": (0, (5, 3))},
    ),
    "design": (
        "the design",
        {"color": INK, "marker": "D", "markersize": 6.5, "markerfacecolor": "none", "linestyle": "none"},
    ),
}
_AXIS = re.compile(r"(?:^|(?<=, ))([^=,]+)=")
_LONGEST_TITLE = 30  # letters that fit above a panel
_LEFT = 2.0  # in beta: what is shown below the lowest mark
_HEADROOM = 1.15  # of what must be seen; above that, the cost of too little safety soars off the plot


def cost_against_beta(curves: Table, situations: int) -> Chart:
    """From the table `cost_curves`, which has some of so many `situations`."""
    panels = label_axis("situation", curves["situation"])
    figure, plots = canvas.sheet(panels.count, 2.7)
    numbers = [np.array(curves[name], dtype=float) for name in ("beta", "cost", "cost_of_building")]
    drawn: set[str] = set()
    for plot, rows in zip(plots, panels.rows(), strict=True):
        drawn |= _draw(plot, curves["point"][rows], *(column[rows] for column in numbers))
    titles: list[str] = panels.values.tolist()
    axes = _AXIS.findall(titles[0]) if max(map(len, titles)) > _LONGEST_TITLE and panels.count > 1 else []
    canvas.name_panels(plots, [_AXIS.sub("", title) if axes else title for title in titles])
    canvas.name_axes(plots, "reliability index β", "expected cost")
    canvas.add_legend(
        figure, [(words, key(**look)) for name, (words, look) in _LOOKS.items() if name in drawn]
    )
    some = (
        f"These are {panels.count} of the {situations:,} situations, from the lowest optimum to the highest."
    )
    return canvas.finished(
        figure,
        "cost",
        "Expected cost against reliability",
        "The gap between the two curves is what failures are expected to cost. The curve is steep on the "
        "left, so a design that errs should err on the safe side.",
        f"Each panel is named by its {', '.join(axes)}." if axes else "",
        some if panels.count < situations else "",
    )


def _draw(plot: Axes, points: Any, beta: Floats, cost: Floats, building: Floats) -> set[str]:
    """One situation. Gives the names of what was drawn."""
    known = np.isfinite(beta) & np.isfinite(cost)
    along, marks = known & (points == "curve"), known & (points != "curve")
    plot.plot(beta[along], cost[along], **_LOOKS["curve"][1])
    plot.plot(beta[along], building[along], **_LOOKS["building"][1])
    drawn = {"curve", "building"}
    for row in np.flatnonzero(marks).tolist():
        name = str(points[row])
        if name == "design" and (beta[marks & (points == "optimum")] == beta[row]).any():
            continue
        drawn.add(name)
        if name == "life_safety":
            plot.axvline(beta[row], **_LOOKS[name][1])
        else:
            plot.plot(beta[row], cost[row], zorder=4, **_LOOKS[name][1])
    for row in np.flatnonzero((points == "optimum") & np.isinf(beta)).tolist():  # It lies off the scale.
        plot.axhline(cost[row], **_LOOKS["no_strength"][1])
        drawn.add("no_strength")
    if marks.any() and along.any():
        plot.set_xlim(left=max(beta[known].min(), beta[marks].min() - _LEFT) - 0.1)
    if along.any():
        least, highest = np.nanmin(cost), as_floats([*cost[marks], cost[along][-1]]).max()
        if (room := highest - least) > 0:
            plot.set_ylim(max(building[along].min(), least - room) - room / 20, least + _HEADROOM * room)
    return drawn
