"""β along the numeric axes."""

from collections.abc import Sequence
from typing import Any

import numpy as np
from matplotlib.axes import Axes
from matplotlib.patches import Patch

from relcal.base.arrays import Floats, Ints
from relcal.report.charts import canvas
from relcal.report.charts.canvas import BLUE, GREY, TARGET, Chart, key
from relcal.report.situation_view import Arrangement, Axis, SituationView, numeric, spread

_MOST_STEPS = 240
_MOST_DOTS = 4000
_MARKED_STEPS = 10
THINNED = "Where dots crowd, only some are drawn; the outermost always are."


def beta_along(view: SituationView, axis: Axis, arrangement: Arrangement) -> Chart:
    """A plot for each group, with the mean and the whole range over the other axes."""
    panels, name = arrangement.panels, axis.words
    today = numeric(view.table, "beta_current")
    curves = [(view.z_name or "β", view.shown, BLUE)]
    if today is not None:
        curves = [("today's code", today, GREY), ("this study", view.shown, BLUE)]
    figure, plots = canvas.sheet(panels.count, 2.7, sharey=True, sharex=True)
    x, banded, unaveraged = axis.column, False, False
    for plot, members in zip(plots, panels.rows(), strict=True):
        for rows in pieces_of(members, arrangement.pieces):
            steps, codes = steps_of(x[rows], _MOST_STEPS)
            mixed = view.mixes_targets(rows, codes, len(steps))
            unaveraged |= bool(mixed.any())
            for _, values, colour in curves:
                low, mean, high = spread(values[rows], view.weights[rows], codes, len(steps))
                banded |= _draw_curve(
                    plot, steps, low, np.where(mixed & (low < high), np.nan, mean), high, colour
                )
        _draw_target(plot, view, axis, members, arrangement.pieces)
        canvas.mark_infinite(plot, x[members], view.shown[members])
    canvas.widen(plots[0], "y", view.least_range)
    canvas.name_panels(plots, panels.labels)
    canvas.name_axes(plots, axis.title, view.scale_name)
    entries: list[tuple[str, Any]] = [
        (f"{label}, {view.mean_words}" if banded else label, key(color=colour)) for label, _, colour in curves
    ]
    if banded:
        entries.append(("least to greatest", Patch(color=BLUE, alpha=0.18, linewidth=0)))
    entries += _target_key(view)
    canvas.add_legend(figure, entries if len(entries) > 1 else [])  # The scale names a lone curve.
    band = f"The band holds all situations at each value of {name}, whatever their other axes."
    return canvas.finished(
        figure,
        f"{view.stem}_along_{axis.name}",
        panels.in_title(f"{view.title} along {name}"),
        band if banded else "",
        "Where they differ in their target, no mean is drawn." if banded and unaveraged else "",
        f"The curves break where {arrangement.pieces.name} changes." if arrangement.pieces.count > 1 else "",
        canvas.off_scale(view.shown),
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


def _draw_curve(plot: Axes, steps: Floats, low: Floats, mean: Floats, high: Floats, colour: str) -> bool:
    """The mean at each step, in a band from least to greatest. Says whether the band has any width."""
    banded = bool((high - low > 1e-9).any())
    if banded and len(steps) > 1:
        plot.fill_between(steps, low, high, color=colour, alpha=0.18, linewidth=0)
    elif banded:
        plot.vlines(steps, low, high, color=colour, alpha=0.3, linewidth=5)
    marked = np.isfinite(mean).sum() <= _MARKED_STEPS
    plot.plot(steps, mean, color=colour, marker="o" if marked else "", markersize=3.2)
    return banded


def _draw_target(plot: Axes, view: SituationView, axis: Axis, members: Ints, pieces: Axis) -> None:
    if view.target is None:
        return
    if np.ptp(view.target[members]) == 0:
        plot.axhline(view.target[members[0]], **TARGET)
        return
    for rows in pieces_of(members, pieces):
        steps, codes = steps_of(axis.column[rows], _MOST_STEPS)
        low, _, high = spread(view.target[rows], view.weights[rows], codes, len(steps))
        for edge in (low,) if np.array_equal(low, high) else (low, high):
            plot.plot(steps, edge, marker="_" if len(steps) == 1 else "", markersize=12, **TARGET)


def _target_key(view: SituationView) -> list[tuple[str, Any]]:
    value = "" if view.one_target is None else f" {view.one_target:.3g}"
    return [] if view.target is None else [(f"target{value}", key(**TARGET))]


def beta_scattered(view: SituationView, axes: Sequence[Axis]) -> Chart:
    """A dot for each situation, against each axis whose values make no grid."""
    values, quantity, level = against_target(view)
    figure, plots = canvas.sheet(len(axes), 2.7, sharey=True)
    groups, thin = view.colours, False
    for plot, axis in zip(plots, axes, strict=True):
        thin |= draw_dots(plot, axis.column, values, groups, _MOST_DOTS // len(axes))
        canvas.mark_infinite(plot, axis.column, values)
        if level is not None:
            plot.axhline(level, **TARGET)
    canvas.widen(plots[0], "y", view.least_range)
    canvas.name_axes(plots, "", quantity)
    for plot, axis in zip(plots, axes, strict=True):
        plot.set_xlabel(canvas.wrapped(axis.in_room(2 * canvas.room(plots)), canvas.room(plots)))
    canvas.add_legend(figure, dot_keys(groups) + _target_key(view))
    title = groups.in_title(f"{view.title} in each situation")
    notes = ["Each dot is one situation.", THINNED if thin else "", canvas.off_scale(view.shown)]
    return canvas.finished(figure, f"{view.stem}_scatter", title, *notes)


def against_target(view: SituationView) -> tuple[Floats, str, float | None]:
    """What to show on one scale, its name, and where the target lies on it."""
    if view.target is None or view.one_target is not None:
        return view.shown, view.scale_name, view.one_target
    return view.shown - view.target, "β less its target", 0.0


def draw_dots(plot: Axes, x: Floats, y: Floats, groups: Axis, most: int) -> bool:
    """Says whether the dots were thinned."""
    drawn = 0
    for position, members in enumerate(groups.rows()):
        rows = members[canvas.thinned(x[members], y[members], most // groups.count)]
        plot.plot(x[rows], y[rows], **canvas.dot_style(position, len(x)))
        drawn += len(rows)
    return drawn < int((np.isfinite(x) & np.isfinite(y)).sum())


def dot_keys(groups: Axis) -> list[tuple[str, Any]]:
    labels = groups.labels if groups.count > 1 else ()
    return [(label, key(**canvas.dot_style(position, 0))) for position, label in enumerate(labels)]
