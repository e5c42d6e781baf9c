"""`target_beta` and `[objective]`."""

from collections.abc import Mapping
from typing import TYPE_CHECKING

import numpy as np

from relcal.base.arrays import Bools, Floats
from relcal.base.errors import Faults, InputError, join_keys, suggest
from relcal.calibration.measures import MEASURES
from relcal.calibration.objective import Objective
from relcal.calibration.rule import DesignRule
from relcal.calibration.stages import plan_stages
from relcal.calibration.targets import CurrentTarget, GivenTarget, OptimalTarget, Target
from relcal.expression.expression import symbol
from relcal.situations.scope import Scope
from relcal.situations.table import number_label
from relcal.study.language.key import found
from relcal.study.language.labelled_keys import Entry
from relcal.study.language.mentions import names_in
from relcal.study.language.quantities import quantity
from relcal.study.schema.kinds import CalibrationKeys, DesignValuesKeys, ReliabilityKeys
from relcal.study.schema.rule import TARGET, ObjectiveKeys, Selection

if TYPE_CHECKING:
    from relcal.calibration.costs.expected import CostRule

_OPTIMAL = "optimal"


def read_index(entry: Entry, situations: Scope, rows: Scope | None = None) -> Floats:
    """A reliability index for each situation; of the shape (N, cases) if it differs among its `rows`."""
    unseen = () if rows is None else situations.hidden.keys() - rows.hidden.keys()
    if rows is not None and unseen and not set(names_in(entry)).isdisjoint(unseen):
        by_case = np.broadcast_to(quantity(entry, rows), rows.count).reshape(situations.count, -1)
        return by_case[:, 0] if (by_case == by_case[:, :1]).all() else by_case
    return np.broadcast_to(quantity(entry, situations), situations.count)


def wants_optimum(keys: CalibrationKeys | DesignValuesKeys | ReliabilityKeys, rows: Scope) -> bool:
    """Whether the target is "optimal". With no `[cost]`, a study's own name `optimal` keeps its meaning."""
    if not isinstance(keys.target_beta, Entry) or keys.target_beta.get() is not symbol(_OPTIMAL):
        return False
    is_own = _OPTIMAL in {*rows.numbers, *rows.formulas}
    if is_own and "cost" in keys:
        keys.fault("target_beta", f"with [cost], {_OPTIMAL!r} is the index of least cost; rename your own")
    elif not is_own and "cost" not in keys:
        keys.fault("target_beta", "it is the index of least cost; say what things cost in a table [cost]")
    return not is_own


def read_target(
    keys: CalibrationKeys | DesignValuesKeys, situations: Scope, rows: Scope, costs: "CostRule | None"
) -> Target | None:
    """None if the target is optimal, and a fault of the `costs` has been recorded."""
    given = keys.target_beta
    if "target_beta" not in keys:
        raise InputError(f"this key is missing; {TARGET.remedy()}", "target_beta")
    if wants_optimum(keys, rows):
        return OptimalTarget(costs) if costs else None
    if isinstance(given, Entry):
        return GivenTarget(read_index(given, situations, rows))
    if "current" not in keys:
        keys.fault("target_beta", "it refers to today's code; describe that in a table [current]")
    per = tuple(names_in(given))
    with keys.faults.at("target_beta.per"):
        situations.group(per)
    return CurrentTarget(per)


def has_target(keys: ObjectiveKeys) -> bool:
    """Whether the measure compares with a target, and does not just seek the least."""
    return MEASURES[keys.measure].has_target


def read_objective(
    keys: ObjectiveKeys, situations: Scope, rule: DesignRule | None, rows: Scope | None = None
) -> tuple[Objective | None, dict[str, float]]:
    """The objective, or None if there are faults, and each free factor's step for rounding."""
    faults, floor = keys.faults, None
    with faults.at():
        if keys.min_beta is not None:
            floor = read_index(keys.min_beta, situations, rows)
        elif MEASURES[keys.measure].total == "mean":
            keys.fault(
                "min_beta", f'this key is missing; the measure "{keys.measure}" needs a floor under beta'
            )
    selections = [_selected(stage, situations, faults) for stage in keys.stages]
    if rule is None:
        return None, {}
    grid, rounding = _steps(keys, "grid", rule), _steps(keys, "round_to", rule)
    if not faults.found:
        with faults.at():
            stages = plan_stages(rule, selections) if rule.free else []
            return Objective(
                MEASURES[keys.measure], keys.optimiser.part, stages, floor, grid
            ), rounding or grid
    return None, {}


def _steps(keys: ObjectiveKeys, name: str, rule: DesignRule) -> dict[str, float]:
    """Each free factor's step, from one for all, or from a table by the factors' symbols or full names."""
    steps = keys[name]
    if not isinstance(steps, Mapping):
        return {} if steps is None else {factor.name: steps for factor in rule.free}
    known = [word for factor in rule.factors for word in (factor.symbol, factor.name)]
    for word in steps:
        if word not in known:
            keys.fault(f"{name}.{word}", f"there is no such factor. {suggest(word, known)}")
    return {f.name: own for f in rule.free if (own := steps.get(f.name, steps.get(f.symbol)))}


def _selected(stage: Selection, situations: Scope, faults: Faults) -> Bools:
    selected = np.ones(situations.count, dtype=bool)
    for name, words in stage.labels.items():
        with faults.at(join_keys(stage.path, name)):
            axis = situations.label_axis(name)
            labels = list(map(number_label, words)) if axis.numeric else words
            for label in labels:
                if label not in axis.names:
                    raise InputError(
                        f"{found(label)}, which is no label of {name}. {suggest(label, axis.names)}"
                    )
            selected &= np.isin(axis.codes, [axis.names.index(label) for label in labels])
    if not situations.weights[selected].any():
        faults.add(stage.path, "this selects no situation that has weight; choose other labels")
    return selected
