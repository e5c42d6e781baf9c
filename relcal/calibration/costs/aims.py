"""What a fit to the measure `cost` aims at."""

from relcal.base.arrays import Floats
from relcal.calibration.costs.expected import CostRule
from relcal.calibration.costs.optimum import find_optima, risk_store
from relcal.calibration.costs.response import CostView
from relcal.calibration.curves.store import CurveStore


def cost_aims(store: CurveStore, rule: CostRule, guess: Floats) -> tuple[Floats, Floats | None, CostView]:
    """Each situation's z of least cost, the least that life safety allows, and the view of the curves."""
    optima, analysis = find_optima(store, rule, guess), store.analysis
    costs, z = rule.priced(analysis.situations), optima.economic.z
    curves, weights = risk_store(store, costs).curves, analysis.situations.weights
    assert curves is not None
    view = CostView.about(costs, curves, analysis.z.upper, z, weights)
    return z, optima.life_safety and optima.life_safety.z, view
