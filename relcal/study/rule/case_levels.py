"""Targets and floors that differ by load case, as a result shows them."""

from typing import Any

import numpy as np

from relcal.base.arrays import Floats
from relcal.situations.analysis import Solution
from relcal.study.model.model import Model
from relcal.study.situations.columns import axis_columns, beside


def of_lowest_case(level: Floats, solution: Solution) -> Floats:
    """The level of the case whose beta is reported."""
    return level.ravel()[solution.governing] if level.ndim > 1 else level


def deviation_column(target: Floats, solution: Solution) -> dict[str, Floats]:
    """Where `beta` less `target` need not be it: by how much the deciding case lies above its target."""
    return {"deviation": np.subtract(*solution.against(target))} if target.ndim > 1 else {}


def case_table(
    model: Model, solution: Solution, target: Floats, floor: Floats | None = None
) -> dict[str, Any]:
    """The table `cases`, if the target or the floor differs by case."""
    if target.ndim < 2 and (floor is None or floor.ndim < 2):
        return {}
    return {
        "cases": beside(axis_columns(model.rows, model.cases), case_columns(model, solution, target, floor))
    }


def case_columns(
    model: Model, solution: Solution, target: Floats, floor: Floats | None = None
) -> dict[str, Any]:
    every, per_row = solution.every_case, model.analysis.per_row
    columns: dict[str, Any] = {"beta": every.beta, "target": per_row(target)}
    if floor is not None:
        columns["min_beta"] = per_row(floor)
    if every.pf_cov is not None:
        columns["beta_error"] = every.error
    return columns | {"decides": np.isin(np.arange(len(every.beta)), solution.deciding(target))}
