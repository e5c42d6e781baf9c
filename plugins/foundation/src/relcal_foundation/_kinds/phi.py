"""The kind `foundation_phi`: the resistance factor for given load factors, by several methods."""

from collections.abc import Iterable
from typing import Any

from attrs import evolve

from relcal.base import Figure, Floats, Notice, Result, Series, spanned
from relcal.study import AnalysisKeys, ListOf, Nested, Refused, Text
from relcal_foundation._kinds import _names
from relcal_foundation._kinds._gravity import Gravity
from relcal_foundation.factors import closed_form_phi

CLOSED_FORM = "closed_form"
METHODS = (CLOSED_FORM, "form", "sorm", "monte_carlo", "importance", "line", "subset", "simulation")
"""A later one is the better yardstick for the closed form."""
NOTABLE_GAP = 0.02


class SettingKeys(AnalysisKeys):
    method: Any = Refused(advice="this kind compares methods; list them in `methods`, at the top")


class Phi(Gravity):
    methods = ListOf("the methods to compare", (CLOSED_FORM, "form"), of=Text(choices=METHODS))
    analysis: Any = Nested("the settings of the methods", {}, of=SettingKeys)

    def set_up(self) -> None:
        self.engines = {method: self.reliability(method) for method in METHODS[1:] if method in self.methods}

    def run(self) -> Result:
        results = {method: engine.size(self.target_beta) for method, engine in self.engines.items()}
        factored = self.dead.factor + self.live.factor * self.live_to_dead
        phi = {CLOSED_FORM: self._closed_form()} if CLOSED_FORM in self.methods else {}
        phi |= {method: factored / self.by_design(result, "z") for method, result in results.items()}
        columns = {f"phi_{method}": values for method, values in phi.items()}
        sampled = [result.summary["pf_cov"] for result in results.values() if "pf_cov" in result.summary]
        summary = {"methods": ", ".join(phi), "target_beta": self.target_beta}
        warnings = [
            Notice(warning.code, f"By {method}: {warning.message}")
            for method, result in results.items()
            for warning in result.warnings
        ]
        return Result(
            summary | ({"pf_cov": max(sampled)} if sampled else {}),
            {"factors": self.designs(bias=self.column("bias"), cov=self.column("cov"), **columns)},
            _closed_form_warnings(phi) + warnings,
            figures=[self._figure(phi)],
            headline=self._headline(phi),
            names=_names.PHI,
        )

    def _headline(self, phi: dict[str, Floats]) -> str:
        *others, best = phi
        answer = (
            f"For β = {self.target_beta:g}, the resistance factor by {_names.METHODS[best]} is "
            f"**{spanned(phi[best])}**."
        )
        beside = ", and ".join(f"{spanned(phi[method])} by {_names.METHODS[method]}" for method in others)
        return f"{answer} It is {beside}." if others else answer

    def _figure(self, methods: Iterable[str]) -> Figure:
        """Curves along the load ratio, or bars where there is only one ratio."""
        labels = self.labels()
        if len(self.live_to_dead) > 1:
            look, x_label = Series("factors", "live_to_dead", "", by=labels), "nominal live over dead load"
        else:
            look, x_label = Series("factors", "resistance", "", by=labels[1:], style="bars"), "resistance"
        series = [
            evolve(look, y=f"phi_{method}", label=_names.METHODS[method].removeprefix("the "))
            for method in methods
        ]
        title = "The resistance factor by each method"
        return Figure("phi_by_method", title, series, x_label=x_label, y_label="φ")

    def _closed_form(self) -> Floats:
        dead, live = ((load.bias, load.cov, load.factor) for load in (self.dead, self.live))
        bias, cov = self.column("bias"), self.column("cov")
        return closed_form_phi(bias, cov, self.target_beta, self.live_to_dead, dead=dead, live=live)


def _closed_form_warnings(phi: dict[str, Floats]) -> list[Notice]:
    if CLOSED_FORM not in phi:
        return []
    best = list(phi)[-1]
    if best == CLOSED_FORM:
        message = (
            "The closed form is an approximation that can miss phi by over 10 %; add `form` to `methods`."
        )
        return [Notice("closed_form_inaccurate", message)]
    gap = phi[CLOSED_FORM] / phi[best] - 1
    message = (
        f"The closed form's phi is off by {100 * gap.min():+.1f} % to {100 * gap.max():+.1f} % from that by "
        f"{best}. Too low a phi wastes capacity, and too high a one misses the target."
    )
    return [Notice("closed_form_inaccurate", message)] if abs(gap).max() > NOTABLE_GAP else []
