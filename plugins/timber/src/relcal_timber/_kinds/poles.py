"""The kind `timber_poles`: the factors of a utility pole."""

from typing import Any

import numpy as np
from attrs import asdict

from relcal.base import Figure, Range, Result, Series
from relcal.study import ClosedForm, Either, Key, Keys, Nested, Number, Text
from relcal_timber import second_moment as forms
from relcal_timber._kinds import _names
from relcal_timber._limits import NOT_NEGATIVE

_POLE_FACTORS = {
    "phi_strength": "φ, strength",
    "phi_stiffness": "φ_E, stiffness",
    "gamma_wind": "γ_W, wind",
    "gamma_ice": "γ_I, ice",
}
_HEADLINE = (
    "For β = {target_beta:g}, the factors on mean values are **{phi_strength:.2f}** on strength, "
    "**{phi_stiffness:.2f}** on stiffness, **{gamma_wind:.2f}** on wind speed and **{gamma_ice:.2f}** on ice "
    "thickness."
)


def _variable(meaning: str, name: str) -> Key[Any]:
    class VariableKeys(Keys):
        cov = Number("its COV", range=forms.POLE_COVS[name])
        mean = Number("its mean, which gives a design value", range=NOT_NEGATIVE).optional()

    return Nested(meaning, of=VariableKeys)


class Poles(ClosedForm):
    target_beta = Either(
        "the target, or its name", of=[Number(range=Range(0, 8)), Text(choices=forms.TARGETS)]
    )
    strength = _variable("the pole's strength", "strength")
    stiffness = _variable("its stiffness", "stiffness")
    wind = _variable("the wind speed", "wind")
    ice = _variable("the ice thickness", "ice")

    def run(self) -> Result:
        beta, parts = forms.TARGETS.get(self.target_beta, self.target_beta), self.given(*forms.POLE_COVS)
        covs = [part.cov for part in parts.values()]
        means = np.array([part.mean for part in parts.values()], dtype=float)
        found = {name: float(value) for name, value in asdict(forms.pole_factors(beta, *covs)).items()}
        factors = np.array(list(found.values()))
        variables = {"name": list(parts), "cov": covs, "factor": factors}
        if not np.isnan(means).all():
            variables |= {"mean": means, "design_value": factors * means}
        targets = np.linspace(0, max(5.0, beta), 101)
        tables = {
            "variables": variables,
            "curves": {"beta": targets, **asdict(forms.pole_factors(targets, *covs))},
        }
        figure = Figure(
            "pole_factors",
            "Factors of a pole against the target",
            [Series("curves", "beta", name, label=label) for name, label in _POLE_FACTORS.items()],
            x_label="target β",
            y_label="factor on the mean",
            caption="The load factors multiply a wind speed and an ice thickness, not forces.",
        )
        summary = {"target_beta": beta, **found}
        return Result(
            summary, tables, figures=[figure], headline=_HEADLINE.format_map(summary), names=_names.POLES
        )
