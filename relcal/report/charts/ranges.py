"""Ranges side by side: β by label, before and after, and the sensitivities."""

from collections.abc import Mapping, Sequence
from typing import Any

import numpy as np
from matplotlib.axes import Axes

from relcal.base.arrays import Floats, Ints
from relcal.base.table import Table
from relcal.report.charts import canvas
from relcal.report.charts.canvas import BLUE, GREY, INK, ORANGE, TARGET, Chart, key
from relcal.report.situation_view import MOST_COLOURS, Axis, SituationView, numeric, spread
from relcal.report.words.names import Names

_MOST_LABELS = 14
_MOST_ROWS = 36
_LONGEST_ROW = 40
_LETTERS_OF_ROW = 23  # on each of its two lines
_ROW = 0.3  # inches, for two lines
_BARS = "A bar runs from the least to the greatest value, and its mark is the {}."
_ALPHA = (
    "The further α is from 0, the more that variable's scatter decides the reliability. "
    "It is negative for a resistance and positive for a load."
)


def beta_by_label(view: SituationView, sets: Mapping[str, str]) -> Chart:
    """The range of β for each label, with today's code and the rounded factors where the result has them.

    `sets` has the words for each set of factors, by its prefix in the summary.
    """
    groups, note = _groups(view)
    today, ratio = numeric(view.table, "beta_current"), numeric(view.table, "z_ratio")
    offered = [
        (sets["current_"], today, GREY, "s"),
        (sets[""], view.shown, BLUE, "o"),
        (sets["rounded_"], numeric(view.table, "beta_rounded"), ORANGE, "D"),
    ]
    series = [(label, values, colour, mark) for label, values, colour, mark in offered if values is not None]
    height = 1.15 + len(groups) * max(0.14 + 0.09 * len(series), _ROW)
    sharing = {} if ratio is None else {"sharey": True, "width_ratios": (5, 3)}
    figure, plots = canvas.sheet(1 if ratio is None else 2, height, **sharing)
    entries: list[tuple[str, Any]] = []
    mixed = np.concatenate([view.mixes_targets(rows) for _, rows in groups])
    for position, (label, values, colour, mark) in enumerate(series):
        shift = 0.27 * (position - (len(series) - 1) / 2)
        ranges = np.array([_range(values[rows], view.weights[rows]) for _, rows in groups])
        ranges[mixed, 1] = np.nan
        _draw_ranges(plots[0], list(ranges), colour, mark, shift)
        for place, (_, rows) in enumerate(groups):
            for _, edge, style in canvas.infinite_sets(values[rows]):
                style |= {"marker": ">" if edge else "<", "transform": plots[0].get_yaxis_transform()}
                plots[0].plot([edge], [place + shift], **style)
        if len(series) > 1:
            entries.append((label, key(color=colour, marker=mark)))
    if view.target is not None:
        _draw_targets(plots[0], view, view.target, [rows for _, rows in groups])
        entries.append(("target", key(**TARGET)))
    _name_rows(plots, [name for name, _ in groups])
    plots[0].set_xlabel(view.scale_name)
    canvas.widen(plots[0], "x", view.least_range)
    if ratio is not None:
        _draw_ranges(plots[1], [_range(100 * (ratio[r] - 1), view.weights[r]) for _, r in groups], BLUE)
        plots[1].axvline(0, color=GREY, linewidth=0.9)
        canvas.widen(plots[1], "x", 1.0)
        plots[1].set_xlabel("change in what the\nrule requires, %")
    canvas.add_legend(figure, entries)
    name, title = f"{view.stem}_range", f"{view.title}, from least to greatest"
    if today is not None:
        name, title = "before_after", "Before and after: today's code against this study"
    bars = _BARS.format(view.mean_words) + " A bar over several targets has no mean." * bool(mixed.any())
    return canvas.finished(figure, name, title, bars, note, canvas.off_scale(view.shown))


def _groups(view: SituationView) -> tuple[list[tuple[str, Ints]], str]:
    """The rows of each label. Of an axis with very many, such as names of structures, the least safe."""
    groups, notes = [("all situations", np.arange(view.size))], []
    margin = view.margin
    for axis in sorted(
        view.labels,
        key=lambda axis: axis.count > (MOST_COLOURS if axis.name in view.from_file else _MOST_LABELS),
    ):
        room = _MOST_ROWS - len(groups)
        codes = np.arange(axis.count)
        if axis.count > room or (axis.count > _MOST_LABELS and len(view.labels) > 1):
            least = np.full(axis.count, np.inf)
            np.fmin.at(least, axis.codes, margin)
            codes = np.argsort(least, kind="stable")[: min(room, 10 if len(view.labels) > 1 else 24)]
            labels = f"{axis.count:,} labels of {axis.name}"
            notes.append(f"Of the {labels}, the {len(codes)} that govern are shown.")
        for code in codes:
            groups.append((_row_name(axis, axis.values[code]), np.flatnonzero(axis.codes == code)))
    return groups, " ".join(notes)


