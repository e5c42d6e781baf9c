"""Design formats and optimisers: the built-in ones, and what is needed to write others."""

from relcal.calibration.factor import Factor
from relcal.calibration.format import DesignFormat, Ratio
from relcal.calibration.formats.equation import Equation
from relcal.calibration.formats.lrfd import Lrfd, PartialMaterial
from relcal.calibration.formats.polynomial import Polynomial
from relcal.calibration.problem import Fit, FloorError, Optimiser, Optimum
from relcal.situations.situations import Situations
from relcal.situations.table import Labels

__all__ = [
    "DesignFormat",
    "Equation",
    "Factor",
    "Fit",
    "FloorError",
    "Labels",
    "Lrfd",
    "Optimiser",
    "Optimum",
    "PartialMaterial",
    "Polynomial",
    "Ratio",
    "Situations",
]
