"""The summary and tables of a calibration."""

from collections.abc import Mapping
from typing import TYPE_CHECKING, Any

import numpy as np
from attrs import evolve, field, frozen

from relcal.base.arrays import Bools, Floats, Ints, as_floats
from relcal.base.result import Notice, Result
from relcal.base.table import Table, deferred
from relcal.calibration.calibrate import Calibrated
from relcal.calibration.curves.store import CurveStore
from relcal.calibration.delivery import Delivery
from relcal.calibration.objective import Objective
from relcal.calibration.rule import DesignRule
from relcal.situations.situations import Situations
from relcal.situations.table import Labels
from relcal.study.explorer.lazy import attachment_of
from relcal.study.explorer.source import Source
from relcal.study.kinds.efficiency import efficiency_columns
from relcal.study.model import tables as model_tables
from relcal.study.model.fitted_tests import tables_of_tests
from relcal.study.model.model import Model
from relcal.study.rule.case_levels import case_table, deviation_column, of_lowest_case
from relcal.study.situations.columns import beside, column_name

if TYPE_CHECKING:
    from relcal.study.costs.reading import Accounts
    from relcal.study.kinds.bootstrap import Intervals

_ON_TARGET = 1e-6  # a design that meets its target to the solver's accuracy is not below it


@frozen(eq=False)
class Assessment:
    """The `best` factors, with what they are compared to: today's code, their rounding, their intervals."""

    best: Calibrated
    warnings: tuple[Notice, ...]
    today: Delivery | None = None
    current_rule: DesignRule | None = None
    rounded: Delivery | None = None
    intervals: "Intervals | None" = None
    accounts: "Accounts | None" = field(default=None, kw_only=True)
    store: CurveStore | None = field(default=None, kw_only=True)
    continuous: Floats | None = field(default=None, kw_only=True)


def calibration_result(model: Model, rule: DesignRule, objective: Objective, found: Assessment) -> Result:
    axes = model_tables.situation_columns(model)
    columns = _situation_columns(model, rule, found)
    tables = {
        "factors": factor_columns(rule, found) | efficiency_columns(model, rule, found.best.delivery),
        **_constraint_tables(objective, rule, found),
        "situations": beside(axes, columns),
        "groups": deferred(lambda: _groups(model.situations, columns)),
        **case_table(model, found.best.delivery.solution, found.best.target, objective.floor),
        **model_tables.design_point_table(model, found.best.delivery.solution, axes),
        "variables": model_tables.variable_ranges(model),
        **model_tables.life_tables(model, found.best.delivery.solution),
        **tables_of_tests(model),
    }
    summary = _summary(model, objective, found, columns)
    result = Result(summary, tables, found.warnings, model_tables.axis_provenance(model))
    result = evolve(result, explorer=attachment_of(_explorer_source(model, rule, objective, found)))
    return _with_accounts(result, model.situations, found)


def _constraint_tables(objective: Objective, rule: DesignRule, found: Assessment) -> dict[str, Any]:
    if objective.constraints is None and objective.max_change is None:
        return {}
    from relcal.study.kinds.calibration_constraints import constraint_tables

    return constraint_tables(objective, rule, found.best.delivery, found.rounded, found.warnings)


def _explorer_source(model: Model, rule: DesignRule, objective: Objective, found: Assessment) -> Source:
    store, current = found.store, found.current_rule
    return Source(
        model.analysis,
        model.context.local(),
        rule,
        objective,
        found.best,
        curves=store.curves if store else None,
        risk_curves=store.discounted_curves if store else None,
        accounts=found.accounts,
        rounded=found.rounded,
        today=found.today,
        today_values=_current_values(rule, current) if current else None,
        same_model=current is not None and current.situations is model.situations,
    )


def _with_accounts(result: Result, situations: Situations, found: Assessment) -> Result:
    if found.accounts is None:
        return result
    from relcal.study.costs.results import Designs, with_accounts

    today = found.current_rule.situations if found.current_rule else situations
    sets = {"": (situations, found.best.delivery), "rounded": (situations, found.rounded)}
    sets["current"] = today, found.today
    designs = {name: Designs(where, own.z, own.solution) for name, (where, own) in sets.items() if own}
    return with_accounts(result, found.accounts, designs.pop(""), designs, found.store)


def factor_columns(rule: DesignRule, found: Assessment | None) -> dict[str, Any]:
    """The table `factors`. With no assessment, a free factor has no value yet."""
    factors = rule.factors
    values = np.full(len(rule.free), np.nan) if found is None else found.best.delivery.values
    columns: dict[str, Any] = {
        "name": [factor.name for factor in factors],
        "value": rule.all_values(values),
        "free": np.array([factor.free for factor in factors], dtype=bool),
    }
    if found and found.rounded:
        columns["rounded"] = rule.all_values(found.rounded.values)
    if found and found.intervals:
        columns["low"] = rule.all_values(found.intervals.low)
        columns["high"] = rule.all_values(found.intervals.high)
    if found and found.current_rule:
        columns["current"] = _current_values(rule, found.current_rule)
    columns["min"] = [factor.lower if factor.free else np.nan for factor in factors]
    columns["max"] = [factor.upper if factor.free else np.nan for factor in factors]
    if (
        found and found.continuous is not None
    ):  # It comes last, so that the released columns keep their places.
        columns["continuous"] = rule.all_values(found.continuous)
    return columns


def _current_values(rule: DesignRule, current: DesignRule) -> list[float]:
    """Each factor's value today, where the same symbol has one value in all of the factor's situations."""
    today = current.by_symbol(np.empty(0))
    values = []
    for factor in rule.factors:
        own = np.broadcast_to(today.get(factor.symbol, np.nan), rule.situations.count)
        own = own if factor.rows is None else own[factor.rows]
        values.append(float(own[0]) if own.size and (own == own[0]).all() else np.nan)
    return values


