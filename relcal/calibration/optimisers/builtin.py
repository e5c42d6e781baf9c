"""The five optimisers that a study can name."""

import numpy as np
from attrs import evolve, field, frozen

from relcal.base.arrays import Floats
from relcal.base.context import Context
from relcal.base.errors import InputError
from relcal.calibration.optimisers.attempts import Attempt, conclude
from relcal.calibration.optimisers.budget import WorkBudget
from relcal.calibration.optimisers.local import multistart
from relcal.calibration.optimisers.local.descent import descend
from relcal.calibration.optimisers.proof.search import GAIN, GAP, Search
from relcal.calibration.optimisers.subproblems import ties_of
from relcal.calibration.optimisers.tolerances import HUGE
from relcal.calibration.problem import Fit, Optimum

_KEY = "objective.optimiser"
_AUTO_WORK, _GLOBAL_WORK, _GRID_WORK = 3e5, 2e6, 5e6  # on a proof: in passing, when asked, and as the task
_GLOBAL_EFFORT = 4  # times the starts of `auto`
_LEAST_MEMBERS, _MEMBERS_PER_FACTOR = 40, 10  # a small population, since a descent finishes its best
_GENERATIONS, _EVOLVED_DESIGNS = (10, 300), 2e7  # as many generations as a few seconds' designs allow
_MOST_PLATEAUS = 20  # each is lower than the last, and more than three in a row are rare
_EVOLVED = 1e-6  # the population's relative spread of cost at which it has settled in one basin


@frozen
class LeastSquares:
    """`constrained`, for a sum of squares with no limit on z: its steps are Levenberg and Marquardt's."""

    batch_least_squares = keeps_constraints = True

    def minimise(self, fit: Fit, context: Context) -> Optimum:
        _refuse_steps(fit, "least_squares")
        if fit.limits_z or fit.measure.total != "squares":
            floors = "`min_beta`, `max_change` or `cost.life_safety`"
            wish = f"keep to {floors}" if fit.limits_z else f"minimise {fit.measure.name!r}"
            raise InputError(f"'least_squares' cannot {wish}; take 'auto', 'constrained' or 'global'", _KEY)
        return Constrained().minimise(fit, context)


@frozen
class Constrained:
    """Descent from the start to the nearest minimum, for any measure and within the floors."""

    keeps_constraints = True

    def minimise(self, fit: Fit, context: Context) -> Optimum:
        _refuse_steps(fit, "constrained")
        best = descend(fit, multistart.first_guess(fit, np.random.default_rng(context.seed)))
        return conclude(fit, _settle_ties(fit, best))


@frozen
class Global:
    """Differential evolution, a long multi-start search, and branch and bound where the rule is linear."""

    keeps_constraints = True

    def minimise(self, fit: Fit, context: Context) -> Optimum:
        _refuse_steps(fit, "global")
        random = np.random.default_rng(context.seed)
        best = multistart.lowest_minimum(fit, random, _GLOBAL_EFFORT)
        evolved = descend(fit, _evolve(fit, best.values, random))
        return _conclude_with_proof(fit, evolved if evolved.beats(best) else best, _GLOBAL_WORK)


@frozen
class Grid:
    """The best table in whole steps. `work` limits the search, in units of about a microsecond."""

    work: float = _GRID_WORK
    keeps_constraints = True

    def minimise(self, fit: Fit, context: Context) -> Optimum:
        from relcal.calibration.optimisers.proof.grid import best_table

        if not fit.stepped.any():
            raise InputError("'grid' needs steps; add `grid = 0.05` to [objective], or take 'auto'", _KEY)
        return best_table(fit, np.random.default_rng(context.seed), self.work)


@frozen
class Auto:
    """The grid search if there are steps, and otherwise a multi-start search as long as the fit calls for.

    A minimum that a grid search of the same fit has `found` on its way is not searched for again.
    """

    found: Attempt | None = field(default=None, kw_only=True, repr=False)
    batch_least_squares = keeps_constraints = True

    def minimise(self, fit: Fit, context: Context) -> Optimum:
        if fit.stepped.any():
            return Grid().minimise(fit, context)
        best = self.found
        if best is None or not _still_holds(best, fit):
            best = multistart.lowest_minimum(fit, np.random.default_rng(context.seed))
        if fit.measure.total == "squares" and best.feasible:
            return conclude(fit, best)
        return _conclude_with_proof(fit, best, _AUTO_WORK)


def _still_holds(found: Attempt, fit: Fit) -> bool:
    """Not in a part of the fit, nor once the curves have been widened or mended under it."""
    return found.values.shape == fit.start.shape and float(fit.objective(found.values)) == found.objective


def _refuse_steps(fit: Fit, name: str) -> None:
    if fit.stepped.any():
        raise InputError(f"{name!r} cannot keep to the steps of `grid`; take 'auto' or 'grid'", _KEY)


def _evolve(fit: Fit, around: Floats, random: np.random.Generator) -> Floats:
    """The best factors of a population that ranks by shortfall first, and then by the objective."""
    from scipy.optimize import Bounds, differential_evolution

    box = multistart.search_box(fit, around)
    unit = abs(float(fit.objective(around))) or 1.0

    def cost(population: Floats) -> Floats:
        objective, shortfall = fit.assess(population.T)
        # An arctangent is below 2, so every member that meets the floors ranks before all that do not.
        return np.where(shortfall > 0, 2 + np.arctan(shortfall), np.arctan(np.fmin(objective, HUGE) / unit))

    if not (np.less(*box).any() and np.isfinite(unit)):
        return around
    members = max(_LEAST_MEMBERS, _MEMBERS_PER_FACTOR * len(around))
    found = differential_evolution(
        cost,  # type: ignore[arg-type]  # the stubs know no vectorised cost
        Bounds(*box),
        init=multistart.latin_hypercube(box, members, random),
        maxiter=int(np.clip(_EVOLVED_DESIGNS / (members * len(fit.weights)), *_GENERATIONS)),
        tol=_EVOLVED,
        rng=random,
        polish=False,
        vectorized=True,
        updating="deferred",
    )
    return np.asarray(found.x)


def _conclude_with_proof(fit: Fit, best: Attempt, work: float) -> Optimum:
    """Where the rule is linear, branch and bound may find a better minimum, or prove that there is none."""
    from relcal.calibration.optimisers.proof.tree import Tree

    search = Search(fit, best, WorkBudget(work))
    tree = Tree.grow(search) if search.continuous.any() else None
    if tree is None:
        return conclude(fit, _settle_ties(fit, best))
    unsearched = tree.explore()
    if search.best.beats(best, GAIN):
        best = descend(fit, search.best.values)
    bound, proved = min(unsearched, search.cutoff), unsearched >= search.cutoff
    return conclude(fit, _settle_ties(fit, best, proved), bound if np.isfinite(bound) else None, proved)


def _settle_ties(fit: Fit, best: Attempt, proved: bool = False) -> Attempt:
    """Few situations decide `worst`. The factors that they leave open go to the least strength error.

    That crosses a plateau, and from its edge, where another combination takes over, `worst` may fall again.
    """
    for _ in range(_MOST_PLATEAUS):
        ties = ties_of(fit, best.values)
        if ties is None:
            return best
        settled = best.or_tie(fit, descend(ties, best.values).values)
        lower = settled if proved else descend(fit, settled.values)
        if not (lower.feasible and lower.objective < best.objective - GAP):
            return settled
        best = lower
    return evolve(best, converged=False)
