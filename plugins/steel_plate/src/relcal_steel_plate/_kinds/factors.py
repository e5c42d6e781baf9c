"""The kind `steel_plate_factors`: factors on mean values for a target, and what they deliver."""

from collections.abc import Mapping
from functools import partial
from typing import Any

from relcal.base import Figure, Floats, Result, Series
from relcal.study import Section
from relcal_steel_plate._kinds import common
from relcal_steel_plate._limits import BETA, LOAD_RATIO
from relcal_steel_plate.factors import METHODS, safety_factor
from relcal_steel_plate.statistics import Plate

_FACTORS = {"phi": ("resistance", "φ"), "gamma_d": ("dead load", "γD"), "gamma_l": ("live load", "γL")}


def read_factors(keys: Section) -> common.Work:
    targets, rho = (
        common.read_axis(keys, "target_beta", BETA),
        common.read_axis(keys, "load_ratio", LOAD_RATIO),
    )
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
    figures = _figures(next(iter(plates)), methods, len(targets), len(rho))
    tables = {"factors": table, "statistics": common.statistics_table(plates)}
    return Result(
        common.beta_summary(table), tables, warnings + common.median_warnings(table), figures=figures
    )


def _figures(first_plate: str, methods: tuple[str, ...], targets: int, ratios: int) -> list[Figure]:
    """Each factor by the most exact method, and what all the methods deliver for one plate."""
    x, other = ("target", "load_ratio") if targets > ratios else ("load_ratio", "target")
    also, best = [other] * (min(targets, ratios) > 1), max(methods, key=list(METHODS).index)
    x_label = "target β" if x == "target" else "mean live / mean dead load"
    figures = [
        Figure(
            name,
            f"The factor on the mean {subject}",
            [Series("factors", x, name, by=["plate", *also], only={"method": best})],
            x_label=x_label,
            y_label=symbol,
            caption=f"By the method “{best}”.",
        )
        for name, (subject, symbol) in _FACTORS.items()
    ]
    delivered = Figure(
        "beta",
        f"What each method's factors deliver for {first_plate}",
        [Series("factors", x, "beta", by=["method", *also], only={"plate": first_plate})],
        x_label=x_label,
        y_label="β",
    )
    return [*figures, delivered]


def _factors(plate: Plate, method: str, targets: Floats, rho: Floats) -> dict[str, Any]:
    factors = METHODS[method](plate, targets, rho)
    n0 = safety_factor(factors, rho)
    delivered = common.form_columns(plate, n0, rho)
    return {"target": targets, "load_ratio": rho, **factors._asdict(), "n0": n0, **delivered}
