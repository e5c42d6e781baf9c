"""The kind `steel_plate_beta`: the reliability of allowable-stress designs."""

from relcal.base import Floats, Result, spanned
from relcal.study import Numbers, long_table
from relcal_steel_plate._kinds import _names
from relcal_steel_plate._kinds import _plates as shared
from relcal_steel_plate._limits import SAFETY_FACTOR
from relcal_steel_plate.indices import beta_approximate, beta_normal, central_factor

_FIGURE = shared.beta_figure(
    "Reliability of the allowable-stress designs",
    ["plate", "safety_factor"],
)


class DesignedPlateKeys(shared.PlateKeys):
    safety_factor = Numbers("the nominal safety factors", range=SAFETY_FACTOR, most=shared.MOST_VALUES)


class Beta(shared.PlatesKind):
    places = ("t2", "t5", "s5_1")
    own_names = _names.BETA

    plates = shared.plates_of(DesignedPlateKeys)

    def run(self) -> Result:
        designs = long_table(self._designs(name) for name in self.plates)
        worst = designs.records()[designs["beta"].argmin()]
        headline = (
            f"In the model of Oh (1984), the designs have **β = {spanned(designs['beta'])}**. It is least "
            f"for {self.plate_in_words(worst['plate'])} at a safety factor of {worst['safety_factor']:g}, "
            f"where the mean live load is {worst['load_ratio']:g} times the dead load."
        )
        return self.result(designs, {"designs": designs}, [_FIGURE], headline=headline)

    def _designs(self, name: str) -> dict[str, Floats | str]:
        plate, rho = self.plates[name].plate, self.load_ratio
        safety_factor = self.plates[name].safety_factor[:, None]
        n0 = central_factor(plate, safety_factor, rho)
        return {
            "plate": name,
            "safety_factor": safety_factor,
            "load_ratio": rho,
            "n0": n0,
            "beta_normal": beta_normal(plate, n0, rho),
            "beta_approximate": beta_approximate(plate, n0, rho),
            **shared.form_columns(plate, n0, rho),
        }
