"""A third-party plugin with one part of each sort.

relcal imports this module at every start, so each hook imports its own part.
"""

from __future__ import annotations

from importlib.resources import files
from typing import TYPE_CHECKING

from relcal.plugin import Check, hookimpl

if TYPE_CHECKING:
    from collections.abc import Callable
    from importlib.resources.abc import Traversable

    from relcal.calibration import DesignFormat, Optimiser
    from relcal.probability import Family
    from relcal.reliability import LimitState, Method


@hookimpl
def relcal_distributions() -> dict[str, Family]:
    from .loglogistic import FAMILY

    return {"loglogistic": FAMILY}


@hookimpl
def relcal_limit_states() -> dict[str, LimitState]:
    from .column import PerryColumn

    return {"perry_column": PerryColumn()}


@hookimpl
def relcal_methods() -> dict[str, Method]:
    from .point_estimates import PointEstimates

    return {"point_estimates": PointEstimates()}


@hookimpl
def relcal_formats() -> dict[str, Callable[..., DesignFormat]]:
    from .companion import Companion

    return {"companion": Companion}


@hookimpl
def relcal_optimisers() -> dict[str, Optimiser]:
    from .every_table import EveryTable

    return {"every_table": EveryTable()}


@hookimpl
def relcal_studies() -> Traversable:
    return files(__name__) / "studies"


@hookimpl
def relcal_checks() -> list[Check]:
    import math

    from .loglogistic import Loglogistic

    # With the shape 4 and the scale 1, the mean is pi / sqrt(8) and the mean square pi / 2.
    variable = Loglogistic.from_moments(math.pi / math.sqrt(8), math.sqrt(math.pi / 2 - math.pi**2 / 8))
    return [Check("loglogistic_shape", 4, float(variable.shape), 1e-9, source="closed form of the moments")]
