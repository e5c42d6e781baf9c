"""Branch and bound on linear and quadratic programmes, for rules with a linear form.

In each `region`, an `enclosure` makes the limits of z linear, and an `underestimator` puts a convex quadratic
under the objective. Their `relaxation` gives a bound, and an ellipsoid that holds every better table. A
region with few tables left is tried in full; any other is split.
"""

import heapq
from itertools import count

import numpy as np
from attrs import evolve, frozen

from relcal.base.arrays import Bools, Floats
from relcal.calibration.optimisers.budget import cost_of_designs, cost_of_relaxation
from relcal.calibration.optimisers.proof.enclosure import Enclosure, Ratios
from relcal.calibration.optimisers.proof.region import Region
from relcal.calibration.optimisers.proof.relaxation import relax
from relcal.calibration.optimisers.proof.search import ON_STEP, Search
from relcal.calibration.optimisers.proof.underestimator import Underestimator
from relcal.calibration.optimisers.quadratic import largest
from relcal.calibration.optimisers.subproblems import band
from relcal.calibration.optimisers.tolerances import ROUNDING
from relcal.calibration.problem import Fit

_LISTED = 4000  # tables that may be listed, at about the cost of splitting their region
_JUDGED, _ALWAYS_JUDGED = 100_000, 30  # designs, and tables beyond those, that may be judged at that cost
_NARROWING_ROWS, _SIFTING_ROWS = 300, 60  # the nearest constraints: they do nearly all that the rest would
_ROUNDS, _PAYS = 12, 0.25  # narrowing repeats while the log volume falls by this times the root of K
_RENEW = 0.9  # the limits of z are worked out again when the cutoff has fallen to this share
_BISECTIONS, _WIDEST = 12, 8.0  # place a bound on `worst` within 0.002, from a deviation that no code has
_BAND_DESIGNS = 20  # sets of designs that cost about as much as finding a band on the curves
_NARROWEST = 1e-10  # a share of z, across which a split could show only rounding
_OUTSIDE = 1e-9  # a share of z, by which a limit is broken and not just touched
_KEPT = 1e-10  # the excess up to which a constraint is searched: above rounding, and below a proof's gap
_WIDTH_BLAME = 1e-3  # on a factor's width alone, which decides where the relaxation is exact


@frozen(eq=False)
class _Node:
    """A region, a bound on the objective in it, and its place in the queue."""

    region: Region
    bound: float
    promise: float = -np.inf


