"""Annual and cumulative β against age, with the target and the evidence."""

from collections.abc import Callable, Mapping
from typing import Any

import numpy as np
from attrs import evolve
from matplotlib.axes import Axes
from matplotlib.ticker import MaxNLocator

from relcal.base.arrays import Floats, Ints, as_floats
from relcal.report.charts import canvas
from relcal.report.charts.canvas import COLOURS, GREY, INK, TARGET, Chart, key
from relcal.report.life import Lives
from relcal.report.numbers import format_number
from relcal.report.situation_view import MOST_COLOURS, Axis, SituationView, label_axis, numeric
from relcal.report.wording import shortened
from relcal.report.words.names import Names

_MOST_LINES = 120
_MOST_POINTS = 60  # of one among many lines
_MOST_TARGETS = 4
_MOST_NAMED_TESTS = 3
_SEEN: dict[str, Any] = {"color": INK, "marker": "^", "markersize": 6, "linestyle": "none"}
_WITHOUT: dict[str, Any] = {"color": INK, "marker": "o", "markerfacecolor": "white", "linestyle": "none"}


def beta_by_age(lives: Lives, view: SituationView | None) -> Chart | None:
    found = lives.by_year()
    if found is None:
        return None
    situation, age, *indices = found
    rows_of = np.split(np.arange(len(age)), np.flatnonzero(np.diff(situation)) + 1)
    count = len(rows_of)
    groups = _groups(lives, view, np.array([rows[0] for rows in rows_of]))
    governing = 0 if lives.annual else 1
    drawn = _drawn(np.minimum.reduceat(indices[governing], [rows[0] for rows in rows_of]))
    figure, plots = canvas.sheet(2, 2.9, sharex=True, sharey=True)
    thin = count > MOST_COLOURS
    style: dict[str, Any] = {"linewidth": 0.8, "alpha": 0.75 if len(drawn) <= 40 else 0.4} if thin else {}
    for plot, beta in zip(plots, indices, strict=True):
        for own in drawn:
            rows = rows_of[own]
            if thin and len(rows) > _MOST_POINTS:
                rows = rows[np.unique(np.geomspace(1, len(rows), _MOST_POINTS).round().astype(int)) - 1]
            colour = COLOURS[groups.codes[own] % len(COLOURS)]
            # A load that holds for years leaves single points between years that cannot fail.
            marker = "." if len(rows) < 3 or not np.isfinite(beta[rows]).all() else ""
            plot.plot(age[rows], beta[rows], color=colour, marker=marker, **style)
    entries: list[tuple[str, Any]] = []
    if groups.count > 1:
        entries += [(label, key(color=COLOURS[at])) for at, label in enumerate(groups.labels)]
    entries += _mark_target(plots[governing], lives)
    entries += _mark_evidence(plots, lives)
    without = lives.column("evidence", "beta_without")
    if count == 1 and without is not None and len(without) == 1 and not lives.annual:
        plots[governing].plot(age[-1:], as_floats(without), **_WITHOUT)
        entries.append(("without the evidence", key(**_WITHOUT)))
    plots[0].xaxis.set_major_locator(MaxNLocator(6, integer=True, steps=[1, 2, 5, 10]))
    canvas.widen(plots[0], "y", 0.1)
    canvas.name_panels(plots, ["Annual", "Cumulative"])
    canvas.name_axes(plots, "age in years", "reliability index β")
    canvas.add_legend(figure, entries)
    return canvas.finished(
        figure,
        "beta_by_age",
        groups.in_title("Reliability against age")
        if thin and groups.count > 1
        else "Reliability against age",
        "The annual index is that of one year, given survival up to it. The cumulative index is that of all "
        "the years from now up to that age.",
        f"The study's β is {'the least annual' if lives.annual else 'the last cumulative'} one.",
        "Each line is one situation." if count > 1 else "",
        f"Of the {count:,}, {len(drawn)} are drawn, in even steps from the least safe to the safest."
        if len(drawn) < count
        else "",
        "Years in which failure is impossible or certain are left out." if np.isinf(indices).any() else "",
    )


def _groups(lives: Lives, view: SituationView | None, first_rows: Ints) -> Axis:
    """A colour for each of a few situations, or else for each label of an axis."""
    table, count, names = lives.table("years"), len(first_rows), Names(lives.result.names)
    if count > MOST_COLOURS and view is not None and view.size == count:
        few = [axis for axis in view.numbers if axis.count <= MOST_COLOURS]
        if view.colours.count > 1 or not few:
            return view.colours
        axis = min(reversed(few), key=lambda each: each.count)
        return evolve(axis, values=_labels({axis.name: axis.values.tolist()}, axis.count, names))
    axes = [name for name in lives.axes if name in table and len(set(table[name][first_rows].tolist())) > 1]
    cells = {name: table[name][first_rows].tolist() for name in axes if count <= MOST_COLOURS}
    return label_axis("", _labels(cells, count, names))


def _labels(cells: Mapping[str, list[Any]], count: int, names: Names) -> Any:
    """The key's entries, with the axes' words unless those would be cut."""

    def labels(term: Callable[[str], str]) -> list[str]:
        words = [[_word(name, term(name), cell, names) for cell in own] for name, own in cells.items()]
        return [", ".join(own[at] for own in words) for at in range(count)]

    worded = labels(lambda name: canvas.term(name, names))
    fits = max(map(len, worded)) <= canvas.LONGEST_ENTRY
    return np.array(worded if fits else labels(names.sign), dtype=object)


def _word(name: str, term: str, cell: Any, names: Names) -> str:
    if isinstance(cell, str):
        return names.label(name, cell)
    value = format_number(cell, 4)
    return names.of(name).labels.get(value) or f"{term} = {value} {names.of(name).unit}".strip()


def _drawn(least: Floats) -> Ints:
    ranks = np.linspace(0, len(least) - 1, min(len(least), _MOST_LINES)).round().astype(int)
    return np.sort(np.argsort(least, kind="stable")[ranks])


def _mark_target(plot: Axes, lives: Lives) -> list[tuple[str, Any]]:
    targets = numeric(lives.table("situations"), "target")
    if targets is None:
        single = lives.result.summary.get("target_beta")
        targets = as_floats([single] if isinstance(single, int | float) else [])
    levels = np.unique(targets[np.isfinite(targets)])
    for level in levels if len(levels) <= _MOST_TARGETS else levels[[0, -1]]:
        plot.axhline(level, **TARGET)
    if len(levels) > 1:
        return [(f"targets, {levels[0]:.3g} to {levels[-1]:.3g}", key(**TARGET))]
    return [(f"target {level:.3g}", key(**TARGET)) for level in levels]


def _mark_evidence(plots: list[Axes], lives: Lives) -> list[tuple[str, Any]]:
    names, ages = lives.column("evidence", "evidence"), lives.column("evidence", "age")
    if names is None or ages is None:
        return []
    distinct = np.unique(as_floats(ages))
    for plot in plots:
        edge = plot.get_xaxis_transform()
        plot.plot(distinct, np.zeros(len(distinct)), transform=edge, clip_on=False, zorder=4, **_SEEN)
        for age in distinct if len(distinct) <= _MOST_NAMED_TESTS else ():
            plot.axvline(age, color=GREY, linewidth=0.8)
    seen = ", ".join(dict.fromkeys(map(str, names)))
    return [(f"evidence: {shortened(seen, 44)}", key(**_SEEN))]
