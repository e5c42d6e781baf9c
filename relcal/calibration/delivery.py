"""What a set of factors delivers: its designs, and their reliability by a direct solve."""

from functools import partial

import numpy as np
from attrs import evolve, frozen

from relcal.base.arrays import Floats, Ints
from relcal.base.context import Context
from relcal.base.result import Notice
from relcal.calibration.rule import DesignRule
from relcal.situations.analysis import Analysis, Solution
from relcal.situations.messages import failure, notice
from relcal.situations.situations import Situations
from relcal.situations.witness import WITNESS

_FLOOR_TOLERANCE = 1e-4  # in beta: five times the error that a curve may have
_FLOOR_STANDARD_ERRORS = 3  # a sampled beta that is really on its floor seldom falls further short
_HAIR = 1e-9


@frozen(eq=False)
class Delivery:
    """The designs `z` of the free factors `values`."""

    values: Floats
    z: Floats
    solution: Solution
    warnings: tuple[Notice, ...]

    @property
    def beta(self) -> Floats:
        return self.solution.beta

    def against(self, level: Floats) -> tuple[Floats, Floats]:
        """Each situation's beta and `level`; of the case that lies lowest against its own, if by case."""
        return self.solution.against(level)

    def below(self, floor: Floats) -> Ints:
        """The situations that miss a floor by more than its tolerance, worst first."""
        error = self.solution.every_case.error[self.solution.deciding(floor)]
        beta, floor = self.against(floor)
        rows = np.flatnonzero(beta < floor - np.maximum(_FLOOR_TOLERANCE, _FLOOR_STANDARD_ERRORS * error))
        return rows[np.argsort(beta[rows] - floor[rows])]


def deliver(analysis: Analysis, rule: DesignRule, values: Floats, context: Context) -> Delivery:
    situations, name = rule.situations, rule.situations.z_name
    demand = rule.demand(values)
    z = np.maximum(demand, situations.z_lower)
    missing = np.flatnonzero(~np.isfinite(z) | (z > situations.z_upper))
    if missing.size:
        raise failure(
            f"no {name} in its range passes the design rule",
            situations,
            missing,
            lambda row: f"the rule asks for {z[row]:.5g}" if np.isfinite(z[row]) else "",
        )
    if (witness := WITNESS.get()) is not None:
        witness.rules.append((analysis.rows, partial(apply_again, rule, values, z)))
    solution = analysis.solve(z, context)
    warnings = list(solution.warnings)
    at_bound = np.flatnonzero(demand <= situations.z_lower)
    if at_bound.size:
        message = f"the rule asks for no more than the lower end of the range of {name}, and gets that."
        warnings.append(notice("z_at_bound", message, situations, at_bound))
    infinite = np.flatnonzero(np.isinf(solution.beta) & (situations.weights > 0))
    if infinite.size:
        message = (
            "failure is impossible or certain, so beta is infinite, and so is every mean over it. "
            "Give such situations the weight 0, or leave them out with `only`."
        )
        warnings.append(notice("infinite_beta", message, situations, infinite))
    return Delivery(values, z, solution, tuple(warnings))


def apply_again(rule: DesignRule, values: Floats, z: Floats) -> None:
    """Work the rule out at its designs `z` alone, with no search for them."""
    reach = _HAIR * np.abs(z)
    rule.format.design(evolve(rule.situations, z_lower=z - reach, z_upper=z + reach), rule.by_symbol(values))


def require_floor(delivery: Delivery, floor: Floats, situations: Situations, name: str = "min_beta") -> None:
    short = delivery.below(floor)
    if short.size:
        beta, own = delivery.against(floor)
        raise failure(
            f"{name} is not met",
            situations,
            short,
            lambda row: f"beta is {beta[row]:.4f}, below {own[row]:.4g}",
        )
