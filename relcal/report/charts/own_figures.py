"""Draws the figures that a result describes itself: a plugin's, a fit's or a sweep's."""

import math
from collections.abc import Iterator, Mapping, Sequence
from typing import Any

import matplotlib as mpl
import numpy as np
from attrs import frozen
from matplotlib.axes import Axes
from matplotlib.patches import Patch
from matplotlib.ticker import FuncFormatter, LogLocator, MaxNLocator, NullFormatter

from relcal.base.arrays import Floats, Ints
from relcal.base.errors import PluginError, suggest
from relcal.base.figure import Figure, Series
from relcal.base.table import Table
from relcal.report.charts import canvas
from relcal.report.charts.canvas import COLOURS, INK, TARGET, Chart, key
from relcal.report.situation_view import label_axis, numeric
from relcal.report.wording import known_label, shortened
from relcal.report.words.names import Names

_MOST_CURVES = 120
_MOST_KEYS = 24
_MOST_BARS = 200
_LABELLED_BARS = 10
_MOST_POINTS = 6000
_MOST_CATEGORIES = 30
_MARKED_POINTS = 12
_DASHES = ("solid", (0, (4, 2)), (0, (1, 1.5)), (0, (6, 2, 1, 2)))
_RAISED = str.maketrans("-0123456789", "⁻⁰¹²³⁴⁵⁶⁷⁸⁹")


@frozen(eq=False)
class _Curve:
    """The rows of the `position`-th series that have one `group` of its `by` columns."""

    series: Series
    position: int
    group: str
    x: Any
    y: Floats
    band: tuple[Floats, ...]


def draw_own_figure(described: Figure, tables: Mapping[str, Table], names: Names) -> Chart:
    curves = [c for at, series in enumerate(described.series) for c in _curves(series, at, tables, names)]
    if not any(np.isfinite(curve.y).any() for curve in curves):
        raise PluginError("it has no finite values.")
    notes = [f"Only the first {_MOST_CURVES} curves are drawn."] if len(curves) > _MOST_CURVES else []
    curves = curves[:_MOST_CURVES]
    figure, (plot,) = canvas.sheet(1, 3.3)
    categories = _categories(curves)
    log_x = described.log_x and not categories
    styles, entries = _styles(curves, names)
    bars = [curve for curve in curves if curve.series.style == "bars"]
    for curve, style in zip(curves, styles, strict=True):
        x = _places(curve.x, categories)
        hidden = np.isinf(curve.y) | (log_x & (x <= 0)) | (described.log_y & (curve.y <= 0))
        y = np.where(hidden, np.nan, curve.y)
        if hidden.any():
            notes.append("Values that the scale cannot show are left out.")
        if curve in bars:
            width = 0.8 / len(bars)
            rows = _outline(y, _MOST_BARS)
            if len(y) > _MOST_BARS:
                notes.append("Only the highest and lowest bars of each stretch are drawn.")
            places = x[rows] + width * (bars.index(curve) + 0.5) - 0.4
            drawn = plot.bar(places, y[rows], width * 0.94, color=style["color"])
            if len(categories) * len(bars) <= _LABELLED_BARS:
                plot.bar_label(drawn, fmt="{:.4g}", padding=2, fontsize=8)
                plot.margins(y=0.1)
        else:
            most = _MOST_POINTS // len(curves)
            rows = canvas.thinned(x, y, most) if curve.series.style == "points" else _outline(y, most)
            if len(y) > most:
                notes.append("The points are thinned out.")
            plot.plot(x[rows], y[rows], **style)
            if curve.band:
                low, high = curve.band
                notes.append(_draw_band(plot, x[rows], low[rows], high[rows], style["color"]))
    first = described.series[0]
    own = names.within(first.table)
    notes.append(_set_scales(plot, described, [own.label(first.x, label) for label in categories], len(bars)))
    _draw_levels(plot, described)
    x_label, y_label = described.x_label or first.x, described.y_label or first.y
    canvas.name_axes([plot], _words(x_label, first.x, own), _words(y_label, first.y, own))
    if len(entries) > _MOST_KEYS:
        notes.append(f"The key names {_MOST_KEYS} of {len(entries)} curves.")
    canvas.add_legend(figure, entries[:_MOST_KEYS])
    for series in described.series:
        keyed = [name for name in series.by if numeric(tables[series.table], name) is not None]
        notes += canvas.symbols_explained(keyed, names.within(series.table))
    title = described.title
    if title.endswith(f" against {first.x}"):
        title = title.removesuffix(first.x) + _words(first.x, first.x, own)
    return canvas.finished(figure, described.name, title, described.caption, *dict.fromkeys(notes))


def _words(label: str, column: str, names: Names) -> str:
    """A label that only repeats its column's key gives way to the column's words."""
    if label != column:
        return label
    return (
        names.sign(column)
        if "[" in column
        else names.head(column, names.sign(column) if names.has_sign(column) else known_label(column))
    )


