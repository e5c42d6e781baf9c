"""The built-in optimisers."""

from collections.abc import Mapping
from types import MappingProxyType

from relcal.calibration.fit import Optimiser
from relcal.calibration.optimisers.local import LeastSquares

OPTIMISERS: Mapping[str, Optimiser] = MappingProxyType(
    {"auto": LeastSquares(), "least_squares": LeastSquares()}
)

__all__ = ["OPTIMISERS"]
