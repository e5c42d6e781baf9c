"""The tables that describe a model and its design points."""

from collections.abc import Mapping
from contextlib import suppress
from typing import Any

import numpy as np

from relcal.base.arrays import Floats, Ints
from relcal.base.errors import InputError
from relcal.base.listing import listed
from relcal.base.result import Result
from relcal.base.table import Table, deferred
from relcal.probability.distribution import Distribution
from relcal.reliability.sensitivity import beta_slopes, design_values
from relcal.situations.analysis import Solution
from relcal.situations.table import Labels
from relcal.study.model.fitted_tests import tables_of_tests
from relcal.study.model.model import Model
from relcal.study.model.prediction import is_predictive
from relcal.study.situations.columns import axis_columns, beside, column_name


def preview(model: Model, tables: Mapping[str, Any] | None = None) -> Result:
    """What `relcal check` shows: the situations, and what each variable comes to."""
    situations = model.situations
    summary = {"method": model.method_name, "situations": situations.count, "cases": model.analysis.cases}
    shown: dict[str, Any] = {
        "variables": variable_ranges(model) if situations.axes or model.cases else _moments(model)
    }
    if situations.axes:
        shown = {
            "axes": _axes(model),
            "situations": situation_columns(model) | {"weight": situations.weights},
            **shown,
        }
    shown |= life_tables(model, None) | tables_of_tests(model, points=False)
    return Result(summary, {**shown, **(tables or {})}, model.warnings, axis_provenance(model))


def axis_provenance(model: Model) -> dict[str, Any]:
    """Which columns of the table `situations` are axes, and what they hold; and the years of any life."""
    axes = model.situations.axes.items()
    sorts = {column_name(name): "label" if isinstance(axis, Labels) else "number" for name, axis in axes}
    return {"axes": sorts} | ({"life": model.history.spans(model.analysis.cases)} if model.history else {})


def life_tables(model: Model, solution: Solution | None) -> dict[str, Table]:
    """The tables of time and evidence, if the model has any."""
    if model.history is None:
        return {}
    from relcal.study.life.tables import tables_of_life

    return tables_of_life(model, solution)


def situation_columns(model: Model) -> dict[str, Any]:
    return axis_columns(model.situations)


def reliability_columns(model: Model, solution: Solution) -> dict[str, Any]:
    """Beta and pf, with the error of a sampled beta, the independent estimates, and the governing case."""
    estimate = solution.estimate
    columns: dict[str, Any] = {"beta": estimate.beta, "pf": estimate.pf}
    if estimate.pf_cov is not None:
        columns["beta_error"] = estimate.error
    if model.history and model.history.has_margins and (life := solution.every_case.life):
        columns["pf_evidence"] = life.pf_evidence.reshape(model.situations.count, -1).max(axis=1)
    if estimate.beta_check is not None and not np.isnan(estimate.beta_check).all():
        columns["beta_check"] = estimate.beta_check
    if model.cases:
        combinations, codes = model.rows.group(model.cases)
        columns["case"] = Labels(tuple(map(",".join, combinations)), codes[solution.governing]).texts()
    return columns


def variable_ranges(model: Model) -> Table:
    """The least and greatest moments of each variable, for each of its labels."""
    return deferred(lambda: _variable_ranges(model))


def _any_predictive(model: Model) -> bool:
    return any(any(map(is_predictive, each.recipe.parts.leaves)) for each in model.variables.values())


def _variable_ranges(model: Model) -> Table:
    records, marks = [], _any_predictive(model)
    for name, variable in model.variables.items():
        distribution, parts = variable.random.distribution, variable.recipe.parts
        mean, std = np.asarray(distribution.mean), np.asarray(distribution.std)
        with np.errstate(all="ignore"):
            moments = {
                "mean": mean,
                "std": std,
                "cov": std / np.abs(mean),
                "nominal": variable.random.nominal,
            }
        groups: Any = [(parts.leaves[0], slice(None))] if len(parts.leaves) == 1 else parts.rows()
        for (leaf, rows), dist in zip(groups, variable.recipe.dists, strict=True):
            record: dict[str, Any] = {"name": name, "labels": ",".join(leaf.labels), "dist": dist}
            if marks:
                record["predictive"] = is_predictive(leaf)
            for moment, values in moments.items():
                own = values[rows] if values.ndim else values
                record |= {
                    f"{moment}_min": np.fmin.reduce(own, None),
                    f"{moment}_max": np.fmax.reduce(own, None),
                }
            records.append(record)
    return Table.from_records(records)


