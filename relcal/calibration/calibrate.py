"""From a rule with free factors to the factors, their designs and the reliability that these deliver."""

from collections.abc import Mapping, Sequence

import numpy as np
from attrs import evolve, field, frozen

from relcal.base.arrays import Floats, as_floats
from relcal.base.context import Context
from relcal.base.errors import PluginError
from relcal.base.result import Notice
from relcal.calibration.analysis import Analysis, Solution
from relcal.calibration.delivery import Delivery, deliver, require_floor
from relcal.calibration.diagnosis import diagnose
from relcal.calibration.fit import Fit, FloorError, Optimiser, Optimum
from relcal.calibration.measures import Measure
from relcal.calibration.naming import failure, notice
from relcal.calibration.rule import DesignRule
from relcal.calibration.stages import Stage
from relcal.calibration.tracing import Tracer, find_centre

_MOST_ROUNDS = 8


@frozen(eq=False)
class Objective:
    """What to minimise and how. `steps` gives the grid's step by factor name."""

    measure: Measure
    optimiser: Optimiser
    stages: Sequence[Stage]
    floor: Floats | None = None
    steps: Mapping[str, float] = field(factory=dict)


@frozen(eq=False)
class Calibrated:
    """The free factors' best values, and what they deliver by a direct solve."""

    optimum: Optimum
    delivery: Delivery


class Calibrator:
    """Solves reliability once, for the target strengths and the response curves, and then fits on those."""

    def __init__(
        self,
        analysis: Analysis,
        rule: DesignRule,
        objective: Objective,
        target: Floats,
        z_start: Floats,
        context: Context,
    ) -> None:
        self.analysis, self.objective, self.target, self.context = analysis, objective, target, context
        guess = rule.design(rule.initial) if not hasattr(rule.format, "start") else as_floats(np.nan)
        guess = np.where(guess > rule.situations.z_lower, guess, np.nan)
        self.z_target, error = analysis.least_z(target, np.where(np.isnan(z_start), guess, z_start), context)
        self.z_floor = None
        if objective.floor is not None:
            same = np.array_equal(objective.floor, target)
            self.z_floor = (
                self.z_target if same else analysis.least_z(objective.floor, self.z_target, context)[0]
            )
        self.rule = self._started(rule)
        centre = find_centre(analysis, self.z_target, np.broadcast_to(guess, target.shape), context)
        self._tracer = Tracer(analysis, centre, target, bool(error.any()), context)
        self._curves = self._tracer.trace() if objective.measure.needs_beta else None

    def calibrate(self, steps: Mapping[str, float]) -> Calibrated:
        """Fit, and fit again on mended curves for as long as a direct solve disagrees with them."""
        counted = self.rule.situations.weights > 0
        for rounds_left in reversed(range(_MOST_ROUNDS)):
            optimum = self._fit_stages(steps)
            z = self.rule.design(optimum.values)
            if self._curves is not None and rounds_left:
                traced, self._curves = self._curves, self._tracer.widen(self._curves, z, counted)
                if self._curves is not traced:
                    continue
            delivery = deliver(self.analysis, self.rule, optimum.values, self.context)
            misses = self._misses(z, delivery.solution) * counted
            if self._curves is None or not misses.any():
                break
            self._curves = self._tracer.mend(self._curves, z, misses > 0)
        if misses.any():
            optimum = evolve(optimum, proved=False, warnings=(*optimum.warnings, self._inexact(misses)))
        if self.objective.floor is not None:
            require_floor(delivery, self.objective.floor, self.rule.situations)
        return Calibrated(optimum, delivery)

    def _misses(self, z: Floats, solution: Solution) -> Floats:
        return np.zeros_like(z) if self._curves is None else self._tracer.misses(self._curves, z, solution)

    def _inexact(self, misses: Floats) -> Notice:
        message = (
            f"the curve of beta on which the factors were fitted is off by {misses.max():.2g}, so they may "
            "not be the best ones. The reported indices come from a direct solve, and hold."
        )
        worst_first = np.argsort(-misses)[: np.count_nonzero(misses)]
        return notice("not_converged", message, self.rule.situations, worst_first)

    def _started(self, rule: DesignRule) -> DesignRule:
        if not hasattr(rule.format, "start"):
            return rule
        starts = rule.format.start(rule.situations, rule.factors, self.z_target)
        factors = (evolve(f, start=starts.get(f.name)) if f.start is None else f for f in rule.factors)
        return evolve(rule, factors=tuple(factors))

    def _fit_stages(self, steps: Mapping[str, float]) -> Optimum:
        values = {factor.name: factor.initial for factor in self.rule.free}
        optima = []
        for stage in self.objective.stages:
            others = {name: value for name, value in values.items() if name not in stage.factors}
            optima.append(self._fit_stage(self.rule.fixing(others), stage, steps))
            values |= dict(zip(stage.factors, optima[-1].values.tolist(), strict=True))
        return Optimum(
            list(values.values()),
            optima[0].lower_bound if len(optima) == 1 and self.objective.stages[0].selected.all() else None,
            all(optimum.proved for optimum in optima),
            tuple(warning for optimum in optima for warning in optimum.warnings),
        )

    def _fit_stage(self, whole: DesignRule, stage: Stage, steps: Mapping[str, float]) -> Optimum:
        rows, curves = stage.rows, self._curves
        rule = whole.take(rows)
        fit = Fit(
            names=stage.factors,
            lower=[factor.lower for factor in rule.free],
            upper=[factor.upper for factor in rule.free],
            start=rule.initial,
            steps=[steps.get(name, np.nan) for name in stage.factors],
            rule=rule,
            response=curves if curves is None or len(rows) == len(self.target) else curves.take(rows),
            measure=self.objective.measure,
            weights=rule.situations.weights * stage.selected,
            target=self.target[rows],
            z_target=self.z_target[rows],
            z_floor=None if self.z_floor is None else self.z_floor[rows],
        )
        try:
            optimum = self.objective.optimiser.minimise(fit, self.context)
        except FloorError as error:
            raise self._floor_failure(error, fit, rule) from None
        _require_honoured(optimum, fit, self.objective.optimiser)
        return evolve(optimum, warnings=(*optimum.warnings, *diagnose(fit, optimum.values)))

    def _floor_failure(self, error: FloorError, fit: Fit, rule: DesignRule) -> Exception:
        z, name = rule.design(error.values), rule.situations.z_name
        if fit.z_floor is None or np.isnan(z[error.rows]).all():
            return failure(
                f"no factors were found for which some {name} passes the rule", rule.situations, error.rows
            )
        needed = fit.z_floor
        return failure(
            "no factors were found, within their bounds, that meet min_beta",
            rule.situations,
            error.rows,
            lambda row: f"it needs {name} = {needed[row]:.5g}, and the best attempt gives {z[row]:.5g}",
        )


def _require_honoured(optimum: Optimum, fit: Fit, optimiser: Optimiser) -> None:
    values = optimum.values
    if values.shape != fit.start.shape or not np.allclose(fit.snap(values), values, rtol=1e-7, atol=1e-9):
        raise PluginError(
            f"the optimiser {type(optimiser).__name__} gave {values.tolist()} for {', '.join(fit.names)}, "
            "which does not keep to their bounds and steps"
        )
