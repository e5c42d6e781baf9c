"""Chooses a result's figures."""

from collections.abc import Iterator

import numpy as np

from relcal.base.result import Result
from relcal.report.charts.along import beta_along, beta_scattered
from relcal.report.charts.canvas import Chart, house_style
from relcal.report.charts.described import draw_described
from relcal.report.charts.maps import beta_map
from relcal.report.charts.ranges import beta_by_label, sensitivity_bars, sensitivity_ranges
from relcal.report.charts.strength import required_against_target
from relcal.report.survey import Survey, survey_of, z_name_of

_MOST_AXES = 6


def charts_of(result: Result) -> list[Chart]:
    """The figures that the study's axes call for, then the result's own."""
    with house_style():
        chosen = [chart for chart in _chosen(result) if chart is not None]
        return [*chosen, *(draw_described(figure, result.tables) for figure in result.figures)]


def _chosen(result: Result) -> Iterator[Chart | None]:
    survey = survey_of(result)
    if survey is None:
        if "variables" in result.tables:
            yield sensitivity_bars(result.tables["variables"])
        return
    if np.isfinite(survey.shown).any():
        yield from _along_axes(survey)
        if survey.labels or {"beta_current", "beta_rounded"} & survey.table.keys():
            yield beta_by_label(survey)
        yield required_against_target(survey, z_name_of(result))
    if "design_points" in result.tables:
        yield sensitivity_ranges(result.tables["design_points"], survey)


def _along_axes(survey: Survey) -> Iterator[Chart]:
    # The finest axis says the most; a file's columns follow in their own order.
    axes = sorted(survey.numbers, key=lambda axis: 0 if axis.name in survey.from_file else -axis.count)
    axes = axes[: 2 * _MOST_AXES]
    arranged = [(axis, survey.arrangement([axis])) for axis in axes]
    gridded = [(axis, arrangement) for axis, arrangement in arranged if arrangement][:_MOST_AXES]
    scattered = [axis for axis, arrangement in arranged if not arrangement][:_MOST_AXES]
    if scattered:
        yield beta_scattered(survey, scattered)
    for axis, arrangement in gridded:
        yield beta_along(survey, axis, arrangement)
    if len(gridded) > 1:
        pair = [axis for axis, _ in gridded[:2]]
        yield beta_map(survey, pair[0], pair[1], survey.arrangement(pair))
    elif len(axes) > 1:
        pair = [*scattered, *(axis for axis, _ in gridded)][:2]
        yield beta_map(survey, pair[0], pair[1], None)
