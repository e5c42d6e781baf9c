"""The few limits that together leave no table: an irreducible set, which any one less would resolve.

The limits stand in a list. Bisection finds the shortest start of it that cannot be met, whose last limit
must be in the conflict; the search repeats on those before it. Limits on the factors alone are judged by an
integer programme, and limits on z by the optimisers' own searches.
"""

from collections.abc import Callable, Sequence
from functools import partial
from typing import Literal

import numpy as np
from attrs import frozen

from relcal.base.arrays import Bools, Floats
from relcal.calibration.constraints.change import MaxChange
from relcal.calibration.constraints.linear import TOLERANCE, Constraints
from relcal.calibration.constraints.standing import indented
from relcal.calibration.measures import MEASURES
from relcal.calibration.optimisers.attempts import Attempt
from relcal.calibration.optimisers.budget import WorkBudget
from relcal.calibration.optimisers.local.descent import ROUGH, descend
from relcal.calibration.optimisers.local.multistart import (
    across_jumps,
    latin_hypercube,
    lowest_minimum,
    search_box,
)
from relcal.calibration.optimisers.projection import project
from relcal.calibration.optimisers.proof.grid import search_table
from relcal.calibration.optimisers.proof.search import Search
from relcal.calibration.optimisers.subproblems import without_steps, z_limits
from relcal.calibration.problem import Fit
from relcal.calibration.rule import DesignRule

_STARTS, _SCREENED = (
    4,
    64,
)  # further descents before limits on z are given up, from the best of so many points
_GRID_WORK, _THOROUGH_WORK = 2e5, 2e6  # for one question of many, and for one on which the answer rests
_MOST_NODES = 5000  # of an integer programme: a safety net, which can only leave a conflict unnamed
_WIDER, _NEARER_ZERO = 10.0, 0.01  # a bound that is left out moves by so many widths, but keeps its sign
_MAGNIFIED = 1e3  # rows are scaled up, so that the solver's fixed tolerance is well below ours
_INFEASIBLE = 2  # the solver's status


@frozen
class Limit:
    """One constraint by its text, or a bound or a step by its factor, or a limit of z by its situation."""

    sort: Literal["constraint", "min", "max", "step", "floor", "ceiling"]
    which: int


class Conflicts:
    """The limits of a fit that was made of this `rule`. Searches begin at the factors `values`."""

    def __init__(self, fit: Fit, rule: DesignRule, values: Floats) -> None:
        self.fit, self.rule, self.values = fit, rule, values
        self.texts = list(fit.constraints.by_text) if fit.constraints else []
        self._reach = _WIDER * np.maximum(fit.upper - fit.lower, np.abs(values))

    def irreducible(self) -> list[Limit]:
        """Limits that cannot all be met, though any fewer can; none if no conflict is found."""
        # Limits on the factors alone are judged surely and quickly, so a conflict among them comes first.
        on_factors, steps = self._on_factors(), self._limits("step", self.fit.stepped)
        for limits in ([*on_factors, *steps], [*on_factors, *self._on_designs(), *steps]):
            if not (self._impossible(limits) and self._impossible(limits, thorough=True)):
                continue
            # Among kinks a quick search can miss the tables that there are, and so drop a limit that counts.
            for thorough in (False, True):
                found = _irreducible(limits, partial(self._impossible, thorough=thorough))
                if self._impossible(found, thorough=True):
                    return [limit for limit in limits if limit in found]
        return []

    def explain(self, limits: Sequence[Limit], change: MaxChange | None, stated: Constraints | None) -> str:
        """A conflict in words. `stated` has the constraints with their fixed factors still in them."""
        lines = [self._in_words(limit, change) for limit in limits]
        if stated is not None:
            rows = stated.rows_of(*(self.texts[own.which] for own in limits if own.sort == "constraint"))
            used = np.asarray(stated.involved[rows].any(axis=0))
            names = [
                name for name, own in zip(stated.names, used, strict=True) if own and name in stated.fixed
            ]
            lines += [f"{name}, fixed at {stated.fixed[name]:g}" for name in names]
        return "no factors keep to all of these at once; ease or remove one:" + indented(lines)

    def _limits(self, sort: Literal["min", "max", "step"], factors: Bools) -> list[Limit]:
        return [Limit(sort, factor) for factor in np.flatnonzero(factors).tolist()]

    def _on_factors(self) -> list[Limit]:
        constraints = [Limit("constraint", place) for place in range(len(self.texts))]
        lows, highs = np.isfinite(self.fit.lower), np.isfinite(self.fit.upper)
        return [*constraints, *self._limits("min", lows), *self._limits("max", highs)]

    def _on_designs(self) -> list[Limit]:
        """Those that are broken most come first."""
        (floor, ceiling), z = z_limits(self.fit), self.rule.design(self.values)
        with np.errstate(invalid="ignore"):
            room = (np.array([z - floor, ceiling - z]) / self.fit.z_scale).ravel()
        order = np.argsort(room, kind="stable")
        order = order[np.concatenate([floor > -np.inf, ceiling < np.inf])[order]]
        return [Limit("floor" if at < len(z) else "ceiling", at % len(z)) for at in order.tolist()]

    def _impossible(self, limits: Sequence[Limit], thorough: bool = False) -> bool:
        """Whether no factors keep to these limits. A search that runs out of work does not show that."""
        fit = self.fit

        def kept(sort: str, count: int = len(fit.names)) -> Bools:
            return np.isin(np.arange(count), [limit.which for limit in limits if limit.sort == sort])

        texts = (self.texts[limit.which] for limit in limits if limit.sort == "constraint")
        constraints = fit.constraints and fit.constraints.take(fit.constraints.rows_of(*texts))
        lower, upper = np.where(kept("min"), fit.lower, -np.inf), np.where(kept("max"), fit.upper, np.inf)
        steps = np.where(kept("step"), fit.steps, np.nan)
        floored, ceiled = kept("floor", len(fit.weights)), kept("ceiling", len(fit.weights))
        rows = np.flatnonzero(floored | ceiled)
        if not rows.size:
            # Among endless whole steps, an integer programme may never end.
            reach = np.where(kept("step"), self._reach, np.inf)
            lower, upper = np.maximum(lower, fit.lower - reach), np.minimum(upper, fit.upper + reach)
            return constraints is not None and _contradict(constraints, lower, upper, steps, self.values)
        (floor, ceiling), (far_below, far_above) = z_limits(fit), self._widened()
        own = Fit(
            names=fit.names,
            lower=np.maximum(lower, far_below),
            upper=np.minimum(upper, far_above),
            start=self.values,
            steps=steps,
            rule=self.rule.take(rows),
            measure=MEASURES["strength"],
            weights=np.ones(len(rows)),
            target=np.zeros(len(rows)),
            z_target=fit.z_scale[rows],
            z_floor=np.where(floored, floor, -np.inf)[rows],
            z_ceiling=np.where(ceiled, ceiling, np.inf)[rows],
            constraints=constraints,
        )
        return _has_no_table(own, thorough)

    def _widened(self) -> tuple[Floats, Floats]:
        """Far beyond the bounds, but not across 0, where most rules lose their meaning."""
        lower, upper, reach = self.fit.lower, self.fit.upper, self._reach
        below = np.where(lower > 0, _NEARER_ZERO * lower, lower - reach)
        return below, np.where(upper < 0, _NEARER_ZERO * upper, upper + reach)

    def _in_words(self, limit: Limit, change: MaxChange | None) -> str:
        fit, situations, at = self.fit, self.rule.situations, limit.which
        match limit.sort:
            case "constraint":
                return self.texts[at]
            case "min" | "max":
                bound = (fit.lower if limit.sort == "min" else fit.upper)[at]
                return f"the {limit.sort} of {fit.names[at]}, {bound:g}"
            case "step":
                return f"the grid of {fit.names[at]}, in steps of {fit.steps[at]:g}"
        z = z_limits(fit)[limit.sort == "ceiling"][at]
        key = "min_beta or cost.life_safety" if fit.measure.priced else "min_beta"
        if change is not None and z in (change.floor[at], change.ceiling[at]):
            key = change.text
        where = f" at {situations.describe(at)}" if situations.axes else ""
        return (
            f"{key}{where}, for which {situations.z_name} {'>=' if limit.sort == 'floor' else '<='} {z:.5g}"
        )