def _situation_columns(model: Model, rule: DesignRule, found: Assessment) -> dict[str, Any]:
    delivery, situations = found.best.delivery, model.situations
    columns = {"weight": situations.weights, "z": delivery.z}
    columns |= model_tables.reliability_columns(model, delivery.solution)
    columns["target"] = of_lowest_case(found.best.target, delivery.solution)
    columns |= deviation_column(found.best.target, delivery.solution)
    if hasattr(rule.format, "columns"):
        own = rule.format.columns(situations, rule.by_symbol(delivery.values))
        columns |= {
            name: column.texts() if isinstance(column, Labels) else column for name, column in own.items()
        }
    if found.best.z_target is not None:
        columns["z_target"] = found.best.z_target
    if found.rounded is not None:
        columns["beta_rounded"] = found.rounded.beta
    if found.today is not None:
        with np.errstate(all="ignore"):
            ratio = np.where(delivery.z == found.today.z, 1.0, delivery.z / found.today.z)
        columns |= {"beta_current": found.today.beta, "z_current": found.today.z, "z_ratio": ratio}
    return columns


def _summary(
    model: Model, objective: Objective, found: Assessment, columns: Mapping[str, Any]
) -> dict[str, Any]:
    best, weights = found.best, model.situations.weights
    counted = slice(None) if weights.all() else weights > 0
    shares = weights[counted] / weights.sum()

    def mean(values: Floats | Bools) -> float:
        with np.errstate(invalid="ignore"):
            return float((values[counted] * shares).sum())

    def measured(delivery: Delivery) -> float:
        if objective.measure.priced and objective.costs is not None:
            own = found.current_rule if delivery is found.today else None
            costs = objective.costs.priced(own.situations if own else model.situations)
            return mean(np.add(*costs.parts(delivery.z, delivery.solution)))
        beta, own_target = delivery.against(best.target)
        return objective.measure.objective(
            z=delivery.z, beta=beta, target=own_target, z_target=best.z_target, weights=weights
        )

    beta, (deciding, target) = best.delivery.beta, best.delivery.against(best.target)
    with np.errstate(invalid="ignore"):
        deviation = np.where(deciding == target, 0.0, deciding - target)
        spread = np.sqrt(mean((beta - mean(beta)) ** 2))
    summary = {
        "method": model.method_name,
        "situations": len(beta),
        "measure": objective.measure.name,
        "objective": measured(best.delivery),
        "target_beta": target[0] if target.min() == target.max() else mean(target),
        "beta_min": beta.min(),
        "beta_max": beta.max(),
        "beta_mean": mean(beta),
        "beta_std": spread,
        "worst_deviation": np.abs(deviation).max(),
        "weight_below_target": min(mean(deviation < -_ON_TARGET), 1.0),
    }
    if best.delivery.solution.estimate.pf_cov is not None:
        summary["pf_cov"] = np.fmax.reduce(best.delivery.solution.estimate.pf_cov)
    if "pf_evidence" in columns:
        summary["pf_evidence_max" if len(beta) > 1 else "pf_evidence"] = columns["pf_evidence"].max()
    if best.optimum is not None and objective.steps:
        summary["proved"] = best.optimum.proved
        if best.optimum.lower_bound is not None:
            summary["lower_bound"] = min(best.optimum.lower_bound, summary["objective"])
    for prefix, other in (("rounded", found.rounded), ("current", found.today)):
        if other is not None:
            summary |= {f"{prefix}_beta_min": other.beta.min(), f"{prefix}_beta_max": other.beta.max()}
            summary |= {f"{prefix}_beta_mean": mean(other.beta), f"{prefix}_objective": measured(other)}
    if found.intervals is not None:
        summary["bootstrap"] = found.intervals.resamples
    if found.today is not None:
        new, old = mean(best.delivery.z), mean(found.today.z)
        summary["z_total_change"] = 0.0 if new == old else (new - old) / abs(old) if old else np.nan
        summary["z_ratio_mean"] = mean(columns["z_ratio"])
    return summary


def _groups(situations: Situations, columns: Mapping[str, Any]) -> Table:
    """The range and the weighted mean of beta for each label, and the same for the change from today."""
    quantities = [name for name in ("beta", "beta_current", "z_ratio") if name in columns]
    kinds = {"axis": object, "label": object, "situations": int, "weight": float}
    kinds |= {f"{name}_{statistic}": float for name in quantities for statistic in ("min", "max", "mean")}
    parts: list[list[Any]] = [[np.empty(0, kind) for kind in kinds.values()]]  # there may be no labels
    for axis in situations.labels:
        combinations, codes = situations.group([axis])
        labels = np.array([labels[0] for labels in combinations], dtype=object)
        total = as_floats(np.bincount(codes, situations.weights))
        part = [np.full(len(labels), column_name(axis), dtype=object), labels, np.bincount(codes), total]
        for quantity in quantities:
            part += _statistics(columns[quantity], codes, situations.weights, total)
        parts.append(part)
    return Table({name: np.concatenate(pieces) for name, *pieces in zip(kinds, *parts, strict=True)})


def _statistics(values: Floats, codes: Ints, weights: Floats, total: Floats) -> list[Floats]:
    least, greatest = np.full(len(total), np.inf), np.full(len(total), -np.inf)
    with np.errstate(all="ignore"):
        np.minimum.at(least, codes, values)
        np.maximum.at(greatest, codes, values)
        return [least, greatest, np.bincount(codes, np.where(weights > 0, values * weights, 0.0)) / total]