class Tree:
    """The search of one fit. For `worst`, a region is left out once no table in it can beat the best."""

    def __init__(self, search: Search, ratios: Ratios, root: Region) -> None:
        self.search, self.fit, self.ratios, self.root = search, search.fit, ratios, root
        self.movable = np.less(*self.fit.box)
        self.by_band = self.fit.measure.total == "largest"
        self.underestimator = Underestimator(search.sure or self.fit)
        self._band = np.inf, search.floor, search.ceiling
        self._linear = _linear_constraints(self.fit, self.movable)
        self._settled: set[bytes] = set()
        self._leverage = search.leverage()[self.movable]
        self._next: _Node | None = _Node(root, -np.inf if self.fit.measure.total == "mean" else 0.0)
        self._waiting: list[tuple[float, int, _Node]] = []
        self._order, self._set_aside = count(), np.inf

    @classmethod
    def grow(cls, search: Search) -> "Tree | None":
        """The tree of a search, if its rule has a linear form that holds throughout finite bounds."""
        fit, form = search.fit, search.fit.rule.linear_form()
        lower, upper = fit.box
        movable = lower < upper
        if form is None or not all(np.isfinite(part).all() for part in (fit.box, form.load, form.resistance)):
            return None
        if search.sure is None:  # No quadratic is known to lie under so rough an objective.
            return None
        ratios = Ratios(form, movable, lower)
        focus = fit.snap(search.best.values)
        root = Region(lower[movable], upper[movable], fit.steps[movable], focus[movable])
        return cls(search, ratios, root) if ratios.prepare(root) else None

    def explore(self, until: float = 0.0) -> float:
        """Search on until done, or `until` work is left. Returns the least objective that may be unfound."""
        search, order, waiting, node = self.search, self._order, self._waiting, self._next
        if (search.floor == np.inf).any():
            return np.inf
        while node is not None and search.budget.left > until:
            narrowed = self._narrow(node) if node.bound < search.cutoff else None
            halves = []
            if narrowed is not None:
                node, enclosure = narrowed
                halves = [evolve(node, region=half) for half in self._split(node, enclosure)]
                if not halves:
                    self._set_aside = min(self._set_aside, node.bound)
            for half in halves[1:]:
                heapq.heappush(waiting, (half.promise, next(order), half))
            # Follow the nearer half down to a table, and then go back to the most promising region.
            if not halves and waiting:
                halves = [heapq.heappop(waiting)[-1]]
            node = halves[0] if halves else None
        self._next, least = node, self._set_aside
        if node is not None:
            least = min(least, node.bound, *(left.bound for _, _, left in waiting))
        return self._least_deviation() if self.by_band and least < search.cutoff else least

    def _narrow(self, node: _Node) -> tuple[_Node, Enclosure] | None:
        """Relax and shrink a region for as long as that pays. None if it holds nothing better."""
        combinations, factors, _ = self.ratios.loads.shape
        for _ in range(_ROUNDS):
            self.search.budget.spend(cost_of_relaxation(self.fit, combinations, factors))
            enclosure = self.ratios.enclose(node.region)
            tighter = self._tighten(node, enclosure)
            if tighter is None:
                return None
            shrunk = node.region.log_volume - tighter.region.log_volume
            node = tighter
            if self.by_band or shrunk < _PAYS * np.sqrt(factors):
                break
        return node, enclosure

    def _tighten(self, node: _Node, enclosure: Enclosure) -> _Node | None:
        """One relaxation: of the objective if it can be had, and else of the limits of z alone."""
        search, limits = self.search, self._limits()
        constraints = self._constraints(enclosure, limits)
        region = node.region.under(_nearest(constraints, node.region, _NARROWING_ROWS))
        if region is not None and not enclosure.matters.all():
            region = self._holding(region, ~enclosure.matters)
        if region is None or self._offer_single(region):
            return None
        matrix = None if self.by_band else self.underestimator.over(enclosure, *limits)
        found = None if matrix is None else relax(region, matrix, constraints)
        on_objective = found is not None
        if found is None and constraints.size:
            found = relax(region, None, constraints)
        if found is None:
            return evolve(node, region=region)
        bound = max(node.bound, found.value) if on_objective else node.bound
        if bound >= search.cutoff or (not on_objective and found.value >= ROUNDING):
            return None
        self._offer_near(found.point)
        if bound >= search.cutoff:
            return None
        cutoff = search.cutoff if on_objective else ROUNDING
        region = evolve(region, focus=found.point)
        inner = region.inside(found.ellipsoid(cutoff, region)) if np.isfinite(cutoff) else region
        if inner is None or self._offer_single(inner) or self._offer_all(inner, constraints):
            return None
        return _Node(inner, bound, found.value if self.by_band else bound)

    def _constraints(self, enclosure: Enclosure, limits: tuple[Floats, Floats]) -> Floats:
        """Those of the limits of z, and those of the fit's own that some point of the region breaks."""
        own = self._linear[:, enclosure.region.box_top(self._linear) > 0]
        return np.hstack([enclosure.constraints(*limits, self.fit.z_scale), own])

    def _holding(self, region: Region, idle: Bools) -> Region | None:
        """The region with the factors that change no design held, where no constraint loses by that."""
        slopes = self._linear[:-1, region.box_top(self._linear) > 0]
        pressed_down, pressed_up = (slopes > 0).any(axis=1), (slopes < 0).any(axis=1)
        held = np.select([pressed_down, pressed_up], [region.lower, region.upper], self._snap(region.focus))
        free = ~idle | (pressed_down & pressed_up)
        return region.within(np.where(free, region.lower, held), np.where(free, region.upper, held))

    def _limits(self) -> tuple[Floats, Floats]:
        """The limits of z that a better table keeps to."""
        search = self.search
        if self.by_band and search.cutoff < self._band[0]:
            self._band = search.cutoff, *self._band_of(search.cutoff)
        elif self.fit.measure.total == "squares" and search.cutoff < _RENEW * self._band[0]:
            floor, ceiling = self.underestimator.z_limits(search.cutoff)
            self._band = search.cutoff, np.maximum(floor, search.floor), np.minimum(ceiling, search.ceiling)
        return self._band[1:]

    def _band_of(self, deviation: float) -> tuple[Floats, Floats]:
        self.search.budget.spend(cost_of_designs(self.fit, _BAND_DESIGNS))
        return band(self.fit, deviation, self.search.floor, self.search.ceiling)

    def _least_deviation(self) -> float:
        """By bisection, a worst deviation that even the relaxation of the whole region cannot reach."""
        enclosure = self.ratios.enclose(self.root)
        low, high = 0.0, min(self.search.cutoff, _WIDEST)
        for _ in range(_BISECTIONS):
            middle = (low + high) / 2
            constraints = self._constraints(enclosure, self._band_of(middle))
            found = relax(self.root, None, constraints) if constraints.size else None
            low, high = (middle, high) if found is not None and found.value > ROUNDING else (low, middle)
        return low

    def _split(self, node: _Node, enclosure: Enclosure) -> list[Region]:
        """Two halves, the one nearer to the focus first; none if the region is too small to split."""
        region = node.region
        width = region.upper - region.lower
        if (width * self._leverage).max() < _NARROWEST:
            return []
        distance = np.abs(region.focus - self._snap(region.focus))
        loose = self._loose_situations(node)
        if loose is None and (distance > ON_STEP * region.steps).any():
            return region.halves(int(np.argmax(distance * self._leverage)), region.focus)
        weights = self.fit.shares if loose is None else loose
        blame = evolve(enclosure, region=region).blame(weights, self.fit.z_scale, self.fit.measure.needs_beta)
        blame += _WIDTH_BLAME * (width * self._leverage) ** 2
        return region.halves(int(np.argmax(blame)), region.lower + width / 2)

    def _loose_situations(self, node: _Node) -> Floats | None:
        """If the relaxation, more than the steps, keeps the bound low: weights for those at fault."""
        fit = self.fit
        z = fit.rule.design(self._whole(node.region.focus))
        floor, ceiling = self._limits()
        with np.errstate(all="ignore"):
            outside = np.nan_to_num(np.maximum(floor - z, z - ceiling) / fit.z_scale, nan=1.0).clip(0, 1)
            if outside.max() > _OUTSIDE:
                return np.asarray(outside / outside.sum())
            if self.by_band:
                return None
            objective = fit.measure.add_up(fit.deviations(z)[0], fit.shares)
            return None if 2 * objective <= self.search.cutoff + node.bound else fit.shares

    def _offer_single(self, region: Region) -> bool:
        single = bool((region.lower == region.upper).all())
        if single:
            self.search.offer(self._whole(region.lower[None]))
        return single

    def _offer_all(self, region: Region, constraints: Floats) -> bool:
        """Try every table in the region, if there are few; whether that was done."""
        tables = None if self.search.continuous.any() else region.tables(_LISTED)
        if tables is None:
            return False
        nearest = _nearest(constraints, region, _SIFTING_ROWS)
        tables = tables[(tables @ nearest[:-1] + nearest[-1] <= ROUNDING).all(axis=1)]
        if len(tables) > _ALWAYS_JUDGED + _JUDGED // len(self.fit.weights):
            return False
        self.search.offer(self._whole(tables))
        return True

    def _offer_near(self, point: Floats) -> None:
        """Try the nearest table, and fit its continuous factors if it looks promising."""
        search, table = self.search, self._snap(point)
        before = search.best
        search.offer(self._whole(table[None]))
        if search.continuous.any():
            key = table[~np.isnan(self.root.steps)].tobytes()
            on_steps = not (abs(table - point) > ON_STEP * self.root.steps).any()
            if search.best is not before or (on_steps and key not in self._settled):
                self._settled.add(key)
                search.settle(self._whole(table))

    def _snap(self, point: Floats) -> Floats:
        return self.fit.snap(self._whole(point))[self.movable]

    def _whole(self, points: Floats) -> Floats:
        """All the factors, from the movable ones."""
        values = np.tile(self.fit.box[0], (*points.shape[:-1], 1))
        values[..., self.movable] = points
        return values


def _linear_constraints(fit: Fit, movable: Bools) -> Floats:
    """The fit's constraints as linear functions of the movable factors, which may not exceed 0."""
    if fit.constraints is None:
        return np.zeros((movable.sum() + 1, 0))
    slopes = fit.constraints.coefficients[:, movable].T / fit.constraints.scales
    return np.vstack([slopes, fit.constraints.excess(np.where(movable, 0.0, fit.box[0])) - _KEPT])


def _nearest(constraints: Floats, region: Region, most: int) -> Floats:
    """The constraints that come nearest to being broken at the focus."""
    return constraints[:, largest(np.append(region.focus, 1.0) @ constraints, most)]
