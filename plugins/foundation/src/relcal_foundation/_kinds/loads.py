"""The kind `foundation_loads`: FOSM load factors beside those of the codes."""

from typing import Any

import numpy as np
from attrs import evolve

from relcal.base import Figure, Floats, Notice, Result, Series, Table, spanned
from relcal.study import Axis, Boolean, ClosedForm, Either, Keys, Named, Nested, Number, Text, long_table
from relcal_foundation._kinds import _names
from relcal_foundation._limits import ALPHA, BETA, BIAS, COV, FOSM_COV, large_cov_warnings
from relcal_foundation.factors import beneficial_load_factor, load_factor, separation_coefficient
from relcal_foundation.tables import COMPARED_LOADS, load_factor_range

_FIGURE = Figure(
    "load_factors",
    "Load factors by separation coefficient",
    [Series("factors", "alpha", "factor", by="load")],
    x_label="separation coefficient α",
    y_label="load factor",
    caption="The coefficient α lets each load be factored apart from the resistance: their joint COV is "
    "taken as α times the sum of the two.",
)


class LoadKeys(Keys):
    bias = Number("the mean over the nominal load", range=BIAS)
    cov = Number("the load's COV", range=FOSM_COV)
    beta = Number("the index for this load", range=BETA)
    beneficial = Boolean("whether the load helps", False)
    compare = Text("the codes' load whose range of factors is shown", choices=COMPARED_LOADS).optional()


class Loads(ClosedForm):
    alpha = Either(
        'the separation coefficients, or "exact" for those that follow from `resistance_cov`',
        0.75,
        of=[Axis(range=ALPHA), Text(choices=["exact"])],
    )
    resistance_cov = Axis(
        "the resistance's COVs, for an exact α", range=evolve(COV, at_least=0.01)
    ).optional()
    loads = Named("the loads", of=Nested(of=LoadKeys), advice="give at least one table [loads.NAME]")

    def cross_check(self) -> None:
        if isinstance(self.alpha, str):
            self.require("resistance_cov")
        elif not self.refused("alpha"):
            self.forbid(
                "resistance_cov", why='it has no effect on a given α; remove it, or write alpha = "exact"'
            )

    def run(self) -> Result:
        table = Table.from_records(row for name, load in self.loads.items() for row in self._rows(name, load))
        warnings = large_cov_warnings(table["load"], table["cov"]) + _alpha_warnings(table["alpha"])
        headline = (
            f"With a separation coefficient of {spanned(table['alpha'])}, the first-order second-moment "
            f"(FOSM) load factors are **{spanned(table['factor'])}**."
        )
        if "codes_low" in table:
            low, high, factor = table["codes_low"], table["codes_high"], table["factor"].round(2)
            within, compared = np.sum((low <= factor) & (factor <= high)), np.sum(~np.isnan(low))
            headline += f" Of the {compared} compared with the codes, **{within}** lie within their range."
        summary = {"method": "FOSM", "loads": len(self.loads)}
        return Result(
            summary, {"factors": table}, warnings, figures=[_FIGURE], headline=headline, names=_names.LOADS
        )

    def _rows(self, name: str, load: LoadKeys) -> list[dict[str, Any]]:
        covs, statistics = self.resistance_cov, load.given("bias", "cov", "beta")
        alpha = self.alpha if covs is None else separation_coefficient(covs, load.cov)
        formula = beneficial_load_factor if load.beneficial else load_factor
        columns = {"load": name, **statistics, **self.given("resistance_cov"), "alpha": alpha}
        columns["factor"] = formula(**statistics, alpha=alpha)
        if load.compare:
            columns["codes_low"], columns["codes_high"] = load_factor_range(load.compare)
        return long_table(columns).records()


def _alpha_warnings(alpha: Floats) -> list[Notice]:
    message = (
        f"alpha = {alpha.min():g} is below 0.707, the least that any pair of COVs gives (eq 22 of Kim 2004, "
        "whose Table 6 uses 0.70 all the same), so those factors separate less scatter than there is."
    )
    return [Notice("alpha_below_least", message)] if alpha.min() < 0.707 else []
