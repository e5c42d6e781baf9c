"""The kind `steel_plate_beta`: the reliability of allowable-stress designs."""

from collections.abc import Mapping
from functools import partial
from typing import Any

from relcal.base import Figure, Floats, Result, Series
from relcal.study import Section
from relcal_steel_plate._kinds import common
from relcal_steel_plate._limits import LOAD_RATIO, SAFETY_FACTOR
from relcal_steel_plate.indices import beta_approximate, beta_normal, central_factor
from relcal_steel_plate.statistics import Plate

_FIGURE = Figure(
    "beta",
    "Reliability of the allowable-stress designs",
    [Series("designs", "load_ratio", "beta", by=("plate", "safety_factor"))],
    x_label="mean live / mean dead load",
    y_label="β",
    caption="In the table, n0 is the central safety factor: the mean resistance over the mean load.",
)


def read_beta(keys: Section) -> common.Work:
    rho = common.read_axis(keys, "load_ratio", LOAD_RATIO)
    entries = common.read_plates(keys)
    factors = {
        name: common.read_values(entry, "safety_factor", SAFETY_FACTOR)
        for name, (_, entry) in entries.items()
    }
    return partial(_run, {name: plate for name, (plate, _) in entries.items()}, factors, rho)


def _run(plates: Mapping[str, Plate], safety_factors: Mapping[str, Floats], rho: Floats) -> Result:
    designs = common.stacked(
        {"plate": name, **_designs(plate, safety_factors[name][:, None], rho)}
        for name, plate in plates.items()
    )
    tables = {"designs": designs, "statistics": common.statistics_table(plates)}
    return Result(common.beta_summary(designs), tables, common.median_warnings(designs), figures=[_FIGURE])


def _designs(plate: Plate, safety_factor: Floats, rho: Floats) -> dict[str, Any]:
    n0 = central_factor(plate, safety_factor, rho)
    return {
        "safety_factor": safety_factor,
        "load_ratio": rho,
        "n0": n0,
        "beta_normal": beta_normal(plate, n0, rho),
        "beta_approximate": beta_approximate(plate, n0, rho),
        **common.form_columns(plate, n0, rho),
    }