def _draw_band(plot: Axes, x: Floats, low: Floats, high: Floats, colour: Any) -> str:
    """Returns a note if it has gaps. A bar at each of a few points shows even one that stands alone."""
    known = np.isfinite(low) & np.isfinite(high)
    low, high = np.where(known, low, np.nan), np.where(known, high, np.nan)
    plot.fill_between(x, low, high, color=colour, alpha=0.13, linewidth=0)
    if len(x) <= _MARKED_POINTS:
        plot.vlines(x[known], low[known], high[known], color=colour, alpha=0.5, linewidth=0.8)
    return "" if known.all() else "A band is left out where it has no ends."


def _curves(series: Series, position: int, tables: Mapping[str, Table], names: Names) -> Iterator[_Curve]:
    if series.table not in tables:
        raise PluginError(f"the result has no table {series.table!r}. {suggest(series.table, tables)}")
    table = tables[series.table]
    ends = (series.low, series.high) if series.low or series.high else ()
    for name in (series.x, series.y, *ends, *series.by, *series.only):
        if not isinstance(name, str) or name not in table:
            raise PluginError(f"the table {series.table!r} has no column {name!r}. {suggest(name, table)}")
    y, *band = (_numbers(table, name) for name in (series.y, *ends))
    rows = np.arange(table.row_count)
    for name, wanted in series.only.items():
        rows = rows[np.array([cell == wanted for cell in table[name][rows].tolist()], dtype=bool)]
    parts: list[tuple[tuple[str, ...], Ints]] = [((), rows)] if rows.size else []
    for name in series.by:
        own_names = names.within(series.table)
        is_text = numeric(table, name) is None and table[name].dtype != bool
        sign = canvas.term(name, own_names)
        divided = []
        for labels, members in parts:
            axis = label_axis(name, table[name][members])
            for label, own in zip(axis.values, axis.rows(), strict=True):
                value = f"{sign} = {label} {own_names.of(name).unit}".strip()
                divided.append(((*labels, own_names.label(name, label) if is_text else value), members[own]))
        parts = divided[: _MOST_CURVES + 1]
    for labels, members in parts:
        x, own_band = table[series.x][members], tuple(end[members] for end in band)
        yield _Curve(series, position, ", ".join(labels), x, y[members], own_band)


def _numbers(table: Table, name: str) -> Floats:
    if (column := numeric(table, name)) is None:
        raise PluginError(f"the column {name!r} holds no numbers.")
    return column


def _categories(curves: Sequence[_Curve]) -> list[str]:
    """The labels along x, if it holds text or carries bars."""
    if all(curve.x.dtype.kind in "iuf" and curve.series.style != "bars" for curve in curves):
        return []
    return list(dict.fromkeys(label for curve in curves for label in label_axis("", curve.x).values))


def _places(x: Any, categories: Sequence[str]) -> Floats:
    if not categories:
        return np.asarray(x, dtype=float)
    axis, place = label_axis("", x), {label: at for at, label in enumerate(categories)}
    return np.array([place[label] for label in axis.values], dtype=float)[axis.codes]


def _outline(y: Floats, most: int) -> Ints:
    """The rows that keep a line's shape: its ends, and the least and greatest of each stretch."""
    if len(y) <= most:
        return np.arange(len(y))
    length = math.ceil(2 * len(y) / most)
    stretches = np.pad(y, (0, -len(y) % length), "edge").reshape(-1, length)
    starts = np.arange(len(stretches)) * length
    picked = [starts + stretches.argmin(axis=1), starts + stretches.argmax(axis=1), [0, len(y) - 1]]
    return np.unique(np.minimum(np.concatenate(picked), len(y) - 1))


def _styles(curves: Sequence[_Curve], names: Names) -> tuple[list[dict[str, Any]], list[tuple[str, Any]]]:
    """Each curve's look, and the key. Series that share their groups share the groups' colours."""
    groups = list(dict.fromkeys(curve.group for curve in curves))
    firsts = {curve.position: curve for curve in reversed(curves)}
    alike = {
        at: [p for p in sorted(firsts) if _is_line(firsts[p]) == _is_line(c)] for at, c in firsts.items()
    }
    shared = 1 < len(groups) < len(curves) and all(groups) and max(map(len, alike.values())) <= len(_DASHES)
    shared = shared and all(curve.series.style != "bars" for curve in curves)
    dots = sum(len(curve.y) for curve in curves if not _is_line(curve))
    styles = []
    entries: dict[tuple[int, int], tuple[str, Any]] = {}
    for place, curve in enumerate(curves):
        count, hue = (len(groups), groups.index(curve.group)) if shared else (len(curves), place)
        many = count > len(COLOURS)
        colour = mpl.colormaps["viridis"](0.9 * hue / (count - 1)) if many else COLOURS[hue]
        variant = alike[curve.position].index(curve.position) if shared else hue
        if _is_line(curve):
            style = _line_style(curve, variant, shared, firsts)
        else:
            style = canvas.dot_style(variant, dots)
        style["color"] = colour
        styles.append(style)
        handle = Patch(color=colour) if curve.series.style == "bars" else key(**style)
        needs_name = len(firsts) > 1 and (shared or not curve.group)
        label = curve.series.label or (curve.series.y if needs_name else "")
        label = _words(label, curve.series.y, names.within(curve.series.table))
        if shared:
            entries[0, hue] = (curve.group, Patch(color=colour))
            entries[1, curve.position] = (label, key(**style | {"color": INK}))
        elif label or curve.group:
            entries[0, place] = (", ".join(filter(None, (label, curve.group))), handle)
    return styles, [entries[place] for place in sorted(entries)]


