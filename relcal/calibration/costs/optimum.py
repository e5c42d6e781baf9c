"""Each situation's design of least expected cost, over the whole range of z.

Beta is traced about a first guess. The cost is searched on those curves, which are widened for as long as a
design beyond them might cost less, and mended where a direct solve at the optimum disagrees with them.
"""

import numpy as np
from attrs import evolve, frozen

from relcal.base.arrays import Bools, Floats, Ints
from relcal.base.errors import InputError
from relcal.base.result import Notice
from relcal.calibration.costs.expected import Amount, CostRule, Costs
from relcal.calibration.costs.valleys import Valleys, find_valleys
from relcal.calibration.curves.response import Curves
from relcal.calibration.curves.store import CurveStore
from relcal.situations.analysis import Analysis
from relcal.situations.messages import failure, notice
from relcal.situations.table import SituationTable

_FIRST_BETA = 3.0  # near most optima, and within the reach of most models
_FIRST_OPTIMA = 0.5, 6.0  # a straight line through that first point is not trusted beyond these indices
_MOST_WIDENINGS, _MOST_MENDS = 16, 6  # the first nearly double a curve's width, and the second halve a piece
_ENDLESS_AFTER = 6  # widenings, which take z up a millionfold: a cost that is still falling never stops
_LEAST_STEP = 0.2  # in t, so that a curve that was cut short still gets somewhere
_SLOPE_NOISE = 3.0  # a sampled curve's error in slope, in standard errors of beta per unit of beta


@frozen(eq=False)
class LeastCost:
    """The designs `z`, with their `beta` by a direct solve. `error` is its standard error as an optimum."""

    z: Floats
    beta: Floats
    error: Floats
    at_bound: Bools
    warnings: tuple[Notice, ...]


@frozen(eq=False)
class Optima:
    """The least cost to the owner, and that with `life_safety` as the loss, which is a floor under it."""

    economic: LeastCost
    life_safety: LeastCost | None

    @property
    def chosen(self) -> LeastCost:
        """The safer of the two, in each situation."""
        own, floor = self.economic, self.life_safety
        if floor is None:
            return own
        lifted = floor.z > own.z
        pairs = ((floor.z, own.z), (floor.beta, own.beta), (floor.error, own.error))
        z, beta, error = (np.where(lifted, *pair) for pair in pairs)
        at_bound = np.where(lifted, floor.at_bound, own.at_bound)
        return LeastCost(z, beta, error, at_bound, (*own.warnings, *floor.warnings))


def find_optima(store: CurveStore, rule: CostRule, guess: Floats) -> Optima:
    """The store keeps the answer, and the curves. `guess` is a typical z, or NaN."""
    if rule not in store.optima:
        costs = rule.priced(store.analysis.situations)
        economic, floor = _least_cost(store, costs, guess, "cost.loss"), None
        if costs.life_safety is not None:
            floor = _least_cost(store, evolve(costs, loss=costs.life_safety), guess, "cost.life_safety")
        store.optima[rule] = Optima(economic, floor)
    found: Optima = store.optima[rule]
    return found


def risk_store(store: CurveStore, costs: Costs) -> CurveStore:
    """The store whose curves give the cost."""
    return store if costs.period is not None else store.discounted(costs.discount)


def bound_warnings(found: LeastCost, analysis: Analysis) -> list[Notice]:
    name, lowest = analysis.z.name, found.z <= analysis.z.lower
    messages = (
        (lowest, f"the cost is least at the lower end of the range of {name}: more strength does not pay."),
        (~lowest, f"the cost is least at the upper end of the range of {name}; a wider range may lower it."),
    )
    places = ((np.flatnonzero(found.at_bound & end), message) for end, message in messages)
    return [notice("z_at_bound", message, analysis.situations, rows) for rows, message in places if rows.size]


