"""The range of a model's inputs in a study, and the scales on which they are compared."""

import numpy as np
from attrs import frozen

from relcal.base.arrays import Bools, Floats, Ints, as_floats

_NOMINAL_SPREAD = 0.1  # of an input that does not vary: about what a partial factor would move it
_LOG_FLOOR = 1e-3  # of the least value seen; below it a logarithm turns into a line, so any input has a place
_AT_ONCE = 1_000_000  # distances, which bounds the memory
_WIDE, _AT_CORNER = 3.0, 0.02  # a side of a box, in gaps between points; a share of that side
_SAME = 1e-9  # a smaller share of an input is rounding


@frozen(eq=False)
class Scales:
    """Maps inputs to coordinates with a spread of about 1, those that are `logged` by their logarithms."""

    logged: Bools
    floor: Floats
    centre: Floats
    spread: Floats

    @classmethod
    def of(cls, sample: Floats, runs: Floats, logged: Bools) -> "Scales":
        """The spread is that of the study's `sample`, or of the `runs` where these reach much further."""
        floor = np.where(logged, _LOG_FLOOR * np.vstack([sample, runs]).min(axis=0), 1.0)
        unscaled = cls(logged, floor, np.zeros(len(logged)), np.ones(len(logged)))
        own = unscaled(sample)
        centre, spread = own.mean(axis=0), own.std(axis=0)
        size = np.where(logged, 1.0, np.abs(centre))
        spread = np.where(spread > _SAME * size, spread, _NOMINAL_SPREAD * size)
        if len(runs):
            spread = np.maximum(spread, np.abs(unscaled(runs) - centre).max(axis=0) / 10)
        return cls(logged, floor, centre, np.where(spread > 0, spread, 1.0))

    def __call__(self, points: Floats) -> Floats:
        if self.logged.any():
            points = np.where(self.logged, np.arcsinh(points / self.floor), points)
        return as_floats((points - self.centre) / self.spread)

    def slopes(self, points: Floats) -> Floats:
        """Of each coordinate by its input."""
        return as_floats(np.where(self.logged, 1 / np.hypot(points, self.floor), 1.0) / self.spread)


@frozen(eq=False)
class Domain:
    """A `sample` of the inputs in all situations, their `extremes`, and which of them are `random`."""

    sample: Floats
    extremes: Floats
    random: Bools

    def positive(self, runs: Floats) -> Bools:
        return np.asarray((np.vstack([self.sample, self.extremes, runs]) > 0).all(axis=0))

    def natural_scales(self, runs: Floats) -> Scales:
        """For distances: an input is logged if that makes its range more symmetric."""
        ends = np.vstack([self.sample, self.extremes])
        low, middle, high = ends.min(axis=0), np.median(self.sample, axis=0), ends.max(axis=0)
        skewed = middle < (np.sqrt(np.abs(low * high)) + (low + high) / 2) / 2
        return Scales.of(self.sample, runs, self.positive(runs) & skewed)


def distances(first: Floats, second: Floats) -> Floats:
    """From each of the first points to each of the second."""
    squares = (first**2).sum(axis=1)[:, None] + (second**2).sum(axis=1) - 2 * first @ second.T
    return as_floats(np.sqrt(np.maximum(squares, 0)))


def nearest(points: Floats, others: Floats) -> Floats:
    """Each point's distance from the nearest of the others, if any."""
    blocks = np.array_split(points, 1 + len(points) * len(others) // _AT_ONCE)
    return np.concatenate([distances(block, others).min(axis=1, initial=np.inf) for block in blocks])


def farthest_first(points: Floats, taken: Floats, count: int, apart: float) -> Ints:
    """Up to `count` of the points, each the farthest from all before it, and more than `apart` from them."""
    gaps, chosen = nearest(points, taken), list[int]()
    while len(chosen) < count and gaps.max(initial=0) > apart:
        chosen.append(int(gaps.round(9).argmax()))  # rounding must not decide between equals
        gaps = np.minimum(gaps, np.linalg.norm(points - points[chosen[-1]], axis=1))
    return np.array(chosen, dtype=np.intp)


def corners_first(points: Floats, count: int, apart: float) -> Ints:
    """As `farthest_first`, but it begins with the corners of the points' box, which that may pass over."""
    if not len(points):
        return np.empty(0, dtype=np.intp)
    ranges = np.ptp(points, axis=0)
    wide = ranges > _WIDE * apart
    inwards = np.minimum(points - points.min(axis=0), points.max(axis=0) - points)[:, wide] / ranges[wide]
    corners = np.flatnonzero(inwards.sum(axis=1) <= inwards.sum(axis=1).min() + _AT_CORNER)
    first = corners[farthest_first(points[corners], points[:0], count // 2, apart)]
    return np.append(first, farthest_first(points, points[first], count - len(first), apart))