def _is_line(curve: _Curve) -> bool:
    return curve.series.style in ("line", "dashed")


def _line_style(curve: _Curve, variant: int, shared: bool, firsts: Mapping[int, _Curve]) -> dict[str, Any]:
    dashed = curve.series.style == "dashed"
    lines = sorted((c.series.style == "dashed", at) for at, c in firsts.items() if _is_line(c))
    if shared:
        first_dash = 1 if lines[0][0] else 0  # The solid line stays unused if every series is dashed.
        rank = first_dash + lines.index((dashed, curve.position))
    else:
        rank = 1 if dashed else 0
    sparse = len(curve.y) <= _MARKED_POINTS and len(lines) == len(firsts) and not dashed
    marked = sparse or len(curve.y) == 1
    marker = canvas.MARKERS[variant % len(canvas.MARKERS)] if marked else ""
    return {"linestyle": _DASHES[rank % len(_DASHES)], "marker": marker}


def _set_scales(plot: Axes, described: Figure, categories: Sequence[str], bars: int) -> str:
    """Returns a note if not every label along x has room. Each category has so many `bars`."""
    for axis, scale, wanted in (
        (plot.xaxis, plot.set_xscale, described.log_x and not categories),
        (plot.yaxis, plot.set_yscale, described.log_y),
    ):
        if wanted and np.isfinite(axis.get_data_interval()).all():
            scale("log")
            low, high = axis.get_view_interval()
            if high < 100 * low:
                axis.set_major_locator(
                    MaxNLocator(7, steps=[1, 2, 5, 10]) if high < 10 * low else LogLocator(subs=(1, 2, 5))
                )
            axis.set_major_formatter(FuncFormatter(_power))
            axis.set_minor_formatter(NullFormatter())
    if not categories:
        return ""
    step = math.ceil(len(categories) / _MOST_CATEGORIES)
    labels, letters = categories[::step], canvas.LETTERS // max(len(categories[::step]), 5) - 1
    slanted = any(len(word) > letters for label in labels for word in label.split())
    slanted = slanted or max(map(len, labels)) > 2 * letters
    labels = [shortened(label, 28) if slanted else canvas.wrapped(label, letters, 3) for label in labels]
    turn: dict[str, Any] = {"rotation": 45, "ha": "right", "rotation_mode": "anchor"} if slanted else {}
    plot.set_xticks(range(0, len(categories), step), labels, **turn)
    plot.grid(False, axis="x")
    room = max(0.6, (6 / max(bars, 1) - len(categories)) / 2)  # Keeps a few bars from filling the page.
    plot.set_xlim(-room, len(categories) - 1 + room)
    return f"One in {step} of the labels is written." if step > 1 else ""


def _power(value: float, _: object) -> str:
    """A tick of a logarithmic scale, without matplotlib's mathematics, which is off for users' labels."""
    if 1e-3 <= value < 1e5:
        return f"{value:g}"
    mantissa, exponent = f"{value:.2e}".split("e")
    power = "10" + str(int(exponent)).translate(_RAISED)
    return power if float(mantissa) == 1 else f"{float(mantissa):g}×{power}"


def _draw_levels(plot: Axes, described: Figure) -> None:
    """Each level's label stands beside the plot, and moves up if it would cover the one below."""
    levels = [(level, label) for label, level in described.levels.items() if isinstance(level, int | float)]
    levels = sorted((level, label) for level, label in levels if level > 0 or not described.log_y)
    for level, _ in levels:
        plot.axhline(level, **TARGET)
    scale = plot.yaxis.get_transform()
    bottom, top = scale.transform(np.array(plot.get_ylim()))
    height = -1.0
    for level, label in levels:
        height = max(float((scale.transform(np.array([level]))[0] - bottom) / (top - bottom)), height + 0.1)
        plot.text(1.01, height, canvas.wrapped(label, 16), transform=plot.transAxes, va="center")
