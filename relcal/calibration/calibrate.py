"""From a rule to its factors, their designs and the reliability that these deliver.

The optimiser sees only curves of beta. Where its optimum lies beyond them they are widened, where a direct
solve disagrees with them they are mended, and the fit is repeated. Every reported index is a direct solve's.
"""

from collections.abc import Sequence

import numpy as np
from attrs import evolve, frozen

from relcal.base.arrays import Bools, Floats
from relcal.base.context import stage
from relcal.base.errors import AnalysisError
from relcal.base.result import Notice
from relcal.calibration.constraints.standing import broken, require_kept
from relcal.calibration.curves.store import CurveStore
from relcal.calibration.delivery import Delivery, deliver, require_floor
from relcal.calibration.objective import Aims, Objective, View, fit_stages, make_fit
from relcal.calibration.problem import Optimum
from relcal.calibration.rule import DesignRule
from relcal.calibration.targets import higher
from relcal.situations.messages import in_one_line, notice

MOST_ROUNDS = 8  # most fits need one or two; a curve that halving cannot mend would go on for ever
_FLOOR_ERRORS = 1.0  # the standard errors of a sampled floor that are forgiven, besides those of the design


@frozen(eq=False)
class Calibrated:
    """What a rule delivers, and the z that meets the target. With no free factor, there is no `optimum`.

    `floor` is `min_beta`, raised to that of life safety where that counts.
    """

    delivery: Delivery
    target: Floats
    z_target: Floats | None = None
    optimum: Optimum | None = None
    floor: Floats | None = None


def calibrate(store: CurveStore, rule: DesignRule, objective: Objective, target: Floats) -> Calibrated:
    """Fit the rule's free factors, or assess it if it has none. The store keeps what this adds to it."""
    found = (_fit if rule.free else _assess)(store, rule, objective, target)
    for name, floor in _floors(store, rule, objective).items():
        found = evolve(found, floor=higher(floor, found.floor))
        try:
            require_floor(found.delivery, floor, rule.situations, name)
        except AnalysisError as error:
            if not objective.lenient:
                raise
            found = _warned(found, [Notice("below_floor", in_one_line(error))])
    found = _warned(found, store.falls(found.delivery.z))
    limits = objective.constraints, objective.max_change, rule, found.delivery.values
    if not objective.lenient:
        require_kept(*limits)
        return found
    return _warned(found, broken(*limits))


def _warned(found: Calibrated, notices: Sequence[Notice]) -> Calibrated:
    if not notices:
        return found
    return evolve(found, delivery=evolve(found.delivery, warnings=(*found.delivery.warnings, *notices)))


def guess_z(rule: DesignRule) -> Floats:
    """Where the search for z begins: the rule's first designs, or NaN where those mean nothing."""
    if hasattr(rule.format, "start") and any(factor.start is None for factor in rule.free):
        return np.full(rule.situations.count, np.nan)
    z = rule.design(rule.initial)
    return np.where(z > rule.situations.z_lower, z, np.nan)


def find_aims(
    store: CurveStore, rule: DesignRule, objective: Objective, target: Floats, placing: bool = False
) -> Aims:
    """A search of grids or groups, or one that is `placing` limits, also rules out tables far off target."""
    measure, z_floor = objective.measure, None
    view: View | None = None
    if measure.priced:
        from relcal.calibration.costs.aims import cost_aims

        assert objective.costs is not None
        z_target, z_floor, view = cost_aims(store, objective.costs, guess_z(rule))
        target = np.zeros_like(z_target)
    else:
        z_target = store.aim_at(target, guess_z(rule), measure.needs_beta)
    if target.ndim > 1:
        from relcal.calibration.curves.by_case import CaseView

        view, target = CaseView(target, by_probability=measure.saturates), target.min(axis=1)
    if objective.floor is not None:
        start = np.where(z_target > store.analysis.z.lower, z_target, np.nan) if measure.priced else z_target
        z_floor = higher(store.least_z(objective.floor, start)[0], z_floor)
    if measure.needs_beta and (placing or objective.steps or objective.groups):
        objective.traced(store).look_beyond(above=not measure.priced)  # a higher beta never costs more
    curves = objective.traced(store).curves if measure.needs_beta else None
    return Aims(target, z_target, z_floor, curves, max_change=objective.max_change, view=view)


