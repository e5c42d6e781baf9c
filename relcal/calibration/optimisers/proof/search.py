"""The state of a branch and bound: the best table so far, what a box must promise, and the work left."""

import numpy as np

from relcal.base.arrays import Floats
from relcal.calibration.optimisers.attempts import Attempt
from relcal.calibration.optimisers.budget import WorkBudget, cost_of_descent, cost_of_designs
from relcal.calibration.optimisers.local.descent import descend
from relcal.calibration.optimisers.local.linearisation import Lineariser
from relcal.calibration.optimisers.proof.sure import sure_fit
from relcal.calibration.optimisers.subproblems import strength_fit, z_limits
from relcal.calibration.problem import FLOOR_TOLERANCE, Fit

TIE = 1e-9  # tables whose objectives differ by a smaller share are tied, but for rounding
GAP = 1e-6  # what a proof leaves open: in beta for `worst`, and as a share with continuous factors
GAIN = 1e-7  # a share of the objective by which a search has really done better, and not just tied
ON_STEP = 1e-6  # a solver's answer this near a whole step, in steps, lies on it
_LEAST_LEVERAGE = 0.05  # over a factor's whole range, so that an idle one is split in the end


class Search:
    """`best` need not keep to the fit's bounds: it is only what a table must beat."""

    def __init__(self, fit: Fit, best: Attempt, budget: WorkBudget) -> None:
        self.fit, self.best, self.budget = fit, best, budget
        self.continuous = np.less(*fit.box) & ~fit.stepped
        floor, ceiling = z_limits(fit)
        self.floor = floor - FLOOR_TOLERANCE * fit.z_scale
        self.ceiling = ceiling + FLOOR_TOLERANCE * fit.z_scale
        self.sure = sure_fit(fit)
        self._strength = strength_fit(fit)

    @property
    def cutoff(self) -> float:
        """A box can be left out if no objective in it is below this."""
        objective = self.best.objective
        if not self.best.feasible or np.isinf(objective):
            return np.inf
        if self.fit.measure.total == "largest":
            return objective - GAP
        if self.continuous.any():
            return objective - GAP * abs(objective) - self.fit.negligible
        # Ties are sought too, unless the strength error, which would settle them, is the objective.
        margin = TIE * abs(objective) + self.fit.negligible
        return objective - margin if self.fit.measure.settles_ties else objective + margin

    def leverage(self) -> Floats:
        """The share by which each factor changes z."""
        lower, upper = self.fit.box
        movable = lower < upper
        here = Lineariser(self.fit, movable).at(self.fit.snap(self.best.values))
        leverage, least = np.zeros(len(lower)), _LEAST_LEVERAGE / (upper - lower)[movable]
        leverage[movable] = least if here is None else np.fmax(here.leverage, least)
        return leverage

    def offer(self, tables: Floats) -> None:
        """Keep the best of these tables, which keep to the steps, if it beats the best so far."""
        if not len(tables):
            return
        self.budget.spend(cost_of_designs(self.fit, len(tables)))
        objective, shortfall = self.fit.assess(tables)
        tables = np.vstack([self.best.values, tables])
        objective = np.append(self.best.objective, objective)
        shortfall = np.append(self.best.shortfall, shortfall)
        first = np.lexsort((objective, shortfall))[0]
        if shortfall[first] == 0 and np.isfinite(objective[first]):
            highest = objective[first] + TIE * abs(objective[first])
            tied = np.flatnonzero((shortfall == 0) & (objective <= highest))
            first = tied[self._least_strength_error(tables[tied])]
        if first > 0:
            self.best = Attempt(tables[first], float(objective[first]), float(shortfall[first]))

    def settle(self, table: Floats) -> None:
        """Offer a table with its continuous factors fitted."""
        if self.continuous.any():
            lower, upper = (np.where(self.continuous, end, table) for end in self.fit.box)
            attempt = descend(self.fit, table, box=(lower, upper))
            self.budget.spend(cost_of_descent(self.fit, attempt))
            table = attempt.values
        self.offer(table[None])

    def _least_strength_error(self, tables: Floats) -> int:
        if len(tables) == 1 or self._strength is None:
            return 0
        self.budget.spend(cost_of_designs(self._strength, len(tables)))
        error = self._strength.objective(tables)
        return int(np.argmax(error <= error.min() * (1 + TIE)))
