"""Each year's hazard, -ln P(it is survived | the years before it were), given the lasting variables.

The loads are nested from the fastest outwards (Ferry Borges and Castanheta). One variable of the fastest
pulses is integrated exactly, between the roots of g in it. Every other is integrated by a rule whose nodes
crowd round the place where it alone would bring failure, and are shifted at random from point to point. The
rule's error then averages out, and what is left of it shows in the scatter of the replicates.

Pulses within a year are independent, so their hazards add. A longer pulse carries the weight of its nodes
from year to year, which is how survival so far tells about the pulse that is running.
"""

import math
from collections.abc import Sequence
from fractions import Fraction

import numpy as np
from attrs import evolve, frozen
from scipy.special import log_ndtr, ndtri_exp

from relcal.base.arrays import Bools, Floats, Ints, Rows, as_floats
from relcal.expression.degree import degree
from relcal.probability.tails import log_density
from relcal.reliability.problem import Problem
from relcal.reliability.time.ages import KNOTS, WEIGHT, at_ages, over_years
from relcal.reliability.time.crossings import Crossings, find_crossings, normal_mass, of_parabolas, stretches
from relcal.reliability.time.lattice import lattice, normal_of
from relcal.reliability.time.pairs import Pair
from relcal.reliability.time.terms import Group, Term, Values, by_row, some, widened

# Normal values at which g's sign is looked at, for a variable that it cannot be solved for.
_SCAN = np.array([-12, -6, -3, -1, 0.5, 2, 3.25, 4.5, 6, 8, 12])
_HUGE = 1e150  # stands in for a value that has overflowed
_REACH, _FARTHEST_ANCHOR = 9.0, 5.0  # normal values; a farther anchor would leave too few nodes in the bulk
_NODES = (24, 18, 14, 12, 10)  # for one variable, by the number of rules that multiply
_NODES_PER_PAIR = 64  # for several variables that renew together, doubled with every further one
_MOST_NODES, _WIDENING = 1024, 2.0  # their nodes are spread twice as widely as they are
_PROBES, _PROBES_SPREAD = 61, 2.5  # lasting points that show which coefficients a pair's table must cover
_NUMBERS_AT_ONCE = 2**19  # in one array, which bounds the memory
_POINT, _SHIFT = "#point", "#shift {}"  # values that g does not read, and that travel with those that it does


@frozen(eq=False)
class Level:
    """Variables that renew together, every `length` years. The first few are `ruled`: they get nodes."""

    group: Group
    length: Fraction
    ruled: int