def _floors(store: CurveStore, rule: DesignRule, objective: Objective) -> dict[str, Floats]:
    """The floors under beta, by what a message calls them."""
    floors = {} if objective.floor is None else {"min_beta": objective.floor}
    if objective.measure.priced and objective.costs is not None and objective.costs.has_life_safety:
        from relcal.calibration.costs.optimum import find_optima

        if life_safety := find_optima(store, objective.costs, guess_z(rule)).life_safety:
            # The floor is itself an estimate, if it was sampled.
            floors["the floor of cost.life_safety"] = life_safety.beta - _FLOOR_ERRORS * life_safety.error
    return floors


def _assess(store: CurveStore, rule: DesignRule, objective: Objective, target: Floats) -> Calibrated:
    delivery = deliver(store.analysis, rule, np.empty(0), store.context)
    if objective.measure.needs_beta or objective.measure.total == "mean":  # These have no use for z_target.
        return Calibrated(delivery, target)
    return Calibrated(delivery, target, store.least_z(target, guess_z(rule))[0])


def _fit(store: CurveStore, rule: DesignRule, objective: Objective, target: Floats) -> Calibrated:
    with stage(store.context, "Tracing beta", share=0.6, passes=4):
        aims = find_aims(store, rule, objective, target)
    rule, traced, priced = started(rule, aims.z_target), objective.traced(store), objective.measure.priced
    counted, on_curves = rule.situations.weights > 0, aims.curves is not None
    for rounds_left in reversed(range(MOST_ROUNDS)):
        with stage(store.context, "Fitting the factors", share=0.4):
            optimum = fit_stages(rule, aims, objective, store.context)
        z = rule.design(optimum.values)
        widened = on_curves and rounds_left > 0 and traced.widen(z, counted).any()
        if not widened:
            with stage(store.context, "Assessing the designs", share=0.7):
                delivery = deliver(store.analysis, rule, optimum.values, store.context)
            misses = (
                mend_curves(store, objective, delivery, target, counted) if on_curves else np.zeros_like(z)
            )
            ragged = traced.given_up(counted) if on_curves else np.zeros_like(z)
            if not misses[ragged == 0].any():
                break
        aims = evolve(aims, curves=traced.curves)
    if (misses := np.maximum(misses, ragged)).any():
        optimum = _inexact(optimum, misses, rule)
    if priced:
        from relcal.calibration.costs.aims import in_money

        optimum = in_money(optimum, make_fit(rule, aims, objective, rule.situations.weights))
    return Calibrated(delivery, target, None if priced else aims.z_target, optimum)


def mend_curves(
    store: CurveStore, objective: Objective, delivery: Delivery, target: Floats, counted: Bools
) -> Floats:
    """`CurveStore.mend`, for the curves of this objective as it sees them."""
    traced, direct = objective.traced(store), delivery.solution
    if traced is not store:
        direct = traced.analysis.solve(delivery.z, evolve(store.context, check=False))
    return traced.mend(delivery.z, direct, counted, None if objective.measure.priced else target)


def _inexact(optimum: Optimum, misses: Floats, rule: DesignRule) -> Optimum:
    message = (
        f"the curve of beta on which the factors were fitted is off by {misses.max():.2g}, so they may "
        "not be the best ones. The reported indices come from a direct solve, and hold."
    )
    worst_first = np.argsort(-misses)[: np.count_nonzero(misses)]
    warning = notice("not_converged", message, rule.situations, worst_first)
    return evolve(optimum, proved=False, warnings=(*optimum.warnings, warning))


def started(rule: DesignRule, z_target: Floats) -> DesignRule:
    """The rule with the starts that its format suggests."""
    if not hasattr(rule.format, "start"):
        return rule
    starts = rule.format.start(rule.situations, rule.factors, z_target)
    factors = (evolve(f, start=starts.get(f.name)) if f.start is None else f for f in rule.factors)
    return evolve(rule, factors=tuple(factors))
