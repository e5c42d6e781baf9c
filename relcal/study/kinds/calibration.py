"""The kind `calibration`: fit a rule's free factors, or assess one whose factors are all fixed."""

from typing import TYPE_CHECKING

from attrs import evolve

from relcal.calibration.objective import Objective
from relcal.calibration.rule import DesignRule
from relcal.calibration.targets import GivenTarget, OptimalTarget, Target
from relcal.situations.messages import prefixed
from relcal.study.kind import Runner
from relcal.study.kinds.calibration_job import CalibrationJob
from relcal.study.model.reader import ModelReader
from relcal.study.rule.accounts import accounts_of
from relcal.study.rule.current import read_current
from relcal.study.rule.design import has_shape, read_rule, unused_factor_warnings
from relcal.study.rule.objective import has_target, read_objective, read_target
from relcal.study.schema.kinds import CalibrationKeys
from relcal.study.schema.study import parsing
from relcal.study.study import Study

if TYPE_CHECKING:
    from relcal.calibration.costs.expected import CostRule


class CalibrationKind:
    keys = CalibrationKeys

    def prepare(self, study: Study, runner: Runner) -> CalibrationJob:
        with parsing(study, self.keys, runner) as keys:
            reader = ModelReader(study, keys, runner, keys.limit_state.solve_for or "z", keys.factors)
            situations = reader.situations
            if not situations.weights.any():
                keys.fault("situations", "every situation has weight 0; give at least one a positive weight")
            shaped, bands = has_shape(keys), None
            if shaped:
                from relcal.study.rule import shape

                rule, unused, warnings, bands = shape.read_banded_rule(keys, situations)
            else:
                rule, unused, warnings = read_rule(keys, situations)
            accounts = accounts_of(keys, reader)
            costs = accounts.costs if accounts else None
            target: Target | None = None
            with keys.faults.at():
                if "target_beta" in keys or has_target(keys.objective):
                    target = read_target(keys, situations, reader.rows, costs)
            objective, rounding = read_objective(keys.objective, situations, rule, reader.rows)
            if shaped and rule is not None and objective is not None:
                objective = shape.with_groups(keys, bands, rule, objective, rounding)
            _check_bootstrap(keys, reader, rule)
        assert rule is not None and objective is not None
        objective, target = _completed(objective, target, costs)
        model = reader.model()
        warnings += unused_factor_warnings(unused)
        current = read_current(study, keys, model, runner)
        if current is not None:
            own = [warning for warning in current.model.warnings if warning not in model.warnings]
            warnings += prefixed("Under today's code", own)
        if keys.objective.constraints or keys.objective.max_change is not None:
            from relcal.study.rule.constraints import with_constraints

            objective = with_constraints(objective, keys, rule, current, bands)
        resamples = keys.analysis.bootstrap
        job = CalibrationJob(
            model, rule, objective, target, rounding, current, resamples, tuple(warnings), accounts=accounts
        )
        return job if bands is None else evolve(job, bands=shape.checked_against_g(bands, model))


def _check_bootstrap(keys: CalibrationKeys, reader: ModelReader, rule: DesignRule | None) -> None:
    if not keys.analysis.bootstrap:
        return
    if not keys.faults.found and not any(own.recipe.resampled for own in reader.variables.values()):
        message = (
            "there is nothing to resample; give a variable `data`, or its sample size `n`. "
            "One that is `predictive` or has a `prior` holds that error already, and is skipped"
        )
        keys.analysis.fault("bootstrap", message)
    if rule is not None and not rule.free:
        keys.analysis.fault("bootstrap", "it gives intervals on free factors, and there are none; remove it")


def _completed(
    objective: Objective, target: Target | None, costs: "CostRule | None"
) -> tuple[Objective, Target]:
    """The measure `cost` gets its prices. Without a target, the cheapest index or the floor is aimed at."""
    if costs and objective.measure.priced:
        objective = evolve(objective, costs=costs)
        if target is None or isinstance(target, OptimalTarget):
            target = OptimalTarget(costs, finite=False)
    if target is None:
        assert objective.floor is not None
        target = GivenTarget(objective.floor)
    return objective, target
