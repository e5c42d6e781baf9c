"""Where a model may give no number: wherever a run that failed is nearer than any that did not.

A solver may also fail by accident. So a failed run is tried once more, a little further out, and is
forgiven if that gives a number. Once a solver has had such an accident, its runs get a third try.
"""

import numpy as np
from attrs import frozen

from relcal.base.arrays import Bools, Floats, as_floats
from relcal.expression.opaque import OpaqueFunction
from relcal.reliability.surrogate.fit.domain import Domain, Scales, distances, nearest

_NUDGE = 0.02  # in standard deviations: too short to cross the edge of a real region, but for rare luck
_BESIDE = 2.5 * _NUDGE
_RAMP = 0.5  # in standard deviations: wide enough for a search to follow to the edge


@frozen(eq=False)
class Failures:
    """The scaled runs that were `good`, and the unforgiven ones that `failed`, with their `retries`."""

    scales: Scales
    good: Floats
    failed: Floats
    retries: Floats

    @classmethod
    def of(cls, domain: Domain, points: Floats, values: Floats) -> "Failures":
        scales, bad = domain.natural_scales(points), ~np.isfinite(values)
        good, failed = scales(points[~bad]), scales(points[bad])
        real = nearest(failed, good) > _BESIDE
        outward = np.where(domain.random, failed + 1e-3, 0.0)  # a run at the very centre needs a way too
        length = np.linalg.norm(outward, axis=1, keepdims=True)
        retries = points[bad] + _NUDGE * outward / np.where(length > 0, length, 1) / scales.slopes(
            points[bad]
        )
        tries = (distances(failed, failed) <= _BESIDE).sum(axis=1)
        made = nearest(scales(retries), np.vstack([good, failed])) < _NUDGE / 2
        retries[(tries >= (2 if real.all() else 3)) | made | (length[:, 0] == 0)] = np.nan
        return cls(scales, good, failed[real], retries[real])

    def suspect(self, points: Floats) -> Bools:
        if not len(self.failed):
            return np.zeros(len(points), dtype=bool)
        scaled = self.scales(points)
        return nearest(scaled, self.failed) < nearest(scaled, self.good)

    def retries_for(self, points: Floats) -> Floats:
        """The second tries that are still due, of the failed runs which cast suspicion on the points."""
        if not len(self.failed):
            return self.retries
        retries = self.retries[np.unique(distances(self.scales(points), self.failed).argmin(axis=1))]
        return as_floats(retries[np.isfinite(retries).all(axis=1)])


@frozen(eq=False)
class Edge(OpaqueFunction):
    """1 where runs give a number and -1 where they fail, with a ramp through 0 at the edge between."""

    failures: Failures

    costly = False

    def at(self, points: Floats) -> Floats:
        own, scaled = self.failures, self.failures.scales(points)
        return np.clip((nearest(scaled, own.failed) - nearest(scaled, own.good)) / _RAMP, -1, 1)
