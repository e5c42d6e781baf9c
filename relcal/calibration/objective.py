"""Runs an optimiser, stage by stage, on what reliability has been reduced to."""

from collections.abc import Iterator, Mapping, Sequence
from functools import cached_property, partial
from typing import TYPE_CHECKING, Protocol

import numpy as np
from attrs import evolve, field, frozen

from relcal.base.arrays import Floats, Ints
from relcal.base.context import Context
from relcal.base.errors import AnalysisError, InputError, PluginError
from relcal.base.listing import listed
from relcal.calibration.constraints.change import MaxChange
from relcal.calibration.constraints.linear import Constraints
from relcal.calibration.curves.response import Curves
from relcal.calibration.curves.store import CurveStore
from relcal.calibration.diagnosis import diagnose
from relcal.calibration.measures import Measure
from relcal.calibration.problem import Fit, FloorError, Optimiser, Optimum, Response
from relcal.calibration.rule import DesignRule
from relcal.calibration.stages import Stage, borrowed_factors, independent_batches
from relcal.situations.messages import failure

if TYPE_CHECKING:
    from relcal.calibration.costs.expected import CostRule

_RTOL, _ATOL = 1e-7, 1e-9  # an optimiser may miss a step or a bound by its rounding errors
_LISTED = 8  # factors that a message names


@frozen(eq=False)
class Objective:
    """What to minimise and how. `steps` gives the grid's step by factor name.

    The free entries of each symbol in `groups` take at most so many different values.
    Under a `lenient` one, a given table that breaks a floor or a constraint has a warning, and is no error.
    """

    measure: Measure
    optimiser: Optimiser
    stages: Sequence[Stage]
    floor: Floats | None = None
    steps: Mapping[str, float] = field(factory=dict)
    constraints: Constraints | None = field(default=None, kw_only=True)
    max_change: MaxChange | None = field(default=None, kw_only=True)
    groups: Mapping[str, int] = field(factory=dict, kw_only=True)
    lenient: bool = field(default=False, kw_only=True)
    costs: "CostRule | None" = field(default=None, kw_only=True)

    def traced(self, store: CurveStore) -> CurveStore:
        """The store whose curves a fit works on: another for the measure `cost` in a study with time."""
        if self.costs is None or not self.measure.priced:
            return store
        from relcal.calibration.costs.optimum import risk_store

        return risk_store(store, self.costs.priced(store.analysis.situations))

    def is_whole(self, situations: int) -> bool:
        """Whether one stage fits all factors, on all of so many situations."""
        return len(self.stages) == 1 and self.stages[0].selected.sum() == situations


class View(Protocol):
    """How a fit sees the curves, where it does not compare the lowest beta with one target."""

    def response(self, curves: Curves) -> Response: ...

    def take(self, rows: Ints) -> "View": ...


@frozen(eq=False, slots=False)
class Aims:
    """Each situation's target, the z that meets it and the floor, and its curve of beta if that is needed."""

    target: Floats
    z_target: Floats
    z_floor: Floats | None
    curves: Curves | None
    max_change: MaxChange | None = field(default=None, kw_only=True)
    view: View | None = field(default=None, kw_only=True)

    @cached_property
    def response(self) -> Response | None:
        return self.view.response(self.curves) if self.view and self.curves else self.curves

    def take(self, rows: Ints) -> "Aims":
        """Some of the situations, given in rising order."""
        if len(rows) == len(self.target):
            return self
        z_floor = None if self.z_floor is None else self.z_floor[rows]
        curves = self.curves and self.curves.take(rows)
        change = self.max_change and self.max_change.take(rows)
        view = self.view and self.view.take(rows)
        return Aims(self.target[rows], self.z_target[rows], z_floor, curves, max_change=change, view=view)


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
        response=aims.response,
        measure=objective.measure,
        weights=weights,
        target=aims.target,
        z_target=aims.z_target,
        z_floor=floor,
        z_ceiling=None if change is None else change.ceiling,
        constraints=objective.constraints and objective.constraints.among(rule.factors),
    )


def require_able(objective: Objective, name: str) -> None:
    """Refuse an optimiser not written for constraints: it could break them, or stop at a poor table."""
    keys = [key for key in ("constraints", "max_change") if getattr(objective, key) is not None]
    if keys and not getattr(objective.optimiser, "keeps_constraints", False):
        message = (
            f"{name!r} does not say that it keeps to `{'` and `'.join(keys)}`; take 'auto'. "
            "An optimiser that does sets keeps_constraints = True"
        )
        raise InputError(message, "objective.optimiser")


