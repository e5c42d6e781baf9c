"""The kind `steel_plate_factors`: factors on mean values for a target, and what they deliver."""

from typing import Any

from relcal.base import Figure, Floats, Result, Series, Table, spanned
from relcal.study import Axis, ListOf, Text, long_table
from relcal_steel_plate._kinds import _names
from relcal_steel_plate._kinds import _plates as shared
from relcal_steel_plate._limits import BETA
from relcal_steel_plate.factors import METHODS, safety_factor
from relcal_steel_plate.statistics import Plate

_FACTORS = {"phi": ("resistance", "φ"), "gamma_d": ("dead load", "γ_D"), "gamma_l": ("live load", "γ_L")}


class MeanFactors(shared.PlatesKind):
    places = ("t2", "t6", "t7", "t8")
    own_names = _names.MEAN_FACTORS

    target_beta = Axis("the target indices", range=BETA, most=shared.MOST_VALUES)
    methods = ListOf("the methods to compare; all by default", tuple(METHODS), of=Text(choices=METHODS))

    def run(self) -> Result:
        methods, targets, rho = tuple(dict.fromkeys(self.methods)), self.target_beta[:, None], self.load_ratio
        table = long_table(
            {"plate": name, "method": method, **_factors(keys.plate, method, targets, rho)}
            for name, keys in self.plates.items()
            for method in methods
        )
        advice = (
            'The method "converged" meets it. The "iterative" factors of Oh (1984) are those of one update.'
        )
        warnings = self.shortfall_warnings(table, table["target"], "Factors that are not converged", advice)
        first = next(iter(self.plates))
        figures = _figures(first, self.plate_in_words(first), methods, len(targets), len(rho))
        return self.result(table, {"factors": table}, figures, warnings, headline=_headline(table, methods))


def _most_exact(methods: tuple[str, ...]) -> str:
    return max(methods, key=list(METHODS).index)


def _headline(table: Table, methods: tuple[str, ...]) -> str:
    best = _most_exact(methods)
    phi, dead, live = (spanned(table[name][table["method"] == best]) for name in _FACTORS)
    return (
        f"For β = {spanned(table['target'])}, the factors on mean values are **{phi}** on the resistance, "
        f"**{dead}** on dead load and **{live}** on live load, by the method "
        f"“{_names.METHODS.get(best, best)}”."
    )


def _figures(
    first_plate: str, plate_words: str, methods: tuple[str, ...], targets: int, ratios: int
) -> list[Figure]:
    """Each factor by the most exact method, and what all the methods deliver for one plate."""
    x, other = ("target", "load_ratio") if targets > ratios else ("load_ratio", "target")
    also = [other] if min(targets, ratios) > 1 else []
    best = _most_exact(methods)
    x_label = "target β" if x == "target" else shared.RATIO_LABEL
    figures = [
        Figure(
            name,
            f"The factor on the mean {subject}",
            [Series("factors", x, name, by=["plate", *also], only={"method": best})],
            x_label=x_label,
            y_label=symbol,
            caption=f"By the method “{_names.METHODS.get(best, best)}”.",
        )
        for name, (subject, symbol) in _FACTORS.items()
    ]
    delivered = Figure(
        "beta",
        f"What each method's factors deliver for {plate_words}",
        [Series("factors", x, "beta", by=["method", *also], only={"plate": first_plate})],
        x_label=x_label,
        y_label="β",
        caption=shared.MODEL,
    )
    return [*figures, delivered]


def _factors(plate: Plate, method: str, targets: Floats, rho: Floats) -> dict[str, Any]:
    factors = METHODS[method](plate, targets, rho)
    n0 = safety_factor(factors, rho)
    delivered = shared.form_columns(plate, n0, rho)
    return {"target": targets, "load_ratio": rho, **factors._asdict(), "n0": n0, **delivered}
