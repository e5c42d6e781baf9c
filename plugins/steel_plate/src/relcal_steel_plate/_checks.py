"""Recomputes the published values, from the bundled studies and the plain functions."""

from collections.abc import Iterator
from itertools import product
from typing import Any, TypeAlias

import relcal
from relcal_steel_plate import statistics
from relcal_steel_plate._paper import published_rows
from relcal_steel_plate.factors import Factors
from relcal_steel_plate.indices import beta_approximate, beta_iterative
from relcal_steel_plate.statistics import Scatter, compose

Values: TypeAlias = Iterator[tuple[str, Any]]

_COLUMNS = {"approximate": "approximate", "one_update": "iterative"}
"""The paper's heading for each method."""


def computed() -> dict[str, float]:
    printed = {row["id"].removeprefix("oh1984."): float(row["printed"]) for row in published_rows()}
    values = dict([*_statistics(), *_indices(printed), *_factors(), *_proposal()])
    # The studies cover more cases than the paper prints.
    return {f"oh1984.{key}": float(values[key]) for key in printed}


def _statistics() -> Values:
    for support, country in product(statistics.MODEL, ("korea", "japan")):
        total = compose(statistics.YIELD_STRESS[country], statistics.FABRICATION, statistics.MODEL[support])
        yield f"t2.{support}.{country}.bias", total.bias
        yield f"t2.{support}.{country}.cov", total.cov
    for load, covs in (("dead", statistics.DEAD_COVS), ("live", statistics.LIVE_COVS)):
        yield f"t3.{load}.cov", compose(*(Scatter(1.0, cov) for cov in covs)).cov


def _indices(printed: dict[str, float]) -> Values:
    """Table 5 and section 5.1. The paper's indices start from its two-decimal n0, so these do too."""
    indices: dict[str, list[float]] = {}
    for row in relcal.run("steel_plate/allowable_stress").tables["designs"].records():
        case = f"{row['plate'].replace('_', '.')}.{_tag('n', row['safety_factor'])}"
        key = f"t5.{case}.{_tag('rho', row['load_ratio'])}"
        yield f"{key}.n0", row["n0"]
        for method, index in (("approximate", beta_approximate), ("iterative", beta_iterative)):
            beta = float(index(statistics.CASES[row["plate"]], printed[f"{key}.n0"], row["load_ratio"]))
            indices.setdefault(case, []).append(beta)
            yield f"{key}.{method}.beta", beta
    for case, end in product(indices, (min, max)):
        yield f"s5_1.{case}.beta_{end.__name__}", end(indices[case])


def _factors() -> Values:
    for study, tables, axis, tag in (
        ("factors_by_target", ("t6", "t8"), "target", "beta"),
        ("factors_by_load_ratio", ("t7",), "load_ratio", "rho"),
    ):
        result = relcal.run(f"steel_plate/{study}", set={"methods": list(_COLUMNS)})
        for row, table, factor in product(result.tables["factors"].records(), tables, Factors._fields):
            case = f"{row['plate'].replace('_', '.')}.{_tag(tag, row[axis])}"
            yield f"{table}.{case}.{_COLUMNS[row['method']]}.{factor}", row[factor]


def _proposal() -> Values:
    tables = relcal.run("steel_plate/proposed").tables
    for row in tables["factors"].records():
        yield f"s5_3.{row['plate']}.nominal.{row['factor']}", row["derived"]
    for row in tables["safety_factors"].records():
        ratio = _tag("rho", row["nominal_load_ratio"])
        yield f"s6.{row['plate']}.{ratio}.nominal_safety_factor", row["safety_factor"]


def _tag(name: str, value: float) -> str:
    return f"{name}{value:.1f}".replace(".", "_")