def design_point_columns(model: Model, solution: Solution) -> dict[str, dict[str, Floats]]:
    """For each variable, `design_point`, `alpha` and `factor` in each situation's governing case."""
    rows: Ints | slice = solution.governing if model.cases else slice(None)
    values = design_values(solution.problem.take(rows), solution.estimate)
    zeros = np.zeros(model.situations.count)
    columns = {}
    for name, variable in model.variables.items():
        random = variable.random.take(rows)
        if name in values:
            normal, x, alpha = values[name].normal, values[name].x, values[name].alpha
        else:
            normal, x, alpha = zeros, random.distribution.from_normal(zeros)[0], zeros
        with np.errstate(all="ignore"):
            factor = x / random.nominal
            vanishing = np.flatnonzero(np.broadcast_to(random.nominal == 0, zeros.shape))
            factor[vanishing] = random.take(vanishing).factor(np.nan_to_num(normal[vanishing]))
        columns[name] = {"design_point": x, "alpha": alpha, "factor": factor}
    return columns


def design_point_table(model: Model, solution: Solution, axes: Mapping[str, Any]) -> dict[str, Table]:
    """The table `design_points`, with a row per situation, if the method finds design points."""
    if solution.estimate.points is None:
        return {}

    def columns() -> dict[str, Any]:
        found = design_point_columns(model, solution)
        quantities = ("alpha", "factor", "design_point")
        return beside(axes, {f"{each}_{name}": found[name][each] for each in quantities for name in found})

    return {"design_points": deferred(columns)}


def single_tables(model: Model, solution: Solution) -> dict[str, Any]:
    """The tables of a problem with no situations: `variables`, and `design_points` if several compete."""
    if model.history is not None:  # a life has no design point
        return {"variables": _moments(model, solution.governing)}
    variables = deferred(lambda: _single_variables(model, solution))
    points = solution.estimate.points
    if points is None or not points.other_rows.size:
        return {"variables": variables}
    u = np.hstack([points.u, points.other_u])
    physical = solution.problem.take(solution.governing).to_physical(u[..., None])
    competing = {"distance": np.linalg.norm(u, axis=0)} | {
        f"design_point_{name}": x[:, 0] for name, x in physical.items()
    }
    return {"variables": variables, "design_points": competing}


def _single_variables(model: Model, solution: Solution) -> dict[str, list[Any]]:
    def rebuild(name: str, mean: Floats, std: Floats) -> Distribution | None:
        family = model.variables[name].family
        with suppress(InputError):
            return family.from_moments(mean, std) if family else None
        return None

    problem = solution.problem.take(solution.governing)
    found = design_point_columns(model, solution)
    slopes = beta_slopes(problem, solution.estimate, rebuild)
    table = _moments(model, solution.governing)
    for quantity in ("design_point", "alpha", "factor"):
        table[quantity] = [float(found[name][quantity][0]) for name in model.variables]
    for column, member in (("dbeta_dmean", "by_mean"), ("dbeta_dstd", "by_std")):
        table[column] = [
            getattr(slopes[name], member).item()
            if name in slopes
            else np.nan
            if name in problem.constants
            else 0.0
            for name in model.variables
        ]
    return table


def _moments(model: Model, row: Ints | slice = slice(0, 1)) -> dict[str, list[Any]]:
    variables = [variable.random.take(row) for variable in model.variables.values()]
    codes = [variable.recipe.parts.codes[row][0] for variable in model.variables.values()]
    recipes = [
        (variable.recipe, code) for variable, code in zip(model.variables.values(), codes, strict=True)
    ]
    marks = {"predictive": [is_predictive(recipe.parts.leaves[code]) for recipe, code in recipes]}
    return {
        "name": list(model.variables),
        "dist": [recipe.dists[code] for recipe, code in recipes],
        **(marks if _any_predictive(model) else {}),
        "mean": [np.asarray(variable.distribution.mean).item() for variable in variables],
        "std": [np.asarray(variable.distribution.std).item() for variable in variables],
        "nominal": [variable.nominal.item() for variable in variables],
    }


def _axes(model: Model) -> Table:
    rows = model.rows
    records = []
    for name, axis in rows.axes.items():
        if isinstance(axis, Labels):
            labels = [labels[0] for labels in rows.group([name])[0]]
            count, values = len(labels), listed(labels, 8)
        else:
            count, values = len(np.unique(axis)), f"{np.fmin.reduce(axis):g} to {np.fmax.reduce(axis):g}"
        records.append(
            {
                "name": name,
                "role": "case" if name in model.cases else "situation",
                "count": count,
                "values": values,
            }
        )
    return Table.from_records(records)
