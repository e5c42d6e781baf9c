"""The parts of a calibration that do not bear on each other, so that one with no answer spoils no other."""

import numpy as np
from attrs import evolve

from relcal.base.arrays import Ints, rows_of, take_rows
from relcal.calibration.constraints.linear import Constraints
from relcal.calibration.objective import Objective
from relcal.calibration.rule import DesignRule
from relcal.calibration.stages import Stage
from relcal.calibration.targets import CurrentTarget, GivenTarget, OptimalTarget, Target
from relcal.situations.table import rows_by_code
from relcal.study.model.model import Model


def independent_parts(rule: DesignRule, target: Target, constraints: Constraints | None = None) -> list[Ints]:
    """The situations, in sets that share no free factor, no constraint and no target that is their mean."""
    from scipy.sparse import coo_array, csgraph

    count, factors = rule.situations.count, len(rule.free)
    # A graph in which each situation is joined to its factors, and to the group that sets its target.
    symbols, rows = np.nonzero(rule.uses >= 0)
    others = count + rule.uses[symbols, rows]
    if not isinstance(target, GivenTarget | OptimalTarget):
        groups = rule.situations.group(target.per if isinstance(target, CurrentTarget) else ())[1]
        rows, others = np.append(rows, np.arange(count)), np.append(others, count + factors + groups)
    if linear := constraints and constraints.among(rule.factors):
        first, second = linear.links()
        rows, others = np.append(rows, count + first), np.append(others, count + second)
    size = 2 * count + factors
    links = coo_array((np.ones(len(rows)), (rows, others)), shape=(size, size))
    component = csgraph.connected_components(links, directed=False)[1][:count]
    numbers, codes = np.unique(component, return_inverse=True)
    return [part for part in rows_by_code(codes, len(numbers)) if (rule.uses[:, part] >= 0).any()]


def model_in(model: Model, situations: Ints) -> Model:
    """The model in some of its situations, with only the samples that these use."""
    rows = rows_of(situations, model.analysis.cases)
    variables = {
        name: evolve(variable, random=variable.random.take(rows), recipe=variable.recipe.take(rows))
        for name, variable in model.variables.items()
    }
    return evolve(
        model,
        analysis=model.analysis.take(situations),
        situations=model.situations.take(situations),
        rows=model.rows.take(rows),
        variables=variables,
        pairs=tuple((first, second, take_rows(rho, rows)) for first, second, rho in model.pairs),
        z_start=take_rows(model.z_start, situations),
    )


def objective_in(objective: Objective, situations: Ints, rule: DesignRule) -> Objective:
    """The objective in some situations, given in rising order, whose own rule is `rule`."""
    names, stages = {factor.name for factor in rule.free}, []
    for stage in objective.stages:
        kept = np.isin(stage.rows, situations)
        if factors := tuple(name for name in stage.factors if name in names):
            stages.append(Stage(factors, np.searchsorted(situations, stage.rows[kept]), stage.selected[kept]))
    floor = None if objective.floor is None else objective.floor[situations]
    change = objective.max_change and objective.max_change.take(situations)
    return evolve(objective, stages=stages, floor=floor, max_change=change)