@frozen(eq=False)
class Pulses:
    """g with its renewed variables, slowest first. Each of its modes is `linear` in some of them.

    The rules have `fineness` times their usual nodes; with a `half`, only the even or the odd ones.
    `undefined` is marked in the rows in which g has been seen to have no value. `tolerance` is that of
    the interpolation over the years, and in the table of the `pair` of fastest loads, if there is one.
    """

    g: Term
    levels: tuple[Level, ...]
    linear: frozenset[str]
    undefined: Bools
    fineness: int = 1
    half: int | None = None
    tolerance: float = 0.0
    pair: Pair | None = None

    @classmethod
    def of(cls, problem: Problem, g: Term, lengths: dict[str, Fraction]) -> "Pulses":
        modes = [mode.expression for mode in g.modes]
        linear = frozenset(name for name in lengths if all(x and degree(x, [name]) <= 1 for x in modes))
        levels = []
        for length in sorted(set(lengths.values()), reverse=True):
            names = sorted(
                (name for name in lengths if lengths[name] == length), key=lambda n: (n in linear, n)
            )
            solved = length == min(lengths.values())
            levels.append(Level(Group.of(problem, names), length, len(names) - solved))
        return cls(g, tuple(levels), linear, np.zeros(problem.rows, dtype=bool))

    def take(self, rows: Rows) -> "Pulses":
        levels = tuple(evolve(level, group=level.group.take(rows)) for level in self.levels)
        pair = None if self.pair is None else self.pair.take(rows)
        return evolve(self, g=self.g.take(rows), levels=levels, undefined=self.undefined[rows], pair=pair)

    def within(self, tolerance: float, lasting: Group, years: int) -> "Pulses":
        """The same, interpolating to that `tolerance` wherever it saves work."""
        plain = evolve(self, tolerance=tolerance if self.ages else 0.0)
        places = [(level, name) for level in self.levels for name in level.group.variables]
        if len(places) < 3 - self.ages or len(self.g.modes) > 1 or self.g.expression is None:
            return plain
        (outer, slow), (inner, fast) = places[-2:]
        if outer.length > 1 or degree(self.g.expression, [slow, fast]) > 1:
            return plain
        if not (outer.group.is_apart(slow) and inner.group.is_apart(fast)):
            return plain
        normals = _PROBES_SPREAD * normal_of(lattice(_PROBES, len(lasting)) + 0.5 / _PROBES)
        probes = lasting.at_points(np.broadcast_to(normals, (len(self.undefined), *normals.shape)))
        probes |= {**self.typical(Fraction(years)), _POINT: np.zeros((1, 1, _PROBES))}
        probes = at_ages(probes, np.arange(1.0, years + 1)) if self.ages else probes
        at_zero, *slopes = self.g.line(probes, slow, fast)
        a, b = (-np.broadcast_to(x, at_zero.shape).reshape(len(at_zero), -1) for x in slopes)
        loads = Group({slow: outer.group.variables[slow], fast: inner.group.variables[fast]})
        pair = Pair.of(loads, float(outer.length / inner.length), a, b, tolerance)
        levels = tuple(evolve(x, ruled=x.ruled - (x is outer)) for x in self.levels)
        return evolve(self, levels=levels, tolerance=tolerance, pair=pair)

    @property
    def shifts(self) -> int:
        """How many uniform numbers a point needs, to shift its rules."""
        return sum(level.ruled for level in self.levels)

    @property
    def ages(self) -> bool:
        return self.g.ages

    @property
    def _paired(self) -> tuple[str, ...]:
        return () if self.pair is None else tuple(self.pair.loads.variables)

    @property
    def gain(self) -> float:
        """How many times less bias the rules have than their halves, at the least."""
        return 4.0 if all(level.ruled <= 1 for level in self.levels) else 2.0

    def work(self, years: int) -> int:
        """About how many numbers one point takes at once."""
        short = [index for index, level in enumerate(self.levels) if level.length <= 1]
        if not short:
            return self._numbers(0) * years
        within = self._numbers(short[0])
        return self._numbers(0) // within * max(years, within * (min(years, KNOTS) if self.ages else 1))

    def _numbers(self, first: int) -> int:
        """The values of g that the levels from the `first` on need, at one point and age."""
        name = list(self.levels[-1].group.variables)[-1] if self.levels else None
        places = 1 if name is None or name in self.linear else 3 if self._is_parabola(name) else len(_SCAN)
        return math.prod(map(self._node_count, self.levels[first:])) * places

    def hazards(self, values: Values, shifts: Floats, years: int) -> Floats:
        """Those of the years 1 to `years`, (rows, years, points). `shifts` is (rows, self.shifts, points)."""
        rows, _, points = shifts.shape
        given = {_SHIFT.format(index): shifts[:, index : index + 1] for index in range(self.shifts)}
        given |= {**values, _POINT: np.zeros((1, 1, points))}
        size = max(1, _NUMBERS_AT_ONCE // self.work(years))
        if size >= rows * points:
            return np.broadcast_to(self._of_years(given, 0, years, ()), (rows, years, points))
        step, found = max(1, size // points), np.empty((rows, years, points))
        for row in range(0, rows, step):
            block = slice(row, row + step)
            part = self if step >= rows else self.take(block)
            for first in range(0, points, size):
                chosen = {name: some(x, block)[..., first : first + size] for name, x in given.items()}
                found[block, :, first : first + size] = part._of_years(chosen, 0, years, ())
        return found

    def typical(self, span: Fraction, side: float = 1.0, first: int = 0) -> dict[str, Floats]:
        """The renewed variables from a level on, each at the median of its extreme over `span` years."""
        values = {}
        for level in self.levels[first:]:
            normal = side * ndtri_exp(-math.log(2) / max(1.0, float(span / level.length)))
            for name in level.group.variables:
                values[name] = level.group.value(name, np.full((len(self.undefined), 1, 1), normal))
        return values

    def _of_years(self, values: Values, index: int, years: int, ruled: Sequence[Floats]) -> Floats:
        """The yearly hazards, given the levels before `index` and the normals `ruled` of that one."""
        if not self.levels:
            return over_years(self._of_rigid, self.g, values, years, 0.0)
        level = self.levels[index]
        if level.length <= 1:
            return over_years(
                lambda at: self._of_span(at, index, Fraction(1)), self.g, values, years, self.tolerance
            )
        length = min(int(level.length), years)
        if len(ruled) == level.ruled:
            aged = at_ages(values, np.arange(1.0, years + 1)) if self.ages else values
            return _of_held_value(self._solved(aged, ruled), length, years)
        oldest = at_ages(values, np.array([float(years)])) if self.ages else values
        normals, weights = self._rule(oldest, index)
        inner = {**widened(values), **level.group.at(normals), WEIGHT: weights}
        if level is self.levels[-1]:
            return _carried(self._of_years(inner, index, years, normals), weights, length, years)
        return _carried(self._of_years(inner, index + 1, years, ()), weights, length, years)

    def _of_rigid(self, values: Values) -> Floats:
        return np.where(self._noted(self.g(values)) > 0, 0.0, np.inf)

    def _of_span(self, values: Values, index: int, span: Fraction) -> Floats:
        """The hazard over `span` years, which hold whole pulses of the level `index` and those after it."""
        level = self.levels[index]
        last = level is self.levels[-1] or any(map(level.group.variables.__contains__, self._paired))
        if not level.ruled:
            return self._of_instant(values, ()) * float(span / level.length)
        normals, weights = self._rule(values, index)

        def at(nodes: Sequence[Floats]) -> Floats:
            inner = {**widened(values), **level.group.at(nodes)}
            return self._of_instant(inner, nodes) if last else self._of_span(inner, index + 1, level.length)

        if self._numbers(index) * KNOTS <= _NUMBERS_AT_ONCE:
            hazard = at(normals)
        else:  # Even one point would take too much memory.
            nodes = range(weights.shape[2])
            hazard = np.concatenate([at([x[:, :, k : k + 1] for x in normals]) for k in nodes], axis=2)
        fail, survive = (weights * -np.expm1(-hazard)).sum(axis=2), (weights * np.exp(-hazard)).sum(axis=2)
        return _hazard(fail, survive, weights.sum(axis=2)) * float(span / level.length)

    def _of_instant(self, values: Values, ruled: Sequence[Floats]) -> Floats:
        """The hazard of one of the fastest pulses, or of the slower pulse of the pair."""
        if self.pair is not None:
            if self.g.expression is None:  # Where g is undefined, it is so for all values of these two.
                return self._of_rigid({**values, **dict.fromkeys(self._paired, values[_POINT])})
            margin, a, b = self.g.line(values, *self._paired)
            self._noted(margin)  # A slope that is NaN makes it so too.
            return self.pair.hazard(margin, 0.0 - a, 0.0 - b)
        group = self.levels[-1].group
        name, variable = list(group.variables.items())[-1]
        if name in self.linear and group.factor is None and hasattr(variable, "log_cdf"):
            lower, upper = self._safe_between(values, name)
            below: Floats = variable.log_cdf(upper.T).T
            if lower is not None:
                below = below + np.log(np.fmax(-np.expm1(variable.log_cdf(lower.T).T - below), 0))
            return -below
        found = self._solved(values, ruled)
        if found.places.shape[2] == 1:
            return as_floats(-log_ndtr(np.where(found.starts_failed, -found.places, found.places))[:, :, 0])
        mass = normal_mass(*stretches(found.places, 2))
        even, odd, failed = (
            mass[:, :, ::2].sum(axis=2),
            mass[:, :, 1::2].sum(axis=2),
            found.starts_failed[:, :, 0],
        )
        return as_floats(np.log1p(np.where(failed, even / odd, odd / even)))

    def _solved(self, values: Values, ruled: Sequence[Floats]) -> Crossings:
        """The roots of g in the independent normal of the last variable."""
        group = self.levels[-1].group
        found = self._roots(values, group, list(group.variables)[-1])
        if group.factor is None:
            return found
        places = found.places - group.mixed(ruled, len(group) - 1)[:, :, None]
        return Crossings(found.starts_failed, places / by_row(group.factor[:, -1, -1], places.ndim))

    def _roots(self, values: Values, group: Group, name: str) -> Crossings:
        """The roots of g in one variable's own normal value."""
        values = widened(values)
        if name in self.linear:
            ends = [end for end in self._safe_between(values, name) if end is not None]
            roots = np.concatenate(ends, axis=2)
            places = np.where(np.isinf(roots), roots, group.normal(name, roots.clip(-_HUGE, _HUGE)))
            return Crossings(np.full(ends[0].shape, len(ends) == 2), places)
        if self._is_parabola(name):
            (at_zero, slope), steeper = self.g.line(values, name), self.g.line(values, name, at=1.0)[1]
            found = of_parabolas((steeper - slope) / 2, slope, self._noted(at_zero))
        else:
            found = self._scanned(values, group, name)
        places = group.normal(name, found.places.clip(-_HUGE, _HUGE))
        return Crossings(found.starts_failed, np.where(found.places < np.inf, places, np.inf))

    def _is_parabola(self, name: str) -> bool:
        """As g is in a wind's speed, or in the loads of an interaction formula."""
        return self.g.expression is not None and degree(self.g.expression, [name]) <= 2

    def _scanned(self, values: Values, group: Group, name: str) -> Crossings:
        ndim = values[_POINT].ndim
        normals = np.broadcast_to(_SCAN, (len(self.undefined), 1, len(_SCAN)))
        scan = np.clip(group.value(name, normals), -_HUGE, _HUGE).reshape(*normals.shape, *(1,) * (ndim - 3))

        def few(which: tuple[Ints, ...], at: Floats) -> Floats:
            own = {other: _gathered(x, which) for other, x in values.items() if other in self.g.names}
            return self.g.take(which[0])({**own, name: at})

        return find_crossings(lambda x: self._noted(self.g({**values, name: x})), scan, few)

    def _safe_between(self, values: Values, name: str) -> tuple[Floats | None, Floats]:
        """The values of a variable between which all linear modes are safe; None if no mode rises with it."""
        lower, upper = None, np.array(np.inf)
        for mode in self.g.modes:
            at_zero, slope = mode.line(values, name)
            root, rises = at_zero / (0.0 - slope), slope > 0  # A level line's root is at an infinity.
            if np.isnan(root).any():
                self._noted(at_zero + slope)
                root, rises = np.fmax(root, -np.inf), rises & ~np.isnan(root)
            if rises.any():
                lower = np.maximum(-np.inf if lower is None else lower, np.where(rises, root, -np.inf))
                root = np.where(rises, np.inf, root)
            upper = np.minimum(upper, root) if upper.ndim else root
        return lower if lower is None else np.minimum(lower, upper), upper

    def _noted(self, values: Floats) -> Floats:
        self.undefined[:] |= np.isnan(values).any(axis=tuple(range(1, values.ndim)))
        return values

    def _node_count(self, level: Level) -> int:
        if level.ruled > 1:
            return self.fineness * min(_NODES_PER_PAIR << (level.ruled - 2), _MOST_NODES)
        rules = min(sum(other.ruled > 0 for other in self.levels), len(_NODES))
        return self.fineness * _NODES[rules - 1] if level.ruled else 1

    def _rule(self, values: Values, index: int) -> tuple[list[Floats], Floats]:
        """The independent normals of a level's nodes, and their weights, along a new third axis."""
        level, ndim = self.levels[index], values[_POINT].ndim
        nodes = lattice(self._node_count(level), level.ruled)
        nodes = nodes if self.half is None else nodes[:, self.half :: 2]
        first, count = sum(before.ruled for before in self.levels[:index]), nodes.shape[1]
        shifts = [values[_SHIFT.format(first + axis)][:, :, None] for axis in range(level.ruled)]
        nodes = nodes.reshape(level.ruled, 1, 1, count, *(1,) * (ndim - 2))
        if level.ruled > 1:
            normals = [_WIDENING * normal_of((x + shift) % 1) for x, shift in zip(nodes, shifts, strict=True)]
            squares = sum((x * x for x in normals), np.zeros(()))
            return normals, np.exp((_WIDENING**-2 - 1) / 2 * squares) * (_WIDENING**level.ruled / count)
        # The trapezoidal rule in asinh(normal - anchor) is fine at the anchor, and coarse far from it.
        name, *_ = level.group.variables
        others = self.typical(level.length, first=index)
        others = {other: by_row(x, ndim) for other, x in others.items() if other != name}
        roots = self._roots({**values, **others}, level.group, name).places
        anchor = np.take_along_axis(roots, np.abs(roots).argmin(axis=2, keepdims=True), 2)
        anchor = np.clip(anchor, -_FARTHEST_ANCHOR, _FARTHEST_ANCHOR)
        low, high = np.arcsinh(-_REACH - anchor), np.arcsinh(_REACH - anchor)
        away = np.sinh(low + (high - low) * (nodes[0] + shifts[0] / self._node_count(level)))
        weights = np.exp(log_density(anchor + away)) * np.sqrt(1 + away * away) * ((high - low) / count)
        return [anchor + away], weights


def _gathered(values: Floats, which: tuple[Ints, ...]) -> Floats:
    """The entries that `values` has at some indices of an array to which it broadcasts."""
    return as_floats(
        values[tuple(index if size > 1 else 0 for index, size in zip(which, values.shape, strict=True))]
    )


def _hazard(fail: Floats, survive: Floats, total: Floats | float) -> Floats:
    """From a rule's sums. Its weights' `total` is not quite 1, which is laid on the larger of the two."""
    return np.fmin(np.log1p(fail / (survive + (1 - total) * (survive / total) ** 2)), np.inf)


def _carried(hazards: Floats, weights: Floats, length: int, years: int) -> Floats:
    """The yearly hazards of pulses of `length` years, from those at the nodes on the third axis."""
    hazards = np.broadcast_to(hazards, (len(hazards), years, *hazards.shape[2:]))
    found, total = np.empty_like(hazards[:, :, 0], order="C"), weights.sum(axis=2)
    alive = weights
    for year in range(length):  # of every pulse at once
        now = hazards[:, year::length]
        alive = alive[:, : now.shape[1]]
        fail, alive = (alive * -np.expm1(-now)).sum(axis=2), alive * np.exp(-now)
        found[:, year::length] = _hazard(fail, alive.sum(axis=2), total)
    return found


def _of_held_value(roots: Crossings, length: int, years: int) -> Floats:
    """The yearly hazards where the fastest variable holds for `length` years, from each year's roots."""
    rows, distinct, _, *points = roots.places.shape
    found = np.zeros((rows, years, *points))
    for start in range(0, years if distinct > 1 else 1, length):
        places, failed = (
            roots.places[:, start : start + length],
            roots.starts_failed[:, start : start + length],
        )
        lower, upper = stretches(np.sort(places.reshape(rows, -1, *points), axis=1), 1)
        alive = normal_mass(lower, upper)
        for year in range(places.shape[1]):
            passed = np.logical_xor.reduce(places[:, year, :, None] <= lower[:, None], axis=1)
            fails = passed ^ failed[:, year]
            fail, alive = (alive * fails).sum(axis=1), alive * ~fails
            found[:, start + year] = _hazard(fail, alive.sum(axis=1), 1.0)
    if distinct == 1:  # Without ageing, a value that is borne at first is borne for good.
        found[:, ::length] = found[:, :1]
    return found
