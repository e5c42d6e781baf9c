"""Normal densities that are fitted to the regions of an event, each taken for a paraboloid.

A step v along one of its axes multiplies the probability beyond it by exp(-bend v^2 / 2), so the best density
there has the width (1 + bend)^(-1/2). A unit one would seldom go where the surface bends towards the origin,
and so would report too small an error. None is made narrower than 1.
"""

import numpy as np
from attrs import astuple, frozen
from scipy.special import log_ndtr

from relcal.base.arrays import Floats, Rows, as_floats
from relcal.reliability.sampling.regions import Regions
from relcal.reliability.sampling.space import Space
from relcal.reliability.sampling.tally import mills_ratio

_SIDESTEP = 1.5  # curvature is measured over strides as long as a typical sample's
_HALF_RISE = 0.25  # and the slope over this to either side, which clears the error of the nearest point
_CAUTION = 0.25  # a bend is overrated by up to this share, since too narrow a density is the worse fault
_BISECTIONS = 16  # far finer than a density's centre needs to be
_LEAST_PRECISION = 0.2  # it limits the variance to 5, where the paraboloid would give no limit
_MOST_CROSS_TERMS, _MOST_COSTLY_CROSS_TERMS = 30, 8  # variables; the calls for them grow with the square


@frozen(eq=False)
class Kernels:
    """The same number of regions in every row, each with a normal density about its nearest point.

    The paraboloid has the `axes`, (rows, K, n, n - 1), and typically lies at `depth` along `direction`.
    """

    direction: Floats
    distance: Floats
    depth: Floats
    axes: Floats
    bend: Floats
    width: Floats

    @classmethod
    def fit(cls, space: Space, regions: Regions) -> "Kernels":
        direction, distance = regions.direction, regions.distance
        axes = _tangents(direction)
        curvatures = np.zeros_like(direction[..., 1:])
        can_bend = space.dimension > 1 and not space.undefined
        for region in range(distance.shape[1] if can_bend else 0):
            matrix = _curvature(space, direction[:, region], distance[:, region], axes[:, region])
            curvatures[:, region], turn = np.linalg.eigh(matrix)
            axes[:, region] = axes[:, region] @ turn
        depth = _typical_depth(distance, curvatures)
        bend = np.maximum(curvatures / mills_ratio(depth[..., None]), _LEAST_PRECISION - 1)
        concavity = np.sum(np.minimum(bend, 0) ** 2, axis=-1, keepdims=True)
        caution = 1 + _CAUTION / np.sqrt(np.maximum(concavity, 1))
        width = np.clip(1 + caution * bend, _LEAST_PRECISION, 1) ** -0.5
        return cls(direction, distance, depth, axes, bend, width)

    def stretch(self, region: int, power: int = 1) -> Floats:
        """The matrix that turns a unit normal point into the density's, or with `power` -1 back again."""
        axes, width = self.axes[:, region], self.width[:, region, None]
        return as_floats(np.eye(axes.shape[1]) + (axes * (width**power - 1)) @ axes.mT)

    @property
    def log_volume(self) -> Floats:
        return as_floats(np.log(self.width).sum(axis=-1))

    @property
    def count(self) -> int:
        return int(self.distance.shape[1])

    @property
    def log_scale(self) -> Floats:
        """The logarithm of the first-order probability. Scores are in this unit, lest they underflow."""
        return log_ndtr(-self.distance.min(axis=1)) if self.count else np.zeros(len(self.distance))

    def take(self, rows: Rows) -> "Kernels":
        return Kernels(*(values[rows] for values in astuple(self, recurse=False)))


def _typical_depth(distance: Floats, curvatures: Floats) -> Floats:
    """The saddle point of a paraboloid: its mean height, under the density that suits that very height."""
    low, high = np.zeros_like(distance), distance + np.maximum(curvatures, 0).sum(axis=-1) / 2
    for _ in range(_BISECTIONS):
        depth = (low + high) / 2
        variances = 1 / (1 + curvatures / mills_ratio(depth[..., None])).clip(_LEAST_PRECISION, np.inf)
        too_deep = depth > distance + (curvatures * variances).sum(axis=-1) / 2
        low, high = np.where(too_deep, low, depth), np.where(too_deep, depth, high)
    return as_floats((low + high) / 2)


def _tangents(direction: Floats) -> Floats:
    """Unit vectors square to `direction` and to each other, (..., n, n - 1), by a Householder reflection."""
    mirror = direction.copy()
    mirror[..., 0] += np.copysign(1, direction[..., 0])
    scaled = mirror[..., 1:] / np.abs(mirror[..., :1])
    return as_floats(np.eye(direction.shape[-1])[:, 1:] - mirror[..., :, None] * scaled[..., None, :])


def _curvature(space: Space, direction: Floats, distance: Floats, tangents: Floats) -> Floats:
    """The surface's second derivatives along the tangents."""
    size = tangents.shape[2]
    most = _MOST_COSTLY_CROSS_TERMS if space.problem.abilities.costly else _MOST_CROSS_TERMS
    first, second = np.triu_indices(size if size < most else 0, 1)
    diagonals = (tangents[..., first] + tangents[..., second]) / np.sqrt(2)
    strides = _SIDESTEP * np.concatenate([tangents, diagonals], axis=2)
    along = direction[:, :, None] * [-_HALF_RISE, _HALF_RISE]
    centre = (direction * distance[:, None])[:, :, None]
    margin = space.margin(centre + np.concatenate([along, strides, -strides], axis=2))
    with np.errstate(all="ignore"):
        slope = (margin[:, :1] - margin[:, 1:2]) / (2 * _HALF_RISE)
        left, right = np.split(margin[:, 2:], 2, axis=1)
        bend = (left + right - margin[:, :1] - margin[:, 1:2]) / slope / _SIDESTEP**2
    is_crossed = (margin[:, :1] > 0) & (margin[:, 1:2] <= 0)
    bend = np.clip(np.where(np.isfinite(bend) & is_crossed, bend, 0), -1, 1)
    matrix = bend[:, :size, None] * np.eye(size)
    cross = bend[:, size:] - (bend[:, first] + bend[:, second]) / 2
    matrix[:, first, second] = matrix[:, second, first] = cross
    return np.asarray(matrix)
