"""A map of β over two numeric axes."""

import matplotlib as mpl
import numpy as np
from matplotlib.axes import Axes
from matplotlib.cm import ScalarMappable
from matplotlib.colors import BoundaryNorm, ListedColormap
from matplotlib.ticker import MaxNLocator

from relcal.base.arrays import Floats
from relcal.report.charts import canvas
from relcal.report.charts.along_axes import against_target, pieces_of, steps_of
from relcal.report.charts.canvas import GREY, INK, Chart
from relcal.report.situation_view import Arrangement, Axis, SituationView, joined, spread
from relcal.report.wording import those_that_apply

_MOST_STEPS = 80
_MOST_DOTS = 2000
_MARKED_CELLS = 60
_MOST_TICKS = 8  # that have room along the scale of colours
# Differences in β below this mean nothing, and a finer scale would paint rounding errors.
_LEAST_RANGE = 0.02


def beta_map(view: SituationView, across: Axis, up: Axis, arrangement: Arrangement | None) -> Chart:
    """Contours on a grid, or coloured dots where the values are scattered."""
    values, quantity, level = against_target(view)
    panels = arrangement.panels if arrangement else joined([], view.size)
    figure, plots = canvas.sheet(panels.count, 2.7 if panels.count > 1 else 3.3, sharex=True, sharey=True)
    x, y = across.column, up.column
    sign = -1.0 if view.z_name else 1.0  # What governs is the least β, or the largest z.
    if arrangement is None:
        # The lowest index comes first, so that the thinning keeps it, and is drawn last, on top.
        finite = np.flatnonzero(np.isfinite(values))
        order = finite[np.argsort(sign * values[finite], kind="stable")]
        order = order[np.sort(np.unique((across.codes * up.count + up.codes)[order], return_index=True)[1])]
        rows = order[canvas.thinned(x[order], y[order], _MOST_DOTS)][::-1]
        shown, scale = len(rows), _scale(values[rows] if len(rows) else np.zeros(1), level)
        size, colours = (55 if shown <= 200 else 16), scale.to_rgba(values[rows])
        plots[0].scatter(x[rows], y[rows], size, colours, edgecolors=GREY, linewidths=0.4)
    else:
        grids = [
            (plot, _grid(x[rows], y[rows], values[rows], sign))
            for plot, members in zip(plots, panels.rows(), strict=True)
            for rows in pieces_of(members, arrangement.pieces)
        ]
        cells = np.concatenate([lowest.ravel() for _, (_, _, lowest) in grids])
        shown, scale = int(np.isfinite(cells).sum()), _scale(cells, level)
        for plot, grid in grids:
            _draw_grid(plot, *grid, scale, level)
    for plot, members in zip(plots, panels.rows(), strict=True):
        for rows, _, style in canvas.infinite_sets(values[members]):
            rows = members[rows][canvas.thinned(x[members[rows]], y[members[rows]], _MARKED_CELLS)]
            plot.plot(x[rows], y[rows], **style)
    canvas.name_panels(plots, panels.labels)
    canvas.name_axes(plots, across.title, up.title)
    bar = figure.colorbar(scale, ax=plots, label=quantity, aspect=25, pad=0.02, format="{x:.4g}")
    bar.ax.spines[:].set_visible(False)
    if level is not None:
        bar.ax.axhline(level, color=INK, linewidth=1.2)
        bar.set_ticks(_ticks_through(scale, level))
    title = panels.in_title(f"{view.title} over {across.words} and {up.words}")
    governing = "largest" if view.z_name else "least safe"
    notes = {
        "Red is below the target and blue above it; a black line marks the target.": level is not None,
        f"Where situations share a place, the {governing} is shown.": shown < np.isfinite(values).sum(),
        "Colours between the computed situations are interpolated.": arrangement is not None,
    }
    caption = those_that_apply(notes)
    return canvas.finished(figure, f"{view.stem}_map", title, caption, canvas.off_scale(view.shown))


def _grid(x: Floats, y: Floats, values: Floats, sign: float) -> tuple[Floats, Floats, Floats]:
    (across, columns), (up, rows) = steps_of(x, _MOST_STEPS), steps_of(y, _MOST_STEPS)
    lowest, _, _ = spread(sign * values, np.ones(len(x)), rows * len(across) + columns, len(across) * len(up))
    return across, up, sign * lowest.reshape(len(up), len(across))


def _scale(values: Floats, level: float | None) -> ScalarMappable:
    """Steps of colour that change from red to blue exactly at the target."""
    centre = level or 0.0
    low, high = float(np.nanmin(values)) - centre, float(np.nanmax(values)) - centre
    if level is not None:
        low, high = min(low, -_LEAST_RANGE), max(high, _LEAST_RANGE)
    ticks = MaxNLocator(10, steps=[1, 2, 5, 10]).tick_values(low, max(high, low + 1e-3 * abs(low)) or 1.0)
    edges = np.asarray(ticks, dtype=float)
    middles = (edges[1:] + edges[:-1]) / 2
    if level is None:
        colours = mpl.colormaps["Blues"](np.linspace(0.1, 0.9, len(middles)))
    else:
        depth = 0.06 + 0.36 * np.abs(middles) / np.abs(middles).max()
        colours = mpl.colormaps["RdBu"](0.5 + np.sign(middles) * depth)
    return ScalarMappable(BoundaryNorm(edges + centre, len(middles)), ListedColormap(colours))


def _ticks_through(scale: ScalarMappable, level: float) -> list[float]:
    """The edges of the colours that get a number, of which the target is always one."""
    assert isinstance(scale.norm, BoundaryNorm)
    edges = np.asarray(scale.norm.boundaries)
    step = 1 if len(edges) <= _MOST_TICKS else 2
    return list(edges[int(np.abs(edges - level).argmin()) % step :: step])


def _draw_grid(
    plot: Axes, across: Floats, up: Floats, lowest: Floats, scale: ScalarMappable, level: float | None
) -> None:
    assert isinstance(scale.norm, BoundaryNorm)
    plot.grid(False)
    known = np.isfinite(lowest)
    if min(lowest.shape) > 1 and known.any():
        plot.contourf(across, up, lowest, scale.norm.boundaries, cmap=scale.cmap, norm=scale.norm)
        if level is not None and lowest[known].min() < level < lowest[known].max():
            plot.contour(across, up, lowest, [level], colors=INK, linewidths=0.8, linestyles="solid")
    if known.sum() <= _MARKED_CELLS or min(lowest.shape) == 1:
        x, y = (mesh[known] for mesh in np.meshgrid(across, up))
        colours = scale.to_rgba(lowest[known])
        plot.scatter(x, y, 14, colours, edgecolors=INK, linewidths=0.4, clip_on=False, zorder=3)
