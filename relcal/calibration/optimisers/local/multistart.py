"""The lowest of many local minima, which the kinks between combinations make.

Screen the bounds with a Latin hypercube, and descend from its points for as long as new minima turn up.
Then probe for minima that lie too near the best one for a random start to find.
"""

import numpy as np

from relcal.base.arrays import Bools, Floats, as_floats
from relcal.calibration.optimisers.attempts import Attempt
from relcal.calibration.optimisers.budget import WorkBudget, cost_of_descent
from relcal.calibration.optimisers.local.descent import FINE, ROUGH, descend
from relcal.calibration.optimisers.local.linearisation import Lineariser
from relcal.calibration.optimisers.projection import project
from relcal.calibration.optimisers.quadratic import largest
from relcal.calibration.optimisers.subproblems import strength_fit
from relcal.calibration.optimisers.tolerances import HUGE, ROUNDING
from relcal.calibration.problem import Fit
from relcal.calibration.thresholds import stretches

_SAME = 1e-5  # minima whose objectives differ by a smaller share are one: well above what ROUGH leaves
_BETTER = 1e-9  # a smaller gain is not worth another round of probes
_WORK = 1.5e6  # half for the starts, and the rest for the probes
_MANY = 20_000  # designs that screening may cost, and situations beyond which work is discounted
_RESCUE_POINTS = 512  # searched for a start at which every situation has a design
_PLAIN_POINTS, _LEAST_POINTS, _POINTS_PER_FACTOR = 8, 24, 32  # screened: as a mere check, at least, at most
_LEAST_STARTS, _STARTS_PER_MINIMUM = 3, 6  # each new minimum is a sign that there are more
_SPARE_WORK, _OVERHEAD = 2400, 200  # in situations: for more starts where those are cheap, and of a start
_SWITCH_POINTS = 6  # compared, to see whether combinations take turns
_LINE_POINTS, _MOVED = 17, 1e-9  # along an idle factor's range; and a change of z that is more than rounding
_MOST_STRETCHES = 24  # of a threshold factor, the best as they stand, from which a descent starts
_RADII = (0.01, 0.04, 0.15, 0.6)  # in the model's own metric, where radius r adds the share r^2 / 2
_MOST_DIRECTIONS, _DIRECTIONS_PER_FACTOR = 24, 4  # at each radius; all are judged in one call
_DIP = 0.7  # a point that rises by less than this share of the model's rise lies across a kink
_RIDGE_PAIRS, _RIDGE_REACH = 3, 0.1  # opposite points that show other combinations, and their share of z
_MOST_RIDGES = 3  # crossed in one round of probes, the most promising first
_SHAKES = np.geomspace(0.01, 0.2, 8)  # shares of the bounds' width, from the next basin to a distant one


def search_box(fit: Fit, around: Floats) -> tuple[Floats, Floats]:
    """The bounds, with an infinite one replaced by a limit at some distance from `around`."""
    lower, upper = fit.box
    reach = np.where(around == 0, 1.0, np.abs(around))
    lower = np.where(np.isfinite(lower), lower, around - reach)
    return lower, np.where(np.isfinite(upper), upper, around + reach)


def latin_hypercube(box: tuple[Floats, Floats], count: int, random: np.random.Generator) -> Floats:
    """Points spread evenly along every factor. (SciPy's would import scipy.stats, which is slow to load.)"""
    lower, upper = box
    cells = random.permuted(np.tile(np.arange(count), (len(lower), 1)), axis=1).T
    return as_floats(lower + (upper - lower) * (cells + random.random(cells.shape)) / count)


def _screened(fit: Fit, around: Floats, count: int, random: np.random.Generator) -> Floats:
    """Points spread over the bounds, each moved to the nearest that keeps to the constraints."""
    points = latin_hypercube(search_box(fit, around), count, random)
    if fit.constraints is None:
        return points
    return np.array([project(fit.constraints, point, *fit.box) for point in points])


def first_guess(fit: Fit, random: np.random.Generator) -> Floats:
    """The start, unless it has no finite objective or may lie where the measure is flat or very steep."""
    guess = project(fit.constraints, fit.start, *fit.box)
    if not (finite := np.isfinite(fit.objective(guess))):
        guess = Attempt.best_of(fit, _screened(fit, guess, _RESCUE_POINTS, random)).values
        finite = np.isfinite(fit.objective(guess))
    if fit.measure.steep or not finite:
        strength = strength_fit(fit)
        if strength is not None:
            guess = descend(strength, guess, ROUGH).values
    return guess