def _row_name(axis: Axis, label: str) -> str:
    """The label's own words, or else the label after those of its axis, where all its labels have room."""
    words, subject = axis.names.of(axis.name).labels.get(label, ""), axis.names.brief(axis.name)
    if 0 < len(words) <= _LONGEST_ROW:
        return words
    fits = subject and len(f"{subject}: {max(axis.values, key=len)}") <= _LONGEST_ROW
    return f"{subject if fits else axis.name}: {label}"


def _range(values: Floats, weights: Floats) -> Floats:
    return np.concatenate(spread(values, weights, np.zeros(len(values), dtype=np.intp), 1))


def _draw_ranges(
    plot: Axes, ranges: Sequence[Floats], colour: str, mark: str = "o", shift: float = 0
) -> None:
    low, mean, high = np.transpose(ranges)
    places = np.arange(len(ranges)) + shift
    plot.hlines(places, low, high, color=colour, alpha=0.45, linewidth=4.5)
    plot.plot(mean, places, color=colour, marker=mark, markersize=4.6, linestyle="none")


def _draw_targets(plot: Axes, view: SituationView, target: Floats, groups: Sequence[Ints]) -> None:
    if view.one_target is not None:
        plot.axvline(view.one_target, **TARGET)
        return
    for place, rows in enumerate(groups):
        plot.vlines(np.unique([target[rows].min(), target[rows].max()]), place - 0.45, place + 0.45, **TARGET)


def _name_rows(plots: Sequence[Axes], names: Sequence[str]) -> None:
    plots[0].set_yticks(range(len(names)), [canvas.wrapped(name, _LETTERS_OF_ROW) for name in names])
    plots[0].set_ylim(len(names) - 0.4, -0.6)
    for plot in plots:
        plot.tick_params(axis="y", length=0)
        plot.spines["left"].set_visible(False)


def sensitivity_ranges(points: Table, view: SituationView) -> Chart | None:
    """The range of each variable's α, and of its design value over its nominal one."""
    names = [name[6:] for name in points if name.startswith("alpha_") and numeric(points, name) is not None]
    if not names or points.row_count != view.size:
        return None

    def ranges(quantity: str) -> Floats:
        columns = (numeric(points, f"{quantity}_{name}") for name in names)
        return np.array([np.full(3, np.nan) if own is None else _range(own, view.weights) for own in columns])

    alphas, factors = ranges("alpha"), ranges("factor")
    order, note = _weightiest(np.fmax.reduce(np.abs(alphas), axis=1))
    figure, plots = canvas.sheet(2, 0.9 + _ROW * len(order), sharey=True)
    _draw_ranges(plots[0], list(alphas[order]), BLUE)
    _draw_ranges(plots[1], list(factors[order]), BLUE)
    _name_rows(plots, [_variable(names[place], view.names) for place in order])
    _alpha_scale(plots[0])
    plots[1].axvline(1, color=GREY, linewidth=0.9)
    plots[1].set_xlabel("design point over\nnominal value")
    bars = _BARS.format(view.mean_words)
    point = "The design point is the most likely set of values at failure."
    return canvas.finished(figure, "sensitivities", "Which variables matter", _ALPHA, point, bars, note)


def _variable(name: str, names: Names) -> str:
    words = f"{names.sign(name)}: {names.brief(name)}".removesuffix(": ")
    return words if len(words) <= _LONGEST_ROW else names.sign(name)


def sensitivity_bars(variables: Table, names: Names) -> Chart | None:
    """The α of a single problem."""
    alpha = numeric(variables, "alpha")
    if alpha is None or "name" not in variables or not np.isfinite(alpha).any():
        return None
    order, note = _weightiest(np.abs(alpha))
    figure, plots = canvas.sheet(1, 0.9 + _ROW * len(order))
    shown = np.where(np.isfinite(alpha), alpha, np.nan)[order]
    bars = plots[0].barh(range(len(order)), shown, 0.6, color=[BLUE if a < 0 else ORANGE for a in shown])
    labels = [f"{a:.2f}".replace("-", "−") for a in shown]
    plots[0].bar_label(bars, labels, padding=3, color=INK, fontsize=8.5)
    _name_rows(plots, [_variable(str(name), names) for name in variables["name"][order]])
    _alpha_scale(plots[0])
    return canvas.finished(figure, "sensitivities", "Which variables matter", _ALPHA, note)


def _weightiest(sizes: Floats) -> tuple[Ints, str]:
    note = f"Of {len(sizes):,} variables, the {_MOST_ROWS} that matter most are shown."
    order = np.argsort(-np.nan_to_num(sizes), kind="stable")
    return order[:_MOST_ROWS], note if len(sizes) > _MOST_ROWS else ""


def _alpha_scale(plot: Axes) -> None:
    reach = max(1.12, *np.abs(plot.get_xlim()))
    plot.set_xlim(-reach, reach)
    plot.axvline(0, color=GREY, linewidth=0.9)
    plot.set_xlabel("sensitivity factor α")
