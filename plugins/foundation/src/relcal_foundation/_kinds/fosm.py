"""The kind `foundation_fosm`: FOSM factors, the beta that they deliver, and factors that meet the target."""

from typing import Any

import numpy as np
from scipy.special import ndtr

from relcal.base import Figure, Floats, Notice, Result, Series, Table, spanned
from relcal.study import Either, Nested, Number, Text
from relcal_foundation._kinds import _names
from relcal_foundation._kinds._gravity import Gravity, LoadKeys
from relcal_foundation._limits import ALPHA, BETA, FACTOR, FOSM_COV, large_cov_warnings
from relcal_foundation.factors import load_factor, resistance_factor, separation_coefficient
from relcal_foundation.tables import TESTS

SHORTFALL = 0.005
"""A beta this close to the target is the target, as it would be printed."""


class FosmLoadKeys(LoadKeys):
    cov = Number("the load's COV", range=FOSM_COV)
    factor = Number("the load factor; by default the FOSM factor at `beta`", range=FACTOR).optional()
    beta = Number("the index for this load's factor; by default the target", range=BETA).optional()


class Fosm(Gravity):
    """`shared` has alpha and the load factors: single values, or one for each resistance."""

    covs = FOSM_COV

    alpha = Either(
        'the separation coefficient, or "exact" for the largest that any load ratio needs',
        0.75,
        of=[Number(range=ALPHA), Text(choices=["exact"])],
    )
    dead = Nested("the dead load", of=FosmLoadKeys)
    live = Nested("the live load", of=FosmLoadKeys)

    def set_up(self) -> None:
        alpha = self._exact_alpha() if self.alpha == "exact" else np.array(self.alpha)
        dead, live = self._load_factor(self.dead, alpha), self._load_factor(self.live, alpha)
        self.shared = {"alpha": alpha, "gamma_dead": dead, "gamma_live": live}
        self.phi = resistance_factor(self.column("bias"), self.column("cov"), self.target_beta, alpha)
        self.factored_load = dead + live * self.live_to_dead
        self.engine = self.reliability()

    def _exact_alpha(self) -> Floats:
        """One set of factors serves all load ratios, so this is the largest that any of them needs."""
        dead, live = self.dead.bias, self.live.bias * self.live_to_dead
        load_cov = np.hypot(dead * self.dead.cov, live * self.live.cov) / (dead + live)
        return np.asarray(separation_coefficient(self.column("cov"), load_cov).max(axis=1, keepdims=True))

    def _load_factor(self, load: FosmLoadKeys, alpha: Floats) -> Floats:
        if load.factor is not None:
            return np.array(load.factor)
        return load_factor(load.bias, load.cov, self.target_beta if load.beta is None else load.beta, alpha)

    def run(self) -> Result:
        assessed = self.engine.assess((self.factored_load / self.phi).ravel())
        sized = self.engine.size(self.target_beta)
        beta, required = self.by_design(assessed, "beta"), self.factored_load / self.by_design(sized, "z")
        factors = {
            **{name: self.soils[name] for name in (*self.labels(), "cov")},
            **{key: values[:, 0] for key, values in self.shared.items() if values.ndim},
            "phi": self.phi[:, 0],
            "beta_min": beta.min(axis=1),
            "beta_max": beta.max(axis=1),
            "phi_required": required.min(axis=1),
        }
        designs = self.designs(cov=self.column("cov"), beta=beta, phi_required=required)
        summary = {
            **assessed.summary,
            "target_beta": self.target_beta,
            **{key: values for key, values in self.shared.items() if not values.ndim},
        }
        names = [*self.soils["resistance"], "the dead load", "the live load"]
        warnings = [
            *self._shortfall(Table(factors), assessed.tables["situations"]["pf"].max()),
            *large_cov_warnings(names, np.append(self.soils["cov"], [self.dead.cov, self.live.cov])),
            *assessed.warnings,
            *sized.warnings,
        ]
        tables = {"factors": factors, **self._codes(), "designs": designs}
        headline = (
            f"For a nominal β of {self.target_beta:g}, the FOSM resistance factors are "
            f"**{spanned(self.phi)}**, and they deliver **β = {spanned(beta)}**. With the same load "
            f"factors, φ = {spanned(factors['phi_required'])} meets the target at every load ratio."
        )
        figures = _figures(self.target_beta)
        return Result(summary, tables, warnings, figures=figures, headline=headline, names=_names.FOSM)

    def _shortfall(self, factors: Table, worst_pf: float) -> list[Notice]:
        target = self.target_beta
        short = dict.fromkeys(factors["resistance"][factors["beta_min"] < target - SHORTFALL])
        worst = factors.records()[factors["beta_min"].argmin()]
        message = (
            f"The FOSM factors deliver less than the nominal beta of {target:g} for {', '.join(short)}. The "
            f"least is {worst['beta_min']:.2f}, with a pf {worst_pf / ndtr(-target):.1f} times the "
            f"target's, for {worst['resistance']} at COV {worst['cov']:.3g}, where phi must be "
            f"{worst['phi_required']:.3f} and not {worst['phi']:.3f}. The table also has the phi that meets "
            "the target."
        )
        return [Notice("below_target", message)] if short else []

    def _codes(self) -> dict[str, Table]:
        """The codes' phi beside that of the middle COV, for the resistances that name a test."""
        rows: list[dict[str, Any]] = [
            {
                "resistance": row["resistance"],
                "phi": phi,
                "aashto_low": test.aashto[0],
                "aashto_high": test.aashto[1],
                "mot_nrc": test.mot_nrc,
            }
            for row, phi in zip(self.soils.records(), self.phi[:, 0], strict=True)
            if row["scatter"] == "mid" and (test := TESTS.get(row["test"]))
        ]
        return {"codes": Table.from_records(rows)} if rows else {}


def _figures(target: float) -> list[Figure]:
    delivered = [Series("designs", "cov", "beta", by="live_to_dead", style="points")]
    factors = [
        Series("factors", "cov", "phi", label="FOSM", style="points"),
        Series("factors", "cov", "phi_required", label="meets the target", style="points"),
    ]
    x_label = "COV of the resistance"
    return [
        Figure(
            "delivered_beta",
            "What the FOSM factors deliver",
            delivered,
            x_label=x_label,
            y_label="β",
            levels={"nominal": target},
        ),
        Figure("resistance_factors", "Resistance factors", factors, x_label=x_label, y_label="φ"),
    ]