def _irreducible(limits: list[Limit], impossible: Callable[[Sequence[Limit]], bool]) -> list[Limit]:
    found: list[Limit] = []
    while limits and not impossible(found):
        # With the first `low` limits added, those found can be met; with the first `high` they cannot.
        low, high = 0, len(limits)
        while high - low > 1:
            middle = min((low + high) // 2, 4 * low + 8)  # short lists are the quicker to judge
            low, high = (low, middle) if impossible([*found, *limits[:middle]]) else (middle, high)
        found, limits = [*found, limits[low]], limits[:low]
    return found


def _contradict(constraints: Constraints, lower: Floats, upper: Floats, steps: Floats, near: Floats) -> bool:
    stepped = ~np.isnan(steps)
    unit, point = np.where(stepped, steps, 1.0), project(constraints, near, lower, upper)
    point = np.where(stepped, np.rint(point / unit) * unit, point)
    if constraints.excess(point).max() <= TOLERANCE and ((lower <= point) & (point <= upper)).all():
        return False
    from scipy.optimize import Bounds, LinearConstraint, milp

    rows = constraints.coefficients * unit / constraints.scales[:, None]
    limits = constraints.limits / constraints.scales + TOLERANCE / 2
    lower, upper = lower / unit, upper / unit
    lower = np.where(stepped, np.ceil(lower - TOLERANCE), lower)
    upper = np.where(stepped, np.floor(upper + TOLERANCE), upper)
    answer = milp(
        np.zeros(len(unit)),
        constraints=LinearConstraint(_MAGNIFIED * rows, ub=_MAGNIFIED * limits),
        integrality=stepped.astype(np.intp),
        bounds=Bounds(lower, upper),
        options={"node_limit": _MOST_NODES},
    )
    return bool(answer.status == _INFEASIBLE)


class _AnyTable(Search):
    """Ends with the first table that keeps to the limits."""

    @property
    def cutoff(self) -> float:
        return -np.inf if self.best.feasible else np.inf


def _has_no_table(fit: Fit, thorough: bool) -> bool:
    smooth, random = without_steps(fit), np.random.default_rng(0)
    best = descend(smooth, fit.start, ROUGH)
    if thorough and not best.feasible:
        best = lowest_minimum(smooth, random)
    elif not best.feasible:
        points = latin_hypercube(search_box(smooth, best.values), _SCREENED, random)
        starts = [*points[np.argsort(smooth.assess(points)[1])[:_STARTS]]]
        starts += across_jumps(smooth, best.values, np.less(*smooth.box))[:_STARTS]
        best = next((own for start in starts if (own := descend(smooth, start, ROUGH)).feasible), best)
    if not (best.feasible and fit.stepped.any()):
        return not best.feasible
    search = _AnyTable(
        fit, Attempt.at(fit, fit.snap(best.values)), WorkBudget(_THOROUGH_WORK if thorough else _GRID_WORK)
    )
    return (
        not search.best.feasible and search_table(search, best.values) == np.inf and not search.best.feasible
    )
