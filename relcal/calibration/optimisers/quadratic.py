"""Small convex quadratic programmes with many constraints."""

import numpy as np
from scipy.optimize import nnls

from relcal.base.arrays import Floats


def solve_quadratic(
    hessian: Floats, gradient: Floats, rows: Floats, limits: Floats
) -> tuple[Floats, Floats] | None:
    """Minimise d.hessian.d / 2 + gradient.d with rows @ d <= limits: d and the multipliers, if feasible."""
    curvature, axes = np.linalg.eigh(hessian)
    root = axes / np.sqrt(np.maximum(curvature, 1e-15 * curvature[-1]))
    step = -root @ (gradient @ root)
    excess = rows @ step - limits
    if not (excess > 0).any():
        return step, np.zeros(len(limits))
    turned = rows @ root
    lengths = np.sqrt(np.einsum("ij,ij->i", turned, turned))
    if (excess[lengths == 0] > 0).any():
        return None
    lengths[lengths == 0] = 1.0
    nearest = _least_distance(turned / lengths[:, None], excess / lengths)
    if nearest is None:
        return None
    step = step + root @ nearest[0]
    multipliers = nearest[1] / lengths
    # The change of variables loses digits; win them back on the active constraints.
    active = multipliers > 0
    error = (limits[active] - rows[active] @ step) / lengths[active]
    return step + root @ np.linalg.lstsq(turned[active] / lengths[active, None], error)[0], multipliers


def _least_distance(rows: Floats, excess: Floats) -> tuple[Floats, Floats] | None:
    """The shortest y with rows @ y + excess <= 0, by non-negative least squares (Lawson and Hanson)."""
    size = excess.max()
    system = np.vstack([-rows.T, excess / size])
    aim = np.zeros(len(system))
    aim[-1] = 1.0
    try:
        weights, _ = nnls(system, aim, maxiter=50 * len(system) + 100)
    except RuntimeError:
        return None
    residual = system @ weights - aim
    if -residual[-1] < 1e-14:
        return None
    return -size * residual[:-1] / residual[-1], -size * weights / residual[-1]
