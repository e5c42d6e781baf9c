"""The kind `steel_plate_factors`: factors on mean values for a target, and what they deliver."""

from collections.abc import Mapping
from functools import partial
from typing import Any

from relcal.base import Figure, Floats, Result, Series
from relcal.study import Section
from relcal_steel_plate._kinds import common
from relcal_steel_plate.factors import METHODS, Factors, safety_factor
from relcal_steel_plate.statistics import Plate


def read_factors(keys: Section) -> common.Work:
    targets, rho = common.read_values(keys, "target_beta"), common.read_values(keys, "load_ratio")
    methods = tuple(dict.fromkeys(keys.texts("methods", tuple(METHODS), choices=METHODS)))
    plates = {name: plate for name, (plate, _) in common.read_plates(keys).items()}
    return partial(_run, plates, methods, targets[:, None], rho)


def _run(plates: Mapping[str, Plate], methods: tuple[str, ...], targets: Floats, rho: Floats) -> Result:
    table = common.stacked(
        {"plate": name, "method": method, **_factors(plate, method, targets, rho)}
        for name, plate in plates.items()
        for method in methods
    )
    subject = "Factors that are not converged"
    advice = 'The method "converged" meets it. The "iterative" factors of Oh (1984) are those of one update.'
    warnings = common.shortfall_warnings(table, table["target"], subject, advice)
    x, other = ("target", "load_ratio") if len(targets) > len(rho) else ("load_ratio", "target")
    figures = [
        Figure(
            name,
            f"{name} on mean values",
            [Series("factors", x, name, by=("plate", "method", other))],
            x_label=x.replace("_", " "),
            y_label=name,
        )
        for name in Factors._fields
    ]
    tables = {"factors": table, "statistics": common.statistics_table(plates)}
    return Result(
        common.beta_summary(table), tables, warnings + common.median_warnings(table), figures=figures
    )


def _factors(plate: Plate, method: str, targets: Floats, rho: Floats) -> dict[str, Any]:
    factors = METHODS[method](plate, targets, rho)
    n0 = safety_factor(factors, rho)
    delivered = common.form_columns(plate, n0, rho)
    return {"target": targets, "load_ratio": rho, **factors._asdict(), "n0": n0, **delivered}
