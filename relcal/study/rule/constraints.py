"""`objective.constraints` and `objective.max_change`, and the conflicts that show without any reliability."""

from typing import TYPE_CHECKING

import numpy as np
from attrs import evolve

from relcal.base.errors import InputError, under
from relcal.calibration.constraints.change import MaxChange
from relcal.calibration.constraints.conflict import Conflicts
from relcal.calibration.constraints.standing import standings
from relcal.calibration.measures import MEASURES
from relcal.calibration.objective import Aims, Objective, make_fit, require_able
from relcal.calibration.rule import DesignRule
from relcal.study.rule.current import Current
from relcal.study.rule.design import read_rule
from relcal.study.rule.inequalities import read_inequalities
from relcal.study.schema.kinds import CalibrationKeys

if TYPE_CHECKING:
    from relcal.calibration.shape.bands import Bands


def with_constraints(
    objective: Objective,
    study: CalibrationKeys,
    rule: DesignRule,
    current: Current | None,
    bands: "Bands | None",
) -> Objective:
    """The objective with both keys, for a study that has no other faults."""
    keys = study.objective
    # Under free limits, a constraint holds for every entry that a situation may come to use.
    widest = rule if bands is None else read_rule(study, bands.in_every_band())[0]
    assert widest is not None
    with under("objective.constraints"):
        constraints = read_inequalities([constraint.text for constraint in keys.constraints], widest)
    change = None
    if keys.max_change is not None:
        if current is None:
            message = "it compares with today's code; describe that in a table [current]"
            raise InputError(message, "objective.max_change")
        change = MaxChange(keys.max_change, current.rule.design(np.empty(0)))
    objective = evolve(objective, constraints=constraints, max_change=change)
    if rule.free:
        require_able(objective, keys.optimiser.name)
    return objective


def refuse_conflicts(objective: Objective, rule: DesignRule) -> None:
    constraints, change = objective.constraints, objective.max_change
    if constraints is not None:
        free = np.array([name not in constraints.fixed for name in constraints.names], dtype=bool)
        settled = constraints.take(~constraints.holding(free))
        for standing in standings(settled, None, rule, rule.initial):
            if standing.broken:
                message = f"{standing.text} does not hold, and no free factor changes that"
                message += f": {standing.detail}" if standing.detail else ""
                raise InputError(
                    f"{message}; free a factor, or change the constraint", "objective.constraints"
                )
    # Today's code tells its own faults when it is assessed, and a format's own start needs the target.
    if change is not None and (not np.isfinite(change.today).all() or hasattr(rule.format, "start")):
        change = None
    ones = np.ones(rule.situations.count)
    aims = Aims(ones, ones if change is None else change.today, None, None, max_change=change)
    fit = make_fit(rule, aims, evolve(objective, measure=MEASURES["strength"], max_change=change), ones)
    conflicts = Conflicts(fit, rule, rule.initial)
    if limits := conflicts.irreducible():
        key = "constraints" if any(limit.sort == "constraint" for limit in limits) else "max_change"
        raise InputError(conflicts.explain(limits, change, constraints), f"objective.{key}")