def fit_stages(
    rule: DesignRule, aims: Aims, objective: Objective, context: Context, *, explained: bool = True
) -> Optimum:
    """Each stage fits its own factors, with those of earlier stages held at what these found.

    If not `explained`, no work is spent on finding out which limits conflict.
    """
    require_able(objective, type(objective.optimiser).__name__)
    values = {factor.name: factor.initial for factor in rule.free}
    optima, stated = [], objective.constraints
    for position, stage in enumerate(objective.stages):
        borrowed = borrowed_factors(objective.stages, position, stated)
        fitted = {*stage.factors, *borrowed}
        held = {name: value for name, value in values.items() if name not in fitted}
        for fit, part, part_aims in _fits_of(stage, rule, aims, objective, held, borrows=bool(borrowed)):
            try:
                optimum, judged, judged_values = _in_groups(fit, part, objective, context)
            except FloorError as error:
                earlier = {name: held[name] for done in objective.stages[:position] for name in done.factors}
                if explained and (fit.constraints is not None or part_aims.max_change is not None):
                    raise _conflict(error, fit, part, part_aims, stated, earlier) from None
                raise _floor_failure(error, fit, part) from None
            change = None if part_aims.max_change is None else (part_aims.max_change, part.situations)
            notices = diagnose(judged, judged_values, change, borrowed)
            optima.append(evolve(optimum, warnings=(*optimum.warnings, *notices)))
            values |= dict(zip(fit.names, optimum.values.tolist(), strict=True))
    warnings = tuple(dict.fromkeys(warning for optimum in optima for warning in optimum.warnings))
    if len(optima) == 1 and objective.is_whole(rule.situations.count):
        return evolve(optima[0], values=list(values.values()), warnings=warnings)
    return Optimum(list(values.values()), None, all(optimum.proved for optimum in optima), warnings)


def _fits_of(
    stage: Stage, rule: DesignRule, aims: Aims, objective: Objective, held: Mapping[str, float], borrows: bool
) -> Iterator[tuple[Fit, DesignRule, Aims]]:
    """A stage's fits, each with its rule and aims: one, or several that share no factor."""
    whole = not held and len(stage.rows) == rule.situations.count
    own = rule if whole else rule.fixing(held).take(stage.rows)  # a whole rule keeps what it has cached
    own_aims, weights = aims.take(stage.rows), own.situations.weights * stage.selected
    constraints = objective.constraints and objective.constraints.among(own.factors)
    staged = evolve(objective, constraints=constraints)
    # The search of a grid takes its parts apart itself, and bounds them together.
    summed = objective.measure.total == "squares" and not (objective.steps or objective.groups or borrows)
    batches = independent_batches(own, weights, constraints) if summed else [np.arange(len(weights))]
    for rows in batches:
        part, part_aims = own if len(batches) == 1 else own.narrowed(rows), own_aims.take(rows)
        yield make_fit(part, part_aims, staged, weights[rows]), part, part_aims


def _in_groups(
    fit: Fit, rule: DesignRule, objective: Objective, context: Context
) -> tuple[Optimum, Fit, Floats]:
    """The optimum; and to judge it by, the fit with a factor for each group, and those factors."""
    minimise = partial(_minimise, optimiser=objective.optimiser, context=context)
    if not objective.groups:
        optimum = minimise(fit)
        return optimum, fit, optimum.values
    from relcal.calibration.shape.groups import minimise_in_groups

    return minimise_in_groups(fit, rule.free, objective.groups, minimise, context)


def _minimise(fit: Fit, optimiser: Optimiser, context: Context) -> Optimum:
    optimum = optimiser.minimise(fit, context)
    values, broken = optimum.values, ""
    if values.shape != fit.start.shape or not np.allclose(fit.snap(values), values, _RTOL, _ATOL):
        broken = "their bounds and steps"
    elif fit.constraints is not None and (excess := fit.constraints.excess(values)).max() > _RTOL:
        broken = fit.constraints.texts[int(excess.argmax())]
    elif fit.z_ceiling is not None and fit.shortfall(values).max() > _RTOL:
        broken = "max_change, or min_beta"
    if broken:
        raise PluginError(
            f"the optimiser {type(optimiser).__name__} gave {values.tolist()} for {', '.join(fit.names)}, "
            f"which does not keep to {broken}"
        )
    return optimum


def _conflict(
    error: FloorError,
    fit: Fit,
    rule: DesignRule,
    aims: Aims,
    stated: Constraints | None,
    earlier: Mapping[str, float],
) -> AnalysisError:
    from relcal.calibration.constraints.conflict import Conflicts

    conflicts = Conflicts(fit, rule, error.values)
    if limits := conflicts.irreducible():
        message = conflicts.explain(limits, aims.max_change, stated)
    else:
        message = (
            "the search found no factors that keep to all the limits in [objective] and have a design in "
            "every situation, though no conflict could be shown. Narrow the bounds, or try 'global'"
        )
    if earlier:
        table = listed([f"{name} = {value:.6g}" for name, value in earlier.items()], _LISTED)
        message += f"\nEarlier stages have set {table}; one stage for all factors may do better."
    return AnalysisError(message)


def _floor_failure(error: FloorError, fit: Fit, rule: DesignRule) -> AnalysisError:
    z, name, needed = rule.design(error.values), rule.situations.z_name, fit.z_floor
    if not error.rows.size:
        return AnalysisError(str(error))
    if needed is None or np.isnan(z[error.rows]).all():
        reason = f"no factors were found for which some {name} passes the rule"
        return failure(reason, rule.situations, error.rows)
    floors = "min_beta or cost.life_safety" if fit.measure.priced else "min_beta"
    return failure(
        f"no factors were found, within their bounds, that meet {floors}",
        rule.situations,
        error.rows,
        lambda row: f"it needs {name} = {needed[row]:.5g}, and the best attempt gives {z[row]:.5g}",
    )
