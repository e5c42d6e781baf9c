"""What `[cost]` and `[totals]` add to a result, whatever the kind of study."""

from collections.abc import Mapping
from typing import Any

import numpy as np
from attrs import evolve, frozen

from relcal.base.arrays import Floats, as_floats
from relcal.base.errors import under
from relcal.base.result import Notice, Result
from relcal.calibration.costs.optimum import Optima, bound_warnings, require_amount
from relcal.calibration.curves.store import CurveStore
from relcal.situations.analysis import Solution
from relcal.situations.situations import Situations
from relcal.study.costs.cost_curves import cost_curves
from relcal.study.costs.reading import Accounts
from relcal.study.situations.columns import beside


@frozen(eq=False)
class Designs:
    """Solved designs, in the `situations` of their own code. With no design variable, `z` is NaN."""

    situations: Situations
    z: Floats
    solution: Solution


def with_accounts(
    result: Result,
    accounts: Accounts,
    designs: Designs,
    others: Mapping[str, Designs],
    store: CurveStore | None = None,
) -> Result:
    """`others` are the `rounded` and the `current` designs. The `store` has the optima, if there are any."""
    summary, tables, warnings = dict(result.summary), dict[str, Any](result.tables), list[Notice]()
    if accounts.totals:
        tables["totals"] = _totals(accounts, designs, others)
    if accounts.costs is not None:
        columns, means = _costs(accounts, designs, others)
        if store is not None and (optima := store.optima.get(accounts.costs)) is not None:
            columns |= _optimum_columns(optima)
            warnings += [*optima.chosen.warnings, *bound_warnings(optima.chosen, store.analysis)]
            tables["cost_curves"] = cost_curves(
                store, accounts.costs, optima, designs.z, designs.solution.beta
            )
        if "situations" in tables:
            tables["situations"] = beside(tables["situations"], columns)
            summary |= means
        else:
            summary |= {name: column[0] for name, column in columns.items()}
    return evolve(result, summary=summary, tables=tables, warnings=(*result.warnings, *warnings))


def _costs(
    accounts: Accounts, designs: Designs, others: Mapping[str, Designs]
) -> tuple[dict[str, Floats], dict[str, float]]:
    """The columns, and their weighted means for the summary."""
    weights = designs.situations.weights

    def parts(own: Designs) -> tuple[Floats, Floats]:
        assert accounts.costs is not None
        costs = accounts.costs.priced(own.situations)
        require_amount(costs.build, own.z, own.situations, "cost.build")
        require_amount(costs.loss, own.z, own.situations, "cost.loss", least=0.0)
        return costs.parts(own.z, own.solution)

    def mean(values: Floats) -> float:
        return _weighted_sum(values, weights) / weights.sum() if weights.any() else np.nan

    build, risk = parts(designs)
    columns = {"cost": build + risk, "cost_of_failure": risk}
    means = {"cost_mean": mean(build + risk), "cost_of_failure_mean": mean(risk)}
    for name, other in others.items():
        with under("current" if name == "current" else ""):
            columns[f"cost_{name}"] = np.add(*parts(other))
        means[f"{name}_cost_mean"] = mean(columns[f"cost_{name}"])
    return columns, means


def _optimum_columns(optima: Optima) -> dict[str, Floats]:
    columns = {"z_optimal": optima.economic.z, "beta_optimal": optima.economic.beta}
    if optima.life_safety is not None:
        columns["beta_life_safety"] = optima.life_safety.beta
    if optima.chosen.error.any():
        columns["target_error"] = optima.chosen.error
    return columns


def _totals(accounts: Accounts, designs: Designs, others: Mapping[str, Designs]) -> dict[str, Any]:
    def sums(own: Designs) -> Floats:
        counted = np.flatnonzero(own.situations.weights > 0)
        found = []
        for entry in accounts.totals.values():
            amount = accounts.reader.read(entry, own.situations)
            require_amount(amount.take(counted), own.z[counted], own.situations.take(counted), entry.path)
            found.append(_weighted_sum(amount.at(own.z), own.situations.weights))
        return as_floats(found)

    columns: dict[str, Any] = {"name": list(accounts.totals), "value": sums(designs)}
    for name, other in others.items():
        with under("current" if name == "current" else ""):
            columns[name] = sums(other)
    if "current" in others:
        with np.errstate(all="ignore"):
            difference = columns["value"] - columns["current"]
            columns["change"] = np.where(difference == 0, 0.0, difference / np.abs(columns["current"]))
    return columns


def _weighted_sum(values: Floats, weights: Floats) -> float:
    return float(values[weights > 0] @ weights[weights > 0])
