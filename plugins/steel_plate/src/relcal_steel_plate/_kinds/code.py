"""The kind `steel_plate_code`: nominal factors for a code, their safety factor, and what they deliver."""

from typing import Any

import numpy as np

from relcal.base import Result, spanned
from relcal.study import Keys, Nested, Number, Numbers, Text, long_table
from relcal_steel_plate._kinds import _names
from relcal_steel_plate._kinds import _plates as shared
from relcal_steel_plate._limits import BETA, FACTOR, LOAD_RATIO
from relcal_steel_plate.factors import METHODS, Factors, mean_factors, nominal_factors, safety_factor
from relcal_steel_plate.statistics import Plate

_RATIOS: Any = {"range": LOAD_RATIO, "most": shared.MOST_VALUES}


class AdoptedKeys(Keys):
    phi = Number("the factor on the nominal resistance", range=FACTOR).optional()
    gamma_d = Number("the factor on the nominal dead load", range=FACTOR).optional()
    gamma_l = Number("the factor on the nominal live load", range=FACTOR).optional()


class CodePlateKeys(shared.PlateKeys):
    adopted = Nested("factors that are tested in place of the derived ones", {}, of=AdoptedKeys)


class Code(shared.PlatesKind):
    places = ("t2", "s5_3")
    own_names = _names.CODE

    plates = shared.plates_of(CodePlateKeys)
    target_beta = Number("the target index", range=BETA)
    method = Text("how the factors are found", "converged", choices=METHODS)
    average_over = Numbers(
        "the ratios whose factors are averaged; `load_ratio` by default", **_RATIOS
    ).optional()
    nominal_load_ratio = Numbers(
        "nominal live over dead load, for the equivalent safety factor", 1.0, **_RATIOS
    )

    def run(self) -> Result:
        derived = {name: self._derive(keys.plate) for name, keys in self.plates.items()}
        used = {
            name: derived[name]._replace(**keys.adopted.given(*Factors._fields))
            for name, keys in self.plates.items()
        }
        designs = long_table(self._designs(name, factors) for name, factors in used.items())
        ratio = self.nominal_load_ratio
        tables = {
            "factors": long_table(
                {"plate": name, "factor": Factors._fields, "derived": derived[name], "adopted": used[name]}
                for name in self.plates
            ),
            "safety_factors": long_table(
                {"plate": name, "nominal_load_ratio": ratio, "safety_factor": safety_factor(factors, ratio)}
                for name, factors in used.items()
            ),
            "designs": designs,
        }
        advice = "A calibration with `min_beta` finds factors that meet it at every ratio."
        warnings = self.shortfall_warnings(designs, self.target_beta, "The adopted factors", advice)
        levels = {"target": self.target_beta}
        figure = shared.beta_figure("What the adopted factors deliver", ["plate"], levels=levels)
        values = np.transpose([*used.values()])
        decimals = 2 if np.allclose(values, values.round(2)) else 3
        phi, dead, live = (spanned(own, decimals) for own in values)
        headline = (
            f"The adopted factors are **{phi}** on the nominal resistance, **{dead}** on dead load and "
            f"**{live}** on live load. In the model of Oh (1984) they deliver "
            f"**β = {spanned(designs['beta'])}**, for a target of {self.target_beta:g}."
        )
        summary = {"target_beta": self.target_beta, "factors_by": self.method}
        return self.result(designs, tables, [figure], warnings, headline=headline, **summary)

    def _derive(self, plate: Plate) -> Factors:
        ratios = self.load_ratio if self.average_over is None else self.average_over
        at_ratios = METHODS[self.method](plate, self.target_beta, ratios)
        return nominal_factors(plate, Factors(*np.mean(at_ratios, axis=1)))

    def _designs(self, name: str, nominal: Factors) -> dict[str, Any]:
        plate, rho = self.plates[name].plate, self.load_ratio
        n0 = safety_factor(mean_factors(plate, nominal), rho)
        return {"plate": name, "load_ratio": rho, "n0": n0, **shared.form_columns(plate, n0, rho)}
