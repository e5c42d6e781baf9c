"""The axes of `[situations]` and `[cases]`: each multiplies the situations so far."""

import math

import numpy as np
from attrs import evolve, frozen

from relcal.base.arrays import Floats, Ints, as_floats
from relcal.base.errors import Faults, InputError
from relcal.expression.expression import Expression
from relcal.situations.scope import Scope
from relcal.situations.table import Labels, ListedNumbers
from relcal.study.language.by import Leaf, split
from relcal.study.language.labelled_keys import BARE, Entry
from relcal.study.language.quantities import LARGEST, quantity, require
from relcal.study.schema.situations import AxisKeys, BandKeys, LimitKeys

MAX_ROWS = 10_000_000
MAX_GAUSS_POINTS = 1000

_RANGE_KEYS = ("from", "to", "points", "rule", "ends")
_DIGITS = 14
"""All but the last of a float's digits, in which arithmetic leaves its rounding."""


@frozen(eq=False)
class _Points:
    """An axis for some situations: arrays that broadcast to (situations, points), or a list of labels."""

    values: Floats | tuple[str, ...]
    weights: Floats
    spaced: bool = False  # The points only sample a range, and so are no labels.

    @property
    def count(self) -> int:
        return int(self.weights.shape[-1])


def add_axis(
    situations: Scope, known: Scope, name: str, axis: Entry | BandKeys, fits_limits: bool = False
) -> Scope:
    """The situations crossed with one more axis. `known` is the same situations with their parameters."""
    if isinstance(axis, BandKeys):
        return evolve(situations, axes={**situations.axes, name: _bands(axis, known, fits_limits)})
    parts, faults, pieces = split(axis, known), Faults(), []
    for leaf, rows in parts.rows():
        with faults.at():
            pieces.append((rows, _points(leaf, known.take(rows) if parts.by else known)))
    faults.raise_if_any()
    if len({isinstance(points.values, tuple) for _, points in pieces}) > 1:
        raise InputError("found labels under one label and numbers under another; give one sort", axis.path)
    counts = np.array([points.count for _, points in pieces])[parts.codes]
    return _crossed(situations, name, pieces, counts, axis.path)


def add_list(situations: Scope, name: str, values: Floats | tuple[str, ...], key: str) -> Scope:
    """The situations crossed with some labels or numbers, each of weight 1."""
    points = _Points(_distinct(values, key), np.ones(len(values)))
    counts = np.full(situations.count, points.count)
    return _crossed(situations, name, [(np.arange(situations.count), points)], counts, key)


def stand_in(axis: Entry | BandKeys) -> Floats | tuple[str, ...]:
    """Values for an axis that has a fault, with which the rest of the study can still be read; or none."""
    if isinstance(axis, BandKeys):
        return tuple(axis.up_to)
    listed = next((values for name in (BARE, "values") if (values := axis.get(name)) is not None), None)
    if listed is not None:
        return tuple(dict.fromkeys(listed)) if isinstance(listed, tuple) else as_floats(listed[:1])
    start = axis.get("from") and axis.get("from").get()
    return as_floats([start] if isinstance(start, float) and abs(start) <= LARGEST else [])


def _crossed(
    situations: Scope, name: str, pieces: list[tuple[Ints, _Points]], counts: Ints, key: str
) -> Scope:
    """Each situation repeated for its `counts` points. A piece gives the points of some situations."""
    refuse_too_many(int(counts.sum()), key)
    labels = (label for _, points in pieces if isinstance(points.values, tuple) for label in points.values)
    names = tuple(dict.fromkeys(labels))
    column, shares = _lay_out(pieces, counts, names)
    crossed = situations.take(np.repeat(np.arange(situations.count), counts))
    axis = Labels(names, column.astype(np.intp)) if names else column
    if not names and not any(points.spaced for _, points in pieces):
        numbers = ListedNumbers(np.concatenate([points.values for _, points in pieces]))
        crossed = evolve(crossed, listed={**crossed.listed, name: numbers})
    return evolve(crossed, axes={**crossed.axes, name: axis}, weights=crossed.weights * shares)


def refuse_too_many(rows: int, key: str) -> None:
    if rows > MAX_ROWS:
        raise InputError(
            f"this makes {rows:,} situations, and the limit is {MAX_ROWS:,}; use fewer points", key
        )


def _lay_out(
    pieces: list[tuple[Ints, _Points]], counts: Ints, names: tuple[str, ...]
) -> tuple[Floats, Floats]:
    """The new axis's values and weights, with each old situation's points in a row."""
    first = np.cumsum(counts) - counts
    column, shares = np.empty(counts.sum()), np.empty(counts.sum())
    code = {label: index for index, label in enumerate(names)}
    for rows, points in pieces:
        values = (
            [code[label] for label in points.values] if isinstance(points.values, tuple) else points.values
        )
        if len(pieces) == 1:
            column.reshape(-1, points.count)[:], shares.reshape(-1, points.count)[:] = values, points.weights
        else:
            places = first[rows, None] + np.arange(points.count)
            column[places], shares[places] = values, points.weights
    return column, shares


def _points(leaf: Leaf, known: Scope) -> _Points:
    listed = next((name for name in (BARE, "values") if name in leaf.settings), None)
    if listed is None:
        missing = [name for name in ("from", "to", "points") if name not in leaf.settings]
        if missing:
            message = "this key is missing; an axis is a list, {values, weights} or {from, to, points}"
            raise InputError(leaf.incomplete(name, message) for name in missing)
    for name in filter(leaf.has_own, ("weights",) if listed is None else _RANGE_KEYS):
        message = "an axis has either `values` and `weights`, or `from`, `to` and `points`"
        raise InputError(message, leaf.path(name))
    if listed is None:
        return evolve(_range(leaf, known), spaced=True)
    values = _distinct(leaf.settings[listed], leaf.path(listed))
    return _Points(values, _listed_weights(leaf, len(values), known))


