"""The nearest factors that keep to linear constraints."""

import numpy as np

from relcal.base.arrays import Floats
from relcal.calibration.constraints.linear import Constraints
from relcal.calibration.optimisers.quadratic import solve_quadratic
from relcal.calibration.optimisers.tolerances import ROUNDING

_ALLOWANCES = (0.0, ROUNDING, 1e-9)  # an equality leaves no room, in which rounding may hide every point


def project(constraints: Constraints | None, values: Floats, lower: Floats, upper: Floats) -> Floats:
    """The point between `lower` and `upper` nearest to `values`; it breaks a row only if all points do."""
    values, movable = np.clip(values, lower, upper), lower < upper
    if constraints is None or not movable.any() or (excess := constraints.excess(values)).max() <= ROUNDING:
        return values
    point, identity = values[movable], np.eye(movable.sum())
    unit = np.minimum((upper - lower)[movable], np.maximum(np.abs(point), 1.0))
    slopes = constraints.coefficients[:, movable] * unit / constraints.scales[:, None]
    room = np.concatenate([upper[movable] - point, point - lower[movable]]) / np.tile(unit, 2)
    rows = np.vstack([slopes, np.vstack([identity, -identity])[np.isfinite(room)]])
    for allowance in _ALLOWANCES:
        limits = np.concatenate([allowance - excess, room[np.isfinite(room)]])
        if solution := solve_quadratic(identity, np.zeros(len(point)), rows, limits):
            moved = values.copy()
            moved[movable] += solution[0] * unit
            moved = np.clip(moved, lower, upper)
            if constraints.excess(moved).max() <= allowance + ROUNDING:
                return moved
    return values
