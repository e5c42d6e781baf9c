"""Runs an optimiser, stage by stage, on what reliability has been reduced to."""

from collections.abc import Mapping, Sequence

import numpy as np
from attrs import evolve, field, frozen

from relcal.base.arrays import Floats, Ints
from relcal.base.context import Context
from relcal.base.errors import AnalysisError, PluginError
from relcal.calibration.constraints.change import MaxChange
from relcal.calibration.constraints.linear import Constraints
from relcal.calibration.curves.response import Curves
from relcal.calibration.diagnosis import diagnose
from relcal.calibration.measures import Measure
from relcal.calibration.problem import Fit, FloorError, Optimiser, Optimum
from relcal.calibration.rule import DesignRule
from relcal.calibration.stages import Stage, independent_batches
from relcal.situations.messages import failure

_RTOL, _ATOL = 1e-7, 1e-9  # an optimiser may miss a step or a bound by its rounding errors


@frozen(eq=False)
class Objective:
    """What to minimise and how. `steps` gives the grid's step by factor name.

    Under a `lenient` one, a given table that breaks a floor or a constraint has a warning, and is no error.
    """

    measure: Measure
    optimiser: Optimiser
    stages: Sequence[Stage]
    floor: Floats | None = None
    steps: Mapping[str, float] = field(factory=dict)
    constraints: Constraints | None = field(default=None, kw_only=True)
    max_change: MaxChange | None = field(default=None, kw_only=True)
    lenient: bool = field(default=False, kw_only=True)

    def is_whole(self, situations: int) -> bool:
        """Whether one stage fits all factors, on all of so many situations."""
        return len(self.stages) == 1 and self.stages[0].selected.sum() == situations


@frozen(eq=False)
class Aims:
    """Each situation's target, the z that meets it and the floor, and its curve of beta if that is needed."""

    target: Floats
    z_target: Floats
    z_floor: Floats | None
    curves: Curves | None
    max_change: MaxChange | None = field(default=None, kw_only=True)

    def take(self, rows: Ints) -> "Aims":
        """Some of the situations, given in rising order."""
        if len(rows) == len(self.target):
            return self
        z_floor = None if self.z_floor is None else self.z_floor[rows]
        curves, change = (
            self.curves and self.curves.take(rows),
            self.max_change and self.max_change.take(rows),
        )
        return Aims(self.target[rows], self.z_target[rows], z_floor, curves, max_change=change)


def make_fit(rule: DesignRule, aims: Aims, objective: Objective, weights: Floats) -> Fit:
    floor, change = aims.z_floor, aims.max_change
    assert (change is None) == (objective.max_change is None), (
        "the aims must carry the objective's max_change"
    )
    if change is not None:
        floor = change.floor if floor is None else np.maximum(floor, change.floor)
    return Fit(
        names=[factor.name for factor in rule.free],
        lower=[factor.lower for factor in rule.free],
        upper=[factor.upper for factor in rule.free],
        start=rule.initial,
        steps=[objective.steps.get(factor.name, np.nan) for factor in rule.free],
        rule=rule,
        response=aims.curves,
        measure=objective.measure,
        weights=weights,
        target=aims.target,
        z_target=aims.z_target,
        z_floor=floor,
        z_ceiling=None if change is None else change.ceiling,
        constraints=objective.constraints and objective.constraints.among(rule.factors),
    )


def fit_stages(rule: DesignRule, aims: Aims, objective: Objective, context: Context) -> Optimum:
    """Each stage fits its own factors, with those of earlier stages held at what these found."""
    values = {factor.name: factor.initial for factor in rule.free}
    optima = []
    for stage in objective.stages:
        fitted = set(stage.factors)
        own = rule.fixing({name: value for name, value in values.items() if name not in fitted}).take(
            stage.rows
        )
        own_aims, weights = aims.take(stage.rows), own.situations.weights * stage.selected
        # The search of a grid takes its parts apart itself, and bounds them together.
        summed = objective.measure.total == "squares" and not objective.steps
        batches = independent_batches(own, weights) if summed else [np.arange(len(weights))]
        for rows in batches:
            part = own if len(batches) == 1 else own.narrowed(rows)
            fit = make_fit(part, own_aims.take(rows), objective, weights[rows])
            optima.append(_minimise(fit, part, objective.optimiser, context))
            values |= dict(zip(fit.names, optima[-1].values.tolist(), strict=True))
    return Optimum(
        list(values.values()),
        optima[0].lower_bound if len(optima) == 1 and objective.is_whole(rule.situations.count) else None,
        all(optimum.proved for optimum in optima),
        tuple(warning for optimum in optima for warning in optimum.warnings),
    )


def _minimise(fit: Fit, rule: DesignRule, optimiser: Optimiser, context: Context) -> Optimum:
    try:
        optimum = optimiser.minimise(fit, context)
    except FloorError as error:
        raise _floor_failure(error, fit, rule) from None
    values = optimum.values
    if values.shape != fit.start.shape or not np.allclose(fit.snap(values), values, _RTOL, _ATOL):
        raise PluginError(
            f"the optimiser {type(optimiser).__name__} gave {values.tolist()} for {', '.join(fit.names)}, "
            "which does not keep to their bounds and steps"
        )
    return evolve(optimum, warnings=(*optimum.warnings, *diagnose(fit, values)))


def _floor_failure(error: FloorError, fit: Fit, rule: DesignRule) -> AnalysisError:
    z, name, needed = rule.design(error.values), rule.situations.z_name, fit.z_floor
    if needed is None or np.isnan(z[error.rows]).all():
        reason = f"no factors were found for which some {name} passes the rule"
        return failure(reason, rule.situations, error.rows)
    return failure(
        "no factors were found, within their bounds, that meet min_beta",
        rule.situations,
        error.rows,
        lambda row: f"it needs {name} = {needed[row]:.5g}, and the best attempt gives {z[row]:.5g}",
    )
