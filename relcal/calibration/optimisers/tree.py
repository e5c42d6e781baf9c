"""Branch and bound on linear and quadratic programmes, for rules with a linear form.

A solver's answer is never trusted: each bound is worked out again from the multipliers, and holds whatever
they are. A poor solution costs time, but cannot lose the optimum.
"""

import heapq
from itertools import count

import numpy as np
from attrs import evolve, frozen

from relcal.base.arrays import Floats
from relcal.calibration.optimisers.quadratic import largest, solve_minimax, solve_quadratic
from relcal.calibration.optimisers.region import Ellipsoid, Region
from relcal.calibration.optimisers.relaxation import Enclosure, Ratios, Underestimator
from relcal.calibration.optimisers.search import Search
from relcal.calibration.optimisers.variants import band

_LISTED = 4000
_NARROWING_ROWS = 300


@frozen(eq=False)
class _Bound:
    """Within the constraints, the relaxation at point + d is at least `value` + d.hessian.d + their `prices`."""

    point: Floats
    value: float
    hessian: Floats
    prices: Floats
    unmet: float

    def ellipsoid(self, cutoff: float, region: Region) -> Ellipsoid:
        """One that holds every point where the relaxation is at most `cutoff`."""
        gap = cutoff - self.value + self.unmet
        reach = np.maximum(region.upper - self.point, self.point - region.lower)
        metric = self.hessian / gap + (self.prices / gap).T @ (self.prices / gap)
        return Ellipsoid.from_metric(
            self.point, metric, np.maximum(reach, 1e-9 * (1e-9 + np.abs(self.point)))
        )


def _relax(region: Region, matrix: Floats | None, constraints: Floats) -> _Bound | None:
    """A bound on a quadratic under constraints, or with no quadratic, on the largest constraint."""
    free = region.lower < region.upper
    width = (region.upper - region.lower)[free]
    identity = np.eye(len(width))
    sides = np.vstack([identity, -identity])
    quadratic = np.zeros((len(free) + 1,) * 2) if matrix is None else matrix
    hessian = 2 * quadratic[:-1, :-1][free][:, free] * width * width[:, None]
    slopes = constraints[:-1][free].T * width
    rows, point = np.vstack([slopes, sides]), region.focus
    for _ in range(3):
        at = np.append(point, 1.0)
        gradient, heights = 2 * (quadratic @ at)[:-1][free] * width, at @ constraints
        room = np.concatenate([(region.upper - point)[free], (point - region.lower)[free]]) / np.tile(
            width, 2
        )
        limits = np.concatenate([-heights, room])
        size = max(np.abs(slopes if matrix is None else gradient).max(), 1e-3 * hessian.max(), 1e-100)
        if matrix is None:
            solution = solve_minimax(1e-5 * identity, slopes / size, heights / size, sides, room)
        else:
            solution = solve_quadratic(hessian / size + 1e-5 * identity, gradient / size, rows, limits)
        if solution is None:
            return None
        multipliers = np.maximum(solution[1], 0.0) * size
        if matrix is None:
            multipliers[: len(heights)] /= size
        step = np.clip(solution[0], -room[len(width) :], room[: len(width)])
        point = point.copy()
        point[free] += step * width
        active = multipliers > 0
        priced = multipliers[active] * (rows[active] @ step - limits[active])
        residual = gradient + hessian @ step + multipliers[active] @ rows[active]
        loss = np.maximum(
            -residual * (room[: len(width)] - step), residual * (room[len(width) :] + step)
        ).sum()
        value = at @ quadratic @ at + gradient @ step + step @ hessian @ step / 2 + priced.sum() - loss
        if loss <= 1e-7 * abs(value) or not np.isnan(region.steps[free]).any():
            break
    prices = np.zeros((active.sum(), len(free)))
    prices[:, free] = multipliers[active, None] * rows[active] / width
    rounding = 1e-15 * (np.abs(at) @ np.abs(quadratic) @ np.abs(at))
    return _Bound(point, float(value - rounding), quadratic[:-1, :-1], prices, float(np.abs(priced).sum()))