def lowest_minimum(fit: Fit, random: np.random.Generator, effort: int = 1) -> Attempt:
    """The best local minimum found. The search goes on for as long as it keeps finding new ones."""
    first = descend(fit, first_guess(fit, random))
    movable = np.less(*fit.box)
    if not movable.any() or (first.feasible and abs(first.objective) <= fit.negligible):
        return first
    plain = effort == 1 and first.feasible and first.converged and is_plain(fit)
    affordable = np.clip(_MANY // len(fit.weights), _LEAST_POINTS, _POINTS_PER_FACTOR * movable.sum())
    count = _PLAIN_POINTS if plain else effort * int(affordable)
    points = _screened(fit, first.values, count, random)
    if plain and not Attempt.best_of(fit, points).beats(first):
        return first
    minima, starts = _Minima(fit, first, effort), _ranked(fit, points)
    # The best points crowd into one basin, so every other start is taken from further down the list.
    order = np.stack([np.arange(count), random.permutation(count)], axis=1).ravel()
    least, more = effort * _LEAST_STARTS, effort * (_SPARE_WORK // (len(fit.weights) + _OVERHEAD))
    if more and _switches(fit, starts[order[:_SWITCH_POINTS]]):
        least += more
    for tried, place in enumerate(dict.fromkeys(order)):
        wanted = least + _STARTS_PER_MINIMUM * (len(minima.found) - 1)
        if tried >= wanted or minima.budget.left < effort * _WORK / 2:
            break
        minima.descend_from(starts[place])
    while _probe(minima, movable, random):
        pass
    return first if minima.best is first else descend(fit, minima.best.values)


class _Minima:
    """The different local minima met so far, and the work that is left."""

    def __init__(self, fit: Fit, first: Attempt, effort: int) -> None:
        self.fit, self.best, self.found = fit, first, [first]
        self.budget = WorkBudget(effort * _WORK)
        # A fit with very many situations still gets as many starts as one with thousands.
        self._discount = min(1.0, _MANY / len(fit.weights))

    def descend_from(self, start: Floats, near: bool = False) -> bool:
        """Whether the minimum below `start` is the best so far. It may lie `near` a known one."""
        known = [] if near else [other for other in self.found if other.converged]
        attempt = descend(self.fit, start, ROUGH, known=known)
        self.budget.spend(self._discount * cost_of_descent(self.fit, attempt))
        if any(attempt.values is other.values for other in known):
            return False
        if all(attempt.beats(other, _SAME) or other.beats(attempt, _SAME) for other in self.found):
            self.found.append(attempt)
        improved = attempt.beats(self.best, _BETTER)
        if improved:
            self.best = attempt
        return improved


def is_plain(fit: Fit) -> bool:
    """Whether nothing makes other minima likely.

    That is so where every z is one ratio of linear terms, which has no kinks. Factors with no bounds at all
    are coefficients, whose start is a better guess than any that could be drawn.
    """
    if not np.isfinite(fit.box).any():
        return True
    form = fit.rule.linear_form()
    if form is None or len(form.load) > 1 or fit.measure.saturates or not np.isfinite(fit.box).all():
        return False
    # The least z is a kink too, unless the load's margin over it stays positive throughout the bounds.
    lower, upper = (np.append(end, 1.0) for end in fit.box)
    margin = form.load[0] - np.maximum(form.least, -HUGE)[:, None] * form.resistance
    return bool((margin @ (lower + upper) >= np.abs(margin) @ (upper - lower)).all())


def _switches(fit: Fit, points: Floats) -> bool:
    """Whether a factor acts on a situation at only some points, as when combinations take turns."""
    acts = np.array([fit.rule.jacobian(point) != 0 for point in points])
    return bool((acts != acts[0]).any())


def _ranked(fit: Fit, points: Floats) -> Floats:
    """The best first; under a floor, by the sum of their ranks in objective and in shortfall."""
    objective, shortfall = fit.assess(points)
    if not fit.limits_z:
        return points[np.argsort(objective, kind="stable")]
    ranks = np.argsort(np.argsort([objective, shortfall], kind="stable"), kind="stable").sum(axis=0)
    return points[np.argsort(np.where(np.isinf(shortfall), np.inf, ranks), kind="stable")]


def _probe(minima: _Minima, movable: Bools, random: np.random.Generator) -> bool:
    """Descend from points that may lie across a kink from the best minimum; whether that did better."""
    fit, best = minima.fit, minima.best
    starts = [(start, True) for start in _dips(fit, best, movable, random)]
    starts += [(start, True) for start in across_jumps(fit, best.values, movable)]
    starts += [(start, False) for start in _across_kinks(fit, best.values, movable)]
    if len(minima.found) > 1:
        starts += [(start, False) for start in _jolts(fit, best.values, movable, random)]
    if any(not minima.budget.spent and minima.descend_from(*start) for start in starts):
        return True
    ridges = _over_ridges(fit, best, movable, random)
    return any(not minima.budget.spent and minima.descend_from(start, near=True) for start in ridges)


def across_jumps(fit: Fit, values: Floats, factors: Bools) -> list[Floats]:
    """For each of the `factors` that is a threshold, the best of the stretches between its jumps."""
    starts: list[Floats] = []
    relevant = fit.counted if fit.z_floor is None else fit.counted | np.isfinite(fit.z_floor)
    for factor in np.flatnonzero(factors & ~fit.rule.jacobian(values).any(axis=0)).tolist():
        points = stretches(fit.rule, values, factor, search_box(fit, values), relevant)
        if len(points):
            starts += list(_ranked(fit, points)[:_MOST_STRETCHES])
    return starts


def _across_kinks(fit: Fit, values: Floats, movable: Bools) -> Floats:
    """A factor whose combination governs nowhere has no slope. For each, the nearest value where it has."""
    jacobian = fit.rule.jacobian(values)
    z, (lower, upper) = fit.rule.design(values), search_box(fit, values)
    starts = []
    for factor in np.flatnonzero(movable & ~jacobian.any(axis=0)):
        line = np.tile(values, (_LINE_POINTS, 1))
        line[:, factor] = np.linspace(lower[factor], upper[factor], len(line))
        line = line[np.argsort(np.abs(line[:, factor] - values[factor]), kind="stable")]
        governing = line[(np.abs(fit.rule.design(line) - z) > _MOVED * fit.z_scale).any(axis=1)]
        starts += [*governing[:1], *governing[2:3]]  # just across the kink, and well across it
    return np.array(starts)


def _dips(fit: Fit, best: Attempt, movable: Bools, random: np.random.Generator) -> Floats:
    """Points around a least-squares minimum where the objective is well below its quadratic model."""
    model = Lineariser(fit, movable).at(best.values)
    if fit.measure.total != "squares" or model is None or model.objective.top < FINE:
        return np.zeros((0, len(movable)))
    lower, upper = search_box(fit, best.values)
    hessian, slope = model.hessian / model.objective.top, model.objective.slopes[0] / model.objective.top
    curvature, axes = np.linalg.eigh(hessian + np.diag((upper - lower)[movable] ** -2))
    count = min(_MOST_DIRECTIONS, _DIRECTIONS_PER_FACTOR * len(axes))
    directions = random.standard_normal((len(_RADII), count, len(axes)))
    directions /= np.linalg.norm(directions, axis=-1, keepdims=True)
    points = np.tile(best.values, (*directions.shape[:2], 1))
    points[..., movable] += (np.reshape(_RADII, (-1, 1, 1)) * directions / np.sqrt(curvature)) @ axes.T
    points = np.clip(points, lower, upper)
    way = (points - best.values)[..., movable]
    bend = np.einsum("...i,ij,...j", way, hessian, way) / 2
    share = (fit.objective(points) / best.objective - 1 - way @ slope + ROUNDING) / (bend + ROUNDING)
    lowest = np.arange(len(_RADII)), share.argmin(axis=1)
    return np.asarray(points[lowest][share[lowest] < _DIP])


def _over_ridges(fit: Fit, best: Attempt, movable: Bools, random: np.random.Generator) -> list[Floats]:
    """Points just beyond the kinks at which another combination would strengthen a design that is too weak.

    The basin behind such a ridge can be too narrow for a random point. That combination lies a `gap` below z,
    which a step x closes by `turn` @ x; past it, the objective falls by `pull` for each unit of z.
    """
    model = Lineariser(fit, movable).at(best.values) if fit.measure.total == "squares" else None
    if model is None:
        return []
    lower, upper = search_box(fit, best.values)
    z, jacobian, width = (
        fit.rule.design(best.values),
        fit.rule.jacobian(best.values),
        (upper - lower)[movable],
    )
    pull = -2 * fit.shares * np.multiply(*fit.deviations(z)) / fit.deviation_scale**2
    give = np.linalg.pinv(model.hessian + np.diag(model.objective.top / width**2), hermitian=True)
    unit = 1 / np.maximum(model.leverage, 1 / width)
    ways = random.standard_normal((_RIDGE_PAIRS, len(unit)))
    ways *= _RIDGE_REACH * unit / np.linalg.norm(ways, axis=1, keepdims=True)
    found: dict[int, tuple[float, Floats]] = {}
    for way in (*ways, *-ways):
        point = best.values.copy()
        point[movable] = np.clip(point[movable] + way, lower[movable], upper[movable])
        slopes = fit.rule.jacobian(point)
        with np.errstate(all="ignore"):
            gap = z - fit.rule.design(point) - slopes @ (best.values - point)
            turn = (slopes - jacobian)[:, movable]
            gain = pull * (pull * ((turn @ give) * turn).sum(axis=1) / 2 - gap)
        gain = np.where((pull > 0) & (gap > _MOVED * fit.z_scale) & np.isfinite(gain), gain, 0.0)
        for row in largest(gain, _MOST_RIDGES).tolist():
            if gain[row] > found.get(row, (0.0,))[0]:
                start, direction = best.values.copy(), turn[row] * unit**2
                start[movable] += 2 * gap[row] * direction / (turn[row] @ direction)
                found[row] = gain[row], start
    return [start for _, start in sorted(found.values(), key=lambda ridge: -ridge[0])[:_MOST_RIDGES]]


def _jolts(fit: Fit, values: Floats, movable: Bools, random: np.random.Generator) -> Floats:
    """The best minimum with one factor drawn afresh, or with all of them shaken."""
    lower, upper = search_box(fit, values)
    factors = np.flatnonzero(movable)
    drawn = latin_hypercube((lower, upper), 2, random)
    single = np.where(np.eye(len(values), dtype=bool)[factors, None], drawn, values).reshape(-1, len(values))
    spread = _SHAKES[:, None] * (upper - lower)
    return np.vstack([values + spread * random.standard_normal(spread.shape), single])