def require_amount(
    amount: Amount, z: Floats, situations: SituationTable, key: str, least: float = -np.inf
) -> None:
    """Refuse a formula that is undefined, or below `least`, in one of the designs `z`."""
    value = amount.at(z)
    if (wrong := np.flatnonzero(~np.isfinite(value) | (value < least))).size:
        wanted = "a finite number" if np.isinf(least) else f"a finite number of {least:g} or more"
        reason = f"it must be {wanted}; change the formula, or limit_state.range. That fails"
        found = failure(
            reason, situations, wrong, lambda row: f"{value[row]:g} at {amount.z_name} = {z[row]:.5g}"
        )
        raise InputError(str(found), key)


def _least_cost(store: CurveStore, costs: Costs, guess: Floats, loss_key: str) -> LeastCost:
    traced, analysis = risk_store(store, costs), store.analysis
    everywhere = np.ones(analysis.situations.count, dtype=bool)
    context = evolve(store.context, check=False)
    if traced.curves is None:
        line = traced.centre_on(np.full(len(guess), _FIRST_BETA), guess)
        z = _valleys(costs, line, analysis).z[0]
        traced.centre_on(np.clip(line.beta_at(z)[0], *_FIRST_OPTIMA), guess)
        traced.trace()
    for _ in range(_MOST_MENDS):
        z, unsure = _on_curves(traced, costs)
        require_amount(costs.build, z, analysis.situations, "cost.build")
        require_amount(costs.loss, z, analysis.situations, loss_key, least=0.0)
        solution = traced.analysis.solve(z, context)
        # No curve follows beta to certain failure, and the cost there does not hang on it.
        misses = traced.mend(z, solution, np.isfinite(solution.beta))
        if not misses.any():
            break
    if traced is not store:
        solution = analysis.solve(z, context)
    at_bound, beta = (z <= analysis.z.lower) | (z >= analysis.z.upper), solution.beta
    # At the optimum the density of beta times its slope is given, so an error of that slope is divided by
    # beta. The curve's level and the last solve each add a standard error.
    growth = np.where(at_bound, 1.0, np.hypot(np.sqrt(2), _SLOPE_NOISE / np.maximum(np.abs(beta), 1)))
    rows = np.flatnonzero(unsure | (misses > 0) | (traced.given_up(everywhere) > 0))
    message = "beta could not be traced well enough to be sure that no other design costs less."
    warnings = (notice("not_converged", message, analysis.situations, rows),) if rows.size else ()
    return LeastCost(z, beta, growth * solution.estimate.error, at_bound, warnings)


def _on_curves(store: CurveStore, costs: Costs) -> tuple[Floats, Bools]:
    """The best z, and where a design beyond the curves might still do better."""
    for widenings in range(_MOST_WIDENINGS):
        curves = store.curves
        assert curves is not None
        valleys = _valleys(costs, curves, store.analysis)
        if widenings >= _ENDLESS_AFTER:
            _refuse_endless(valleys.endless, store.analysis)
        low, high = curves.covered
        step = np.maximum((high - low) / 2, _LEAST_STEP)
        goals = curves.scale * np.sinh(np.clip(curves.to_t(valleys.doubtful), low - step, high + step))
        store.expect(curves.beta_at(np.clip(valleys.z[0], *goals))[0])
        everywhere = np.ones(len(low), dtype=bool)
        widened = store.widen(goals[0], everywhere) | store.widen(goals[1], everywhere)
        if not widened.any():
            break
    _refuse_endless(valleys.endless, store.analysis)
    return valleys.z[0], widened


def _valleys(costs: Costs, curves: Curves, analysis: Analysis) -> Valleys:
    valleys = find_valleys(costs, curves, analysis.z.upper)
    # Where strength is free, or a weak design earns without limit, more curves would not change the verdict.
    _refuse_endless(np.where(valleys.free | (valleys.endless < 0), valleys.endless, 0), analysis)
    return valleys


def _refuse_endless(endless: Ints, analysis: Analysis) -> None:
    name = analysis.z.name
    for side, moves, remedy in (
        (1, "grows", f'Make `build` rise with {name}, as in "1 + 0.05 * {name}"'),
        (-1, "shrinks", "Give limit_state.range a lower end"),
    ):
        if (rows := np.flatnonzero(endless == side)).size:
            reason = f"no design is the cheapest. {remedy}. The cost keeps falling as {name} {moves}"
            raise InputError(str(failure(reason, analysis.situations, rows)), "cost.build")