class Tree:
    """The search of one fit. For `worst`, a region is left out once no table in it can beat the best."""

    def __init__(self, search: Search, ratios: Ratios, root: Region) -> None:
        self.search, self.fit, self.ratios, self.root = search, search.fit, ratios, root
        self.movable = np.less(*self.fit.box)
        self.by_band = self.fit.measure.total == "largest"
        self.underestimator = Underestimator(self.fit, search.floor, search.ceiling)
        self._band = np.inf, search.floor, search.ceiling
        self._settled: set[bytes] = set()
        self._nonlinear = ratios.resistance[:-1].any(axis=1)
        size = (np.append(root.focus, 1.0) @ ratios.resistance + 1e-100) * self.fit.z_scale
        effect = np.abs(ratios.loads).max(axis=0) + np.abs(ratios.resistance) * self.fit.z_scale
        self._leverage = np.sqrt(
            np.minimum(effect / size, 1e50)[:-1] ** 2 @ (self.fit.shares + 0.1 / len(size))
        )
        self.nodes = 0

    @classmethod
    def grow(cls, search: Search) -> "Tree | None":
        """The tree of a search, if its rule has a linear form that holds throughout finite bounds."""
        fit, form = search.fit, search.fit.rule.linear_form()
        lower, upper = fit.box
        movable = lower < upper
        if form is None or not (np.isfinite(fit.box).all() and np.isfinite(form.load).all()):
            return None
        ratios = Ratios(form, movable, lower)
        root = Region(lower[movable], upper[movable], fit.steps[movable], search.best.values[movable])
        return cls(search, ratios, root) if ratios.prepare(root) else None

    def explore(self) -> float:
        """Search until done or out of work. Returns the least objective that an unsearched region may hold."""
        order = count()
        waiting = [(-np.inf, next(order), -np.inf, self.root)]
        set_aside = np.inf
        while waiting and not self.search.budget.spent:
            _, _, bound, region = heapq.heappop(waiting)
            # Follow the nearer half down to a table, and then go back to the most promising region.
            while bound < self.search.cutoff:
                narrowed = self._narrow(region, bound)
                if narrowed is None:
                    break
                region, bound, promise, spatial = narrowed
                halves = self._split(region, spatial)
                if not halves:
                    set_aside = min(set_aside, bound)
                    break
                region = halves[0]
                for half in halves[not self.search.budget.spent :]:
                    heapq.heappush(waiting, (promise, next(order), bound, half))
                if self.search.budget.spent:
                    break
        least = min([set_aside, *(bound for _, _, bound, _ in waiting)])
        return self._least_deviation() if self.by_band and least < self.search.cutoff else least

    def _limits(self, deviation: float) -> tuple[Floats, Floats]:
        if self.by_band and deviation < self._band[0]:
            self.search.budget.spend_on_designs(self.fit, 20)
            floor, ceiling = band(self.fit, max(deviation, 0.0))
            if self.fit.z_floor is not None:
                floor = np.where(floor == self.fit.z_floor, self.search.floor, floor)
            self._band = deviation, floor, ceiling
        return self._band[1:]

    def _least_deviation(self) -> float:
        """By bisection, a worst deviation that even the relaxation of the whole region cannot reach."""
        enclosure = self.ratios.enclose(self.root)
        low, high = 0.0, min(self.search.cutoff, 8.0)
        for _ in range(12):
            middle = (low + high) / 2
            self._band = np.inf, self.search.floor, self.search.ceiling
            constraints = enclosure.constraints(*self._limits(middle), self.fit.z_scale)
            bound = _relax(self.root, None, constraints) if constraints.size else None
            low, high = (middle, high) if bound is not None and bound.value > 0 else (low, middle)
        return low

    def _narrow(self, region: Region, bound: float) -> tuple[Region, float, float, bool] | None:
        """Relax and shrink a region for as long as that pays. None once it is known to hold nothing better.

        Otherwise: the region, its bound, its place in the queue, and whether the relaxation is too loose there.
        """
        search = self.search
        for _ in range(12):
            if self._offer_tables(region, most=1):
                return None
            before = region
            enclosure, constraints = self._enclose(region)
            at = np.append(region.focus, 1.0)
            tight = region.under(constraints[:, largest(at @ constraints, _NARROWING_ROWS)])
            tight = tight and tight.within(
                *(
                    np.where(enclosure.matters, end, self._snap(tight.focus))
                    for end in (tight.lower, tight.upper)
                )
            )
            if tight is None or self._offer_tables(tight, most=1):
                return None
            region = tight
            matrix = None if self.by_band else self.underestimator.over(enclosure)
            found = None if matrix is None else _relax(region, matrix, constraints)
            if found is None and constraints.size:
                matrix, found = None, _relax(region, None, constraints)
            if found is None:
                return region, bound, bound, True
            self._offer_near(found.point)
            cutoff = 1e-12 if matrix is None else search.cutoff
            bound = bound if matrix is None else max(bound, found.value)
            if found.value >= cutoff or bound >= search.cutoff:
                return None
            tight = evolve(region, focus=found.point)
            if np.isfinite(cutoff):
                tight = tight.inside(found.ellipsoid(cutoff, region))
            if tight is None or self._offer_tables(tight, _LISTED, constraints):
                return None
            region = tight
            if self.by_band or _size(region) > _size(before) - 0.25 * np.sqrt(len(region.lower)):
                break
        promise = found.value if self.by_band else bound
        return region, bound, promise, self._is_loose(found, matrix, cutoff)

    def _enclose(self, region: Region) -> tuple[Enclosure, Floats]:
        self.nodes += 1
        combinations, factors, situations = self.ratios.loads.shape
        self.search.budget.spend(
            1500 + 0.03 * situations * (factors * (1 + combinations) + 15 * self.fit.measure.needs_beta)
        )
        enclosure = self.ratios.enclose(region)
        return enclosure, enclosure.constraints(*self._limits(self.search.cutoff), self.fit.z_scale)

    def _is_loose(self, found: _Bound, matrix: Floats | None, cutoff: float) -> bool:
        """Whether it is the relaxation, more than the steps, that keeps the bound low."""
        z = self.fit.rule.design(self._whole(found.point))
        floor, ceiling = self._limits(self.search.cutoff)
        if not (np.maximum(floor - z, z - ceiling) <= 1e-6 * self.fit.z_scale).all():
            return True
        if matrix is None:
            return False
        objective = float(self.fit.measure.add_up(self.fit.deviations(z)[0], self.fit.shares))
        return objective - found.value > 0.5 * (cutoff - found.value)

    def _split(self, region: Region, spatial: bool) -> list[Region]:
        """Two halves, the one nearer to the focus first; none if the region is too small to split."""
        width, focus, steps = region.upper - region.lower, region.focus, region.steps
        distance = np.nan_to_num(np.abs(focus - self._snap(focus)) / steps)
        if spatial or distance.max() < 1e-6:
            score = width * self._leverage * (1 + self._nonlinear)
            at = np.clip(focus, region.lower + 0.3 * width, region.upper - 0.3 * width)
            if score.max() < 1e-10:
                return []
        else:
            score = distance * np.nan_to_num(steps) * self._leverage
            at = focus
        across = np.arange(len(width)) == np.argmax(score)
        below = np.where(np.isnan(steps), at, np.floor(at / steps) * steps)
        above = below + np.nan_to_num(steps)
        halves = [
            region.within(region.lower, np.where(across, below, region.upper)),
            region.within(np.where(across, above, region.lower), region.upper),
        ]
        nearer_first = halves if (focus <= (below + above) / 2)[across].all() else halves[::-1]
        return [half for half in nearer_first if half is not None]

    def _offer_tables(self, region: Region, most: int, constraints: Floats | None = None) -> bool:
        """Try every table in the region, if there are few; whether that was done."""
        if (region.lower == region.upper).all():
            self.search.offer(self._whole(region.lower[None]))
            return True
        tables = None if most == 1 or self.search.continuous.any() else region.tables(most)
        if tables is None:
            return False
        if constraints is not None:
            nearest = constraints[:, largest(np.append(region.focus, 1.0) @ constraints, 60)]
            tables = tables[(tables @ nearest[:-1] + nearest[-1] <= 1e-12).all(axis=1)]
        if len(tables) > 40 + 150_000 // len(self.fit.weights):
            return False
        self.search.offer(self._whole(tables))
        return True

    def _offer_near(self, point: Floats) -> None:
        table = self._snap(point)
        stepped = ~np.isnan(self.root.steps)
        whole = (np.abs(table - point)[stepped] <= 1e-6 * self.root.steps[stepped]).all()
        if self.search.continuous.any() and whole and table[stepped].tobytes() not in self._settled:
            self._settled.add(table[stepped].tobytes())
            self.search.settle(self._whole(table))
            return
        before = self.search.best
        self.search.offer(self._whole(table[None]))
        if self.search.best is not before and self.search.continuous.any():
            self.search.settle(self.search.best.values)

    def _snap(self, point: Floats) -> Floats:
        return self.fit.snap(self._whole(point))[self.movable]

    def _whole(self, points: Floats) -> Floats:
        """All the factors, from the movable ones."""
        values = np.tile(self.fit.box[0], (*points.shape[:-1], 1))
        values[..., self.movable] = points
        return values


def _size(region: Region) -> float:
    """The logarithm of a region's volume, with no side counted as less than its step."""
    sides = region.upper - region.lower
    if region.ellipsoid is not None:
        sides = np.minimum(sides, 2 * region.ellipsoid.axes.diagonal())
    return float(np.log(np.fmax(sides, np.fmax(region.steps / 2, 1e-9))).sum())
