"""The kind `steel_plate_code`: nominal factors for a code, their safety factor, and what they deliver."""

from collections.abc import Mapping
from typing import Any

import numpy as np
from attrs import frozen

from relcal.base import Figure, Floats, Result, Series
from relcal.study import Section
from relcal_steel_plate._kinds import common
from relcal_steel_plate._limits import BETA, FACTOR, LOAD_RATIO
from relcal_steel_plate.factors import METHODS, Factors, mean_factors, nominal_factors, safety_factor
from relcal_steel_plate.statistics import Plate


def read_code(keys: Section) -> common.Work:
    entries = common.read_plates(keys)
    rho = common.read_axis(keys, "load_ratio", LOAD_RATIO)
    return _Proposal(
        {name: plate for name, (plate, _) in entries.items()},
        {name: _read_adopted(entry.table("adopted")) for name, (_, entry) in entries.items()},
        keys.number("target_beta", **BETA.bounds),
        keys.text("method", "converged", choices=METHODS),
        rho,
        common.read_values(keys, "average_over", LOAD_RATIO, default=rho),
        common.read_values(keys, "nominal_load_ratio", LOAD_RATIO, default=np.array([1.0])),
    ).run


def _read_adopted(table: Section) -> dict[str, Floats]:
    given = (name for name in Factors._fields if name in table)
    return {name: np.array(table.number(name, **FACTOR.bounds)) for name in given}


@frozen(eq=False)
class _Proposal:
    """`adopted` has, for each plate, the nominal factors that are to stand in place of the derived ones."""

    plates: Mapping[str, Plate]
    adopted: Mapping[str, dict[str, Floats]]
    target: float
    method: str
    rho: Floats
    averaged_rho: Floats
    nominal_rho: Floats

    def run(self) -> Result:
        derived = {name: self._derive(plate) for name, plate in self.plates.items()}
        used = {name: factors._replace(**self.adopted[name]) for name, factors in derived.items()}
        designs = common.stacked(self._designs(name, factors) for name, factors in used.items())
        tables = {
            "factors": common.stacked(
                {"plate": name, "factor": Factors._fields, "derived": derived[name], "adopted": used[name]}
                for name in self.plates
            ),
            "safety_factors": common.stacked(
                {
                    "plate": name,
                    "nominal_load_ratio": self.nominal_rho,
                    "safety_factor": safety_factor(factors, self.nominal_rho),
                }
                for name, factors in used.items()
            ),
            "designs": designs,
            "statistics": common.statistics_table(self.plates),
        }
        advice = "A calibration with `min_beta` finds factors that meet it at every ratio."
        warnings = common.shortfall_warnings(designs, self.target, "The adopted factors", advice)
        summary = common.beta_summary(designs) | {"target_beta": self.target, "factors_by": self.method}
        return Result(summary, tables, warnings + common.median_warnings(designs), figures=[self._figure()])

    def _derive(self, plate: Plate) -> Factors:
        at_ratios = METHODS[self.method](plate, self.target, self.averaged_rho)
        return nominal_factors(plate, Factors(*np.mean(at_ratios, axis=1)))

    def _designs(self, name: str, nominal: Factors) -> dict[str, Any]:
        plate = self.plates[name]
        n0 = safety_factor(mean_factors(plate, nominal), self.rho)
        return {"plate": name, "load_ratio": self.rho, "n0": n0, **common.form_columns(plate, n0, self.rho)}

    def _figure(self) -> Figure:
        return Figure(
            "beta",
            "What the adopted factors deliver",
            [Series("designs", "load_ratio", "beta", by="plate")],
            x_label="mean live / mean dead load",
            y_label="β",
            levels={"target": self.target},
        )
