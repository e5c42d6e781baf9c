"""The built-in design formats. Each takes the keys of `[design]` as its arguments."""

from collections.abc import Callable, Mapping

from relcal.calibration.format import DesignFormat
from relcal.calibration.formats.equation import Equation
from relcal.calibration.formats.lrfd import Lrfd, PartialMaterial
from relcal.calibration.formats.polynomial import Polynomial

FORMATS: Mapping[str, Callable[..., DesignFormat]] = {
    "lrfd": Lrfd,
    "partial_material": PartialMaterial,
    "polynomial": Polynomial,
    "equation": Equation,
}
