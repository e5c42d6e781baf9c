"""What the optimisers share: ranking attempts, and turning the best attempt into a result."""

import numpy as np
from attrs import field, frozen

from relcal.base.arrays import Floats
from relcal.base.result import Notice
from relcal.calibration.problem import FLOOR_TOLERANCE, Fit, FloorError, Optimum

_BETTER = 1e-10  # a smaller share of the objective may be only the noise of a descent
_TIE_IN_BETA = 3e-7  # the ties of `worst` keep to their band only within the floors' tolerance
_CLEAN_DIGITS = 13  # turn 23 * 0.05 into 1.15, and not 1.1500000000000001


@frozen(eq=False)
class Attempt:
    """One set of factors, and how it does."""

    values: Floats
    objective: float
    shortfall: float
    converged: bool = True
    evaluations: int = 0

    @classmethod
    def at(cls, fit: Fit, values: Floats, converged: bool = True, evaluations: int = 0) -> "Attempt":
        objective, shortfall = fit.assess(values)
        return cls(values, float(objective), float(shortfall), converged, evaluations)

    @classmethod
    def best_of(cls, fit: Fit, candidates: Floats) -> "Attempt":
        objective, shortfall = fit.assess(candidates)
        first = np.lexsort((objective, shortfall))[0]
        return cls(candidates[first], float(objective[first]), float(shortfall[first]))

    @property
    def feasible(self) -> bool:
        return self.shortfall == 0

    def or_tie(self, fit: Fit, values: Floats) -> "Attempt":
        """The attempt at `values`, which were sought among the ties of this one, if they do tie."""
        tied = Attempt.at(fit, values, self.converged)
        return tied if tied.feasible and tied.objective <= self.objective + _TIE_IN_BETA else self

    def beats(self, other: "Attempt", margin: float = _BETTER) -> bool:
        """Nearer to the floors, or else better by more than the share `margin`."""
        if not (self.feasible and other.feasible):
            return self.shortfall < other.shortfall * (1 - margin)
        return self.objective + margin * abs(self.objective) < other.objective


@frozen(eq=False)
class BestTable(Optimum):
    """`relaxed` is the lowest minimum with no steps, if that was sought within the fit's own bounds."""

    relaxed: Attempt | None = field(default=None, kw_only=True)


def conclude(fit: Fit, best: Attempt, lower_bound: float | None = None, proved: bool = False) -> Optimum:
    """The result for the best attempt, with steps as clean decimals; an error if it is infeasible."""
    values = np.clip(best.values, *fit.box)
    values[fit.stepped] = [float(f"{value:.{_CLEAN_DIGITS}g}") for value in values[fit.stepped]]
    values[values == 0] = 0.0  # never -0
    if not best.feasible:
        raise _floor_error(fit, values)
    warnings: tuple[Notice, ...] = ()
    if not (proved or (best.converged and np.isfinite(best.objective))):
        message = (
            "The optimiser stopped before it reached a minimum, so better factors may exist. "
            "Narrow the factors' bounds, or try the optimiser 'global'."
        )
        warnings = (Notice("not_converged", message),)
    if lower_bound is not None:
        lower_bound = min(lower_bound, float(fit.objective(values)))
    return Optimum(values, lower_bound, proved, warnings)


def _floor_error(fit: Fit, values: Floats) -> FloorError:
    short = fit.shortfall(values)
    rows = np.argsort(-short, kind="stable")[: np.count_nonzero(short > FLOOR_TOLERANCE)]
    designed = np.isfinite(fit.rule.design(values)).all()
    need = ("meet `min_beta`" if designed else "let some design pass the rule") + " in every situation"
    if designed and (fit.constraints is not None or fit.z_ceiling is not None):
        need = "keep to all the limits set on them"
    return FloorError(f"no factors were found within their bounds that {need}", rows, values)
