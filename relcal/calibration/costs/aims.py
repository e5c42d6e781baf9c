"""What a fit to the measure `cost` aims at."""

from attrs import evolve

from relcal.base.arrays import Floats
from relcal.base.result import Notice
from relcal.calibration.costs.expected import CostRule
from relcal.calibration.costs.optimum import find_optima, risk_store
from relcal.calibration.costs.response import CostResponse, CostView
from relcal.calibration.curves.store import CurveStore
from relcal.calibration.optimisers.proof.sure import reported
from relcal.calibration.problem import Fit, Optimum


def cost_aims(store: CurveStore, rule: CostRule, guess: Floats) -> tuple[Floats, Floats | None, CostView]:
    """Each situation's z of least cost, the least that life safety allows, and the view of the curves."""
    optima, analysis = find_optima(store, rule, guess), store.analysis
    costs, z = rule.priced(analysis.situations), optima.economic.z
    curves, weights = risk_store(store, costs).curves, analysis.situations.weights
    assert curves is not None
    view = CostView.about(costs, curves, analysis.z.upper, z, weights)
    return z, optima.life_safety.z if optima.life_safety else None, view


def in_money(optimum: Optimum, fit: Fit) -> Optimum:
    """The optimum with its bound as a cost, and with a warning if its search could not be thorough."""
    assert isinstance(fit.response, CostResponse)
    costs, warnings = fit.response.costs, optimum.warnings
    if (costs.build.jumps or costs.loss.jumps) and not (fit.stepped.all() or optimum.proved):
        message = (
            "The cost jumps as z changes, and a descent can stop at a jump, so cheaper factors may exist. "
            "With `grid`, the search does not depend on slopes."
        )
        warnings = (*warnings, Notice("not_converged", message))
    bound = None if optimum.lower_bound is None else reported(fit, optimum.lower_bound)
    return evolve(optimum, lower_bound=bound, warnings=warnings)