def _distinct(values: Floats | tuple[str, ...], key: str) -> Floats | tuple[str, ...]:
    if isinstance(values, tuple) and len(set(values)) < len(values):
        twice = next(label for at, label in enumerate(values) if label in values[:at])
        raise InputError(f"the label {twice!r} occurs twice; give each once", key)
    return values


def _listed_weights(leaf: Leaf, count: int, known: Scope) -> Floats:
    weights = leaf.settings.get("weights", np.ones(count))
    if len(weights) != count:
        message = f"found {len(weights)}; give a list of {count} weights, one for each value"
        raise InputError(message, leaf.path("weights"))
    if isinstance(weights, tuple):
        return np.stack(np.broadcast_arrays(*(quantity(entry, known) for entry in weights)), axis=-1)
    return as_floats(weights)


def _range(leaf: Leaf, known: Scope) -> _Points:
    rule, ends = (leaf.settings.get(name, AxisKeys.declared[name].default) for name in ("rule", "ends"))
    if not ends and rule != "gauss":
        raise InputError('found false; give true, or false with rule = "gauss"', leaf.path("ends"))
    start, end = np.broadcast_arrays(*(quantity(leaf.settings[name], known) for name in ("from", "to")))
    require(start <= end, start, known, leaf.path("from"), "it must not be above `to`; swap them")
    count = _point_count(leaf, known, rule, single=bool((start == end).all()))
    refuse_too_many(count * known.count, leaf.path("points"))
    start, end = start[..., None], end[..., None]
    if rule == "gauss":
        nodes, shares = np.polynomial.legendre.leggauss(count)
        positions, shares = (nodes + 1) / 2, shares / 2
        if ends:
            positions, shares = np.concatenate([[0], positions, [1]]), np.pad(shares, 1)
        return _Points(
            np.where(positions == 1, end, start + (end - start) * positions), (end - start) * shares
        )
    # Rounding makes 0.1 + 0.2 the 0.3 that a band or `only` compares with.
    decimals = _DIGITS - math.floor(math.log10(max(np.abs([start, end]).max(), 1e-290)))
    values = (start + np.arange(count) * ((end - start) / max(count - 1, 1))).round(decimals)
    values[..., -1:], values[..., :1] = end, start + 0.0  # which turns -0 into 0
    if rule == "even":
        return _Points(values, np.full(count, 1 / count))
    return _Points(values, (end - start) * np.convolve(np.ones(count - 1), [0.5, 0.5]) / (count - 1))


def _point_count(leaf: Leaf, known: Scope, rule: str, single: bool) -> int:
    count = quantity(leaf.settings["points"], known)
    least = 1 if rule == "gauss" or (single and rule == "even") else 2
    most = MAX_GAUSS_POINTS if rule == "gauss" else MAX_ROWS
    valid = (count == np.floor(count.flat[0])) & (count >= least) & (count <= most)
    require(valid, count, known, leaf.path("points"), f"give one whole number from {least} to {most:,}")
    return int(count.flat[0])


def _bands(keys: BandKeys, known: Scope, fits_limits: bool) -> Labels:
    if keys.refused("up_to"):
        keys.faults.raise_if_any()
    given = np.broadcast_to(quantity(keys.of, known), known.count)
    # 2.1 / 0.7 comes to a hair above 3, and does not exceed it.
    values = given - 10.0**-_DIGITS * np.abs(given)
    codes = np.zeros(known.count, dtype=np.intp)
    last, fixed, free = as_floats(-np.inf), {}, {}
    for label, limit in keys.up_to.items():
        if isinstance(limit, LimitKeys):
            free[label] = _free_limit(limit, known, fits_limits, is_last=label == list(keys.up_to)[-1])
            codes += values > free[label][0]
            continue
        limits = fixed[label] = quantity(limit, known)
        require(limits > last, limits, known, limit.path, "each limit must be above the one before")
        codes += values > limits
        last = limits
    remedy = "no band holds it; give the last one the limit inf"
    require(values <= last, values, known, keys.path_of("up_to"), remedy)
    if not free:
        return Labels(tuple(keys.up_to), codes)
    from relcal.calibration.shape.bands import FreeLabels

    formula = keys.of.get()
    source = formula.value if isinstance(formula, Expression) and formula.op == "name" else "value"
    return FreeLabels(tuple(keys.up_to), codes, source=source, values=given, fixed=fixed, free=free)


def _free_limit(keys: LimitKeys, known: Scope, fits_limits: bool, is_last: bool) -> tuple[float, float]:
    if not fits_limits:
        raise InputError('only kind = "calibration" can fit a limit; give a number', keys.path_of())
    if is_last:
        raise InputError("the last band must hold all that is left; give it the limit inf", keys.path_of())
    ends = []
    for entry in (keys.min, keys.max):
        values = quantity(entry, known)
        require(
            values == values.flat[0], values, known, entry.path, "a free limit has one range; give a number"
        )
        ends.append(float(values.flat[0]))
    if ends[0] > ends[1]:
        raise InputError(
            f"found {ends[0]:g}, which is above max = {ends[1]:g}; swap them", keys.path_of("min")
        )
    return ends[0], ends[1]
