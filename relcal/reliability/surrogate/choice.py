"""Which runs take most from the doubt about an index."""

import numpy as np

from relcal.base.arrays import Floats
from relcal.reliability.surrogate.doubt import Spots
from relcal.reliability.surrogate.fit.surrogate import Surrogate

_CANDIDATES = 300


def thinned(spots: Spots, count: int) -> Spots:
    """At most `count` of the spots, drawn at even steps of their weight."""
    total = np.cumsum(spots.weights)
    if not len(total) or not total[-1] > 0:
        return Spots(spots.points[:0], total[:0])
    drawn, times = np.unique(
        np.searchsorted(total, total[-1] * (np.arange(count) + 0.5) / count), return_counts=True
    )
    return Spots(spots.points[drawn], times * total[-1] / count)


def most_telling(surrogate: Surrogate, unsure: Spots, planned: Floats, count: int) -> Floats:
    """Up to `count` runs that shrink the weighted errors at the `unsure` spots most, after those `planned`.

    How a run shrinks the errors does not depend on its value, so a whole batch can be chosen at once.
    """
    spots = thinned(unsure, max(_CANDIDATES, 3 * count))
    points, envelope = np.vstack([planned, spots.points]), surrogate.envelope
    covariance, noise = envelope.covariance(surrogate.scales(points)), envelope.settings.nugget
    weights = np.append(np.zeros(len(planned)), spots.weights)
    chosen: list[int] = []
    for step in range(min(len(planned) + count, len(points))):
        variance = np.maximum(np.diag(covariance), 1e-3 * noise)
        # The share of each spot's error that would be left after a run at each other.
        left = np.sqrt(np.clip(1 - covariance**2 / np.outer(variance + noise, variance), 0, 1))
        remaining = left @ weights
        remaining[chosen] = np.inf
        best = step if step < len(planned) else int(remaining.argmin())
        chosen.append(best)
        weights = weights * left[best]
        covariance = covariance - np.outer(covariance[best], covariance[best]) / (variance[best] + noise)
    return points[chosen[len(planned) :]]
