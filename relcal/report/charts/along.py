"""β along the numeric axes."""

from collections.abc import Sequence
from typing import Any

import numpy as np
from matplotlib.axes import Axes
from matplotlib.patches import Patch

from relcal.base.arrays import Floats, Ints
from relcal.report.charts import canvas
from relcal.report.charts.canvas import BLUE, GREY, TARGET, Chart, key
from relcal.report.survey import Arrangement, Axis, Survey, numeric, spread
from relcal.report.symbols import axis_words, shortened

_MOST_STEPS = 240
_MOST_DOTS = 4000
_MARKED_STEPS = 10


def beta_along(survey: Survey, axis: Axis, arrangement: Arrangement) -> Chart:
    """A plot for each group, with the mean and the whole range over the other axes."""
    panels, name = arrangement.panels, axis_words(axis.name)
    today = numeric(survey.table, "beta_current")
    curves = [(survey.z_name or "β", survey.shown, BLUE)]
    if today is not None:
        curves = [("today's code", today, GREY), ("this study", survey.shown, BLUE)]
    figure, plots = canvas.sheet(panels.count, 3.1, sharey=True, sharex=True)
    x, banded = axis.column, False
    for plot, members in zip(plots, panels.rows(), strict=True):
        for rows in pieces_of(members, arrangement.pieces):
            for _, values, colour in curves:
                banded |= _draw_curve(plot, x[rows], values[rows], survey.weights[rows], colour)
        _draw_target(plot, survey, axis, members, arrangement.pieces)
        canvas.mark_infinite(plot, x[members], survey.shown[members])
    canvas.widen(plots[0], "y", survey.least_range)
    canvas.name_panels(plots, panels.values)
    canvas.name_axes(plots, name, survey.words[2])
    entries: list[tuple[str, Any]] = [
        (f"{label}, {survey.mean_words}" if banded else label, key(color=colour))
        for label, _, colour in curves
    ]
    entries += [("least to greatest", Patch(color=BLUE, alpha=0.18, linewidth=0))] * banded
    canvas.add_legend(figure, entries + _target_key(survey))
    return canvas.finished(
        figure,
        f"{survey.words[0]}_along_{axis.name}",
        f"{survey.words[1]} along {name}" + f", by {panels.name}" * bool(panels.name),
        f"The band holds all situations at each value of {name}, whatever their other axes." * banded,
        f"The curves break where {arrangement.pieces.name} changes." * (arrangement.pieces.count > 1),
        canvas.off_scale(survey.shown),
    )


def pieces_of(rows: Ints, pieces: Axis) -> list[Ints]:
    codes = pieces.codes[rows]
    return [rows[codes == code] for code in np.unique(codes)]


def steps_of(x: Floats, most: int) -> tuple[Floats, Ints]:
    """The distinct values and each row's place among them. Too many are gathered into `most` steps."""
    steps, codes = np.unique(x, return_inverse=True)
    if len(steps) <= most:
        return steps, codes
    _, codes = np.unique(canvas.binned(x, most), return_inverse=True)
    return np.bincount(codes, x) / np.bincount(codes), codes


def _draw_curve(plot: Axes, x: Floats, y: Floats, weights: Floats, colour: str) -> bool:
    """The mean of y at each x, in a band from least to greatest. Says whether the band has any width."""
    steps, codes = steps_of(x, _MOST_STEPS)
    low, mean, high = spread(y, weights, codes, len(steps))
    banded = bool((high - low > 1e-9).any())
    if banded and len(steps) > 1:
        plot.fill_between(steps, low, high, color=colour, alpha=0.18, linewidth=0)
    elif banded:
        plot.vlines(steps, low, high, color=colour, alpha=0.3, linewidth=5)
    marked = np.isfinite(mean).sum() <= _MARKED_STEPS
    plot.plot(steps, mean, color=colour, marker="o" if marked else "", markersize=3.2)
    return banded


def _draw_target(plot: Axes, survey: Survey, axis: Axis, members: Ints, pieces: Axis) -> None:
    if survey.target is None:
        return
    if np.ptp(survey.target[members]) == 0:
        plot.axhline(survey.target[members[0]], **TARGET)
        return
    for rows in pieces_of(members, pieces):
        steps, codes = steps_of(axis.column[rows], _MOST_STEPS)
        low, _, high = spread(survey.target[rows], survey.weights[rows], codes, len(steps))
        for edge in (low,) if np.array_equal(low, high) else (low, high):
            plot.plot(steps, edge, marker="_" if len(steps) == 1 else "", markersize=12, **TARGET)


def _target_key(survey: Survey) -> list[tuple[str, Any]]:
    value = "" if survey.one_target is None else f" {survey.one_target:.3g}"
    return [] if survey.target is None else [(f"target{value}", key(**TARGET))]


def beta_scattered(survey: Survey, axes: Sequence[Axis]) -> Chart:
    """A dot for each situation, against each axis whose values make no grid."""
    values, quantity, level = against_target(survey)
    figure, plots = canvas.sheet(len(axes), 3.1, sharey=True)
    groups, thin = survey.colours, False
    for plot, axis in zip(plots, axes, strict=True):
        thin |= draw_dots(plot, axis.column, values, groups, _MOST_DOTS // len(axes))
        canvas.mark_infinite(plot, axis.column, values)
        if level is not None:
            plot.axhline(level, **TARGET)
    canvas.widen(plots[0], "y", survey.least_range)
    canvas.name_axes(plots, "", quantity)
    for plot, axis in zip(plots, axes, strict=True):
        plot.set_xlabel(shortened(axis_words(axis.name), 26))
    canvas.add_legend(figure, dot_keys(groups) + _target_key(survey))
    return canvas.finished(
        figure,
        f"{survey.words[0]}_scatter",
        f"{survey.words[1]} in each situation" + f", by {groups.name}" * bool(groups.name),
        "Each dot is one situation.",
        THINNED * thin,
        canvas.off_scale(survey.shown),
    )


THINNED = "Where dots crowd, only some are drawn; the outermost always are."


def against_target(survey: Survey) -> tuple[Floats, str, float | None]:
    """What to show on one scale, its name, and where the target lies on it."""
    if survey.target is None or survey.one_target is not None:
        return survey.shown, survey.words[2], survey.one_target
    return survey.shown - survey.target, "β less its target", 0.0


def draw_dots(plot: Axes, x: Floats, y: Floats, groups: Axis, most: int) -> bool:
    """Says whether the dots were thinned."""
    drawn = 0
    for position, members in enumerate(groups.rows()):
        rows = members[canvas.thinned(x[members], y[members], most // groups.count)]
        plot.plot(x[rows], y[rows], **canvas.dot_style(position, len(x)))
        drawn += len(rows)
    return drawn < int((np.isfinite(x) & np.isfinite(y)).sum())


def dot_keys(groups: Axis) -> list[tuple[str, Any]]:
    labels = groups.values if groups.count > 1 else ()
    return [(label, key(**canvas.dot_style(position, 0))) for position, label in enumerate(labels)]
