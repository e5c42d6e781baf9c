"""Chooses a result's figures."""

from collections.abc import Callable, Iterator
from functools import partial

import numpy as np

from relcal.base.errors import PluginError
from relcal.base.result import Result
from relcal.report.accounts import has_cost_curves
from relcal.report.charts.along_axes import beta_along, beta_scattered
from relcal.report.charts.canvas import Chart, house_style
from relcal.report.charts.costs import cost_against_beta
from relcal.report.charts.maps import beta_map
from relcal.report.charts.own_figures import draw_own_figure
from relcal.report.charts.predictions import predicted_against_computed
from relcal.report.charts.probability import NAME, pages_of, probability_plots
from relcal.report.charts.ranges import beta_by_label, sensitivity_bars, sensitivity_ranges
from relcal.report.charts.strength import required_against_target
from relcal.report.charts.tornado import tornadoes
from relcal.report.charts.years import beta_by_age
from relcal.report.costly import models_of, runs_of
from relcal.report.life import lives_of
from relcal.report.moves import moves_of
from relcal.report.recorded_study import outline_of
from relcal.report.shape import factor_sets
from relcal.report.situation_view import SituationView, view_of
from relcal.report.tested import plotted_groups
from relcal.report.words.names import Names

_MOST_AXES = 6
_FLAT = 1e-3  # A map of a β that varies less would paint rounding errors red and blue.
_Drawing = Callable[[], Chart | None]


def charts_of(result: Result) -> list[Chart]:
    """The figures that the study's axes call for, those of its tests, and then the result's own."""
    with house_style():
        charts = [_attempt(draw, "figure", "A figure of the results") for draw in _chosen(result)]
        for model in (model["model"] for model in models_of(result)):
            if (runs := runs_of(result, model)) is not None:
                charts.append(
                    _attempt(partial(predicted_against_computed, model, runs), "figure", "Predictions")
                )
        groups = plotted_groups(result)
        for own, name, note in pages_of(groups):
            charts.append(_attempt(partial(probability_plots, own, name, note), name, "A probability plot"))
        for figure in result.figures:
            if groups and figure.name == NAME and result.provenance.get("kind") == "fit":
                continue  # It has only the failures that were fitted.
            draw = partial(draw_own_figure, figure, result.tables, Names(result.names))
            charts.append(_attempt(draw, figure.name, figure.title))
    return [chart for chart in charts if chart is not None]


def _attempt(draw: _Drawing, name: str, title: str) -> Chart | None:
    """A figure that cannot be drawn costs only itself: the chart then says why."""
    try:
        return draw()
    except (PluginError, ValueError, OverflowError) as error:  # matplotlib refuses a scale that overflows.
        return Chart(name, title, f"This figure could not be drawn: {error}", "")


def _chosen(result: Result) -> Iterator[_Drawing]:
    if moves := moves_of(result):
        yield from tornadoes(moves)
    view = view_of(result)
    if lives := lives_of(result):
        yield partial(beta_by_age, lives, view)
    if has_cost_curves(result):
        yield partial(cost_against_beta, result.tables["cost_curves"], view.size if view else 1)
    if view is None:
        if "variables" in result.tables:
            yield partial(sensitivity_bars, result.tables["variables"], Names(result.names))
        return
    if np.isfinite(view.shown).any():
        yield from _along_axes(view)
        if view.labels or {"beta_current", "beta_rounded"} & view.table.keys():
            yield partial(beta_by_label, view, factor_sets(result, "this study"))
        yield partial(required_against_target, view, outline_of(result).z_name)
    if "design_points" in result.tables:
        yield partial(sensitivity_ranges, result.tables["design_points"], view)


def _along_axes(view: SituationView) -> Iterator[_Drawing]:
    # The finest axis says the most; a file's columns follow in their own order.
    axes = sorted(view.numbers, key=lambda axis: 0 if axis.name in view.from_file else -axis.count)
    axes = axes[: 2 * _MOST_AXES]
    arranged = [(axis, view.arrangement([axis])) for axis in axes]
    gridded = [(axis, arrangement) for axis, arrangement in arranged if arrangement][:_MOST_AXES]
    scattered = [axis for axis, arrangement in arranged if not arrangement][:_MOST_AXES]
    if scattered:
        yield partial(beta_scattered, view, scattered)
    for axis, arrangement in gridded:
        yield partial(beta_along, view, axis, arrangement)
    if not view.z_name and np.ptp(view.shown[np.isfinite(view.shown)]) < _FLAT:
        return
    if len(gridded) > 1:
        pair = [axis for axis, _ in gridded[:2]]
        yield partial(beta_map, view, pair[0], pair[1], view.arrangement(pair))
    elif len(axes) > 1:
        pair = [*scattered, *(axis for axis, _ in gridded)][:2]
        yield partial(beta_map, view, pair[0], pair[1], None)
