"""Polynomials between the neighbouring points of many curves, with the step that each may hide.

Each gap gets Newton's polynomial through its ends and the nearest other points. Its last divided difference
is about 0 on a smooth curve. Over that of a unit step in the gap, it is the step that would explain it.
"""

import numpy as np

from relcal.base.arrays import Bools, Floats, Ints
from relcal.calibration.curves.response import Pieces

_POINTS = 6  # two beyond each end; with more, one step would spoil more gaps
_APART = 0.6  # of the gap: points that are closer together would magnify their scatter


def between_points(row: Ints, t: Floats, beta: Floats) -> tuple[Pieces, Floats, Ints]:
    """The pieces, their steps, and the point at which each starts. None reaches across a NaN.

    The points are sorted by row and t. The step is infinite where too few points tell of it.
    """
    joined = (np.diff(row) == 0) & np.isfinite(np.diff(beta))
    first = np.flatnonzero(joined)
    stencil, used = _stencils(t, np.concatenate([[0], np.cumsum(~joined)]), first)
    s = 2 * (t[stencil] - t[first]) / (t[first + 1] - t[first]) - 1
    s = np.where(used, s, np.nan)
    differences = np.array([beta[stencil], s > 0])
    for order in range(1, _POINTS):
        differences[:, order:] = np.diff(differences[:, order - 1 :], axis=1) / (s[order:] - s[:-order])
    coefficients = np.zeros(s.shape)
    for place, difference in zip(np.nan_to_num(s[::-1]), np.nan_to_num(differences[0, ::-1]), strict=True):
        coefficients = np.vstack([difference, coefficients[:-1]]) - place * coefficients
    last = used.sum(axis=0) - 1
    own, unit = differences[:, last, np.arange(len(first))]
    steps = np.where(last > 1, np.abs(own / unit), np.inf)
    return Pieces(row[first], t[first], t[first + 1], coefficients), steps, first


def _stencils(t: Floats, run: Ints, first: Ints) -> tuple[Ints, Bools]:
    """Each gap's points, from its own `run` of points, and which of those places are used."""
    place = t + run * 4 * np.ptp(t, axis=0) if t.size else t  # one search then serves all runs
    low, high = first, first + 1
    apart, middle = _APART * (place[high] - place[low]), (place[high] + place[low]) / 2
    points, used = [low, high], [np.ones(len(first), dtype=bool)] * 2
    for _ in range(_POINTS - 2):
        before = np.searchsorted(place, place[low] - apart) - 1
        after = np.searchsorted(place, place[high] + apart)
        both = np.clip([before, after], 0, len(t) - 1)
        exists = (both == [before, after]) & (run[both] == run[first])
        leftwards = np.less_equal(*np.where(exists, np.abs(place[both] - middle), np.inf)) & exists[0]
        low, high = np.where(leftwards, before, low), np.where(~leftwards & exists[1], after, high)
        points.append(np.where(leftwards, low, high))
        used.append(exists.any(axis=0))
    return np.array(points), np.array(used)
