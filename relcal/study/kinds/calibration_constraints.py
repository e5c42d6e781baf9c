"""The tables `constraints` and `constraint_terms` of a calibration."""

from collections.abc import Sequence
from typing import Any

import numpy as np

from relcal.base.result import Notice
from relcal.calibration.constraints.linear import Constraints
from relcal.calibration.constraints.standing import holding, standings
from relcal.calibration.delivery import Delivery
from relcal.calibration.objective import Objective
from relcal.calibration.rule import DesignRule


def constraint_tables(
    objective: Objective,
    rule: DesignRule,
    best: Delivery,
    rounded: Delivery | None,
    warnings: Sequence[Notice],
) -> dict[str, dict[str, Any]]:
    """One is active if it has no slack, or if it bars a better table of a grid, as the `warnings` tell."""
    constraints, change = objective.constraints, objective.max_change
    found = standings(constraints, change, rule, best.values)
    if not found:
        return {}
    held = [warning.message for warning in warnings if warning.code == "at_bound"]
    active = [own.slack == 0 or any(said.startswith(holding(own.text)) for said in held) for own in found]
    columns: dict[str, Any] = {
        "text": [own.text for own in found],
        "slack": np.array([own.slack for own in found]),
        "active": np.array(active, dtype=bool),
    }
    if rounded is not None:
        others = standings(constraints, change, rule, rounded.values)
        columns["slack_rounded"] = np.array([own.slack for own in others])
    rows = [] if constraints is None else list(constraints.by_text.values())
    limits = [] if constraints is None else [constraints.limits[own[0]] for own in rows]
    columns["relation"] = ["==" if len(own) > 1 else "<=" for own in rows] + ["change"] * (change is not None)
    columns["limit"] = np.array(limits + ([] if change is None else [change.share]))
    return {"constraints": columns} | (
        {} if constraints is None else {"constraint_terms": _terms(constraints)}
    )


def _terms(constraints: Constraints) -> dict[str, Any]:
    firsts = np.array([own[0] for own in constraints.by_text.values()])
    places, columns = np.nonzero(constraints.involved[firsts])
    return {
        "text": [constraints.texts[row] for row in firsts[places]],
        "name": [constraints.names[column] for column in columns],
        "coefficient": constraints.coefficients[firsts[places], columns],
    }
