"""The statistics of a plate's resistance and load effects (Oh 1984, Tables 1 to 3)."""

import math
from collections.abc import Mapping

from attrs import field, frozen

from relcal_steel_plate._limits import BIAS, COV, RESISTANCE_COV

__all__ = [
    "CASES",
    "DEAD_COVS",
    "FABRICATION",
    "LIVE_COVS",
    "MODEL",
    "TENSILE_STRENGTH",
    "YIELD_STRESS",
    "Plate",
    "Scatter",
    "compose",
]


@frozen
class Scatter:
    """The mean over the nominal value, η, and the coefficient of variation, Ω."""

    bias: float = field(validator=lambda _, __, value: BIAS.check("bias", value))
    cov: float = field(validator=lambda _, __, value: COV.check("cov", value))


@frozen
class Plate:
    """A plate's resistance, and the effects of its dead load and of its live load with impact."""

    resistance: Scatter = field(
        validator=lambda _, __, value: RESISTANCE_COV.check("resistance.cov", value.cov)
    )
    dead: Scatter
    live: Scatter


def compose(*parts: Scatter) -> Scatter:
    """The product of independent parts, to first order: biases multiply, and squared COVs add (eq 3.6)."""
    return Scatter(math.prod(part.bias for part in parts), math.hypot(*(part.cov for part in parts)))


YIELD_STRESS = {"korea": Scatter(1.20, 0.12), "japan": Scatter(1.15, 0.11), "galambos": Scatter(1.10, 0.10)}
TENSILE_STRENGTH = {
    "korea": Scatter(1.11, 0.06),
    "japan": Scatter(1.08, 0.07),
    "galambos": Scatter(1.10, 0.07),
}
FABRICATION = Scatter(1.00, 0.05)
MODEL = {"both": Scatter(0.994, 0.074), "one": Scatter(1.05, 0.055)}

# Of the analysis, the influence coefficient and the load.
DEAD_COVS = (0.05, 0.04, 0.05)
LIVE_COVS = (0.05, 0.20, 0.20)

CASES: Mapping[str, Plate] = {
    "both_korea": Plate(Scatter(1.19, 0.16), Scatter(1.0, 0.08), Scatter(1.34, 0.29)),
    "both_japan": Plate(Scatter(1.14, 0.14), Scatter(1.0, 0.08), Scatter(1.30, 0.29)),
    "one_korea": Plate(Scatter(1.26, 0.15), Scatter(1.0, 0.08), Scatter(1.34, 0.29)),
    "one_japan": Plate(Scatter(1.21, 0.13), Scatter(1.0, 0.08), Scatter(1.30, 0.29)),
}
"""The rounded values behind Tables 5 to 8. Korea's parts compose to resistance COVs of 0.150 and 0.141."""
