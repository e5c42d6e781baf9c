"""Curves of beta for a page that has no direct solve to fall back on.

A fit needs its curves to be exact only where its designs end up. Here any stretch may be asked for, so each
piece carries an estimate of its error, and one on which a solve failed is left out. The pieces are found as
in `calibration/curves/tracing.py`, but outwards from each design, for as long as a budget of solves lasts.
"""

from typing import Any

import numpy as np
from attrs import define, frozen
from numpy.polynomial import chebyshev, polynomial

from relcal.base.arrays import Bools, Floats, Ints, as_floats
from relcal.base.context import Context
from relcal.calibration.curves.response import Curves, Pieces
from relcal.calibration.curves.tracing import CAP, STANDARD_ERRORS
from relcal.situations.analysis import Analysis
from relcal.study.explorer.packing import as_bytes, packed

_KINK = 10.0  # at a kink, a piece's error is several times its last Chebyshev coefficients
_AIM, _EXACT = 1e-3, 4e-3  # in beta: the error to which pieces are halved, and that up to which one is shown
_MOST_HALVINGS, _MOST_AFTER_FAILURE = 10, 3  # failed solves are slow, and seldom border on much that is sound
_FALL = 0.02  # a drop in beta that is more than a method's own error
_SAMPLED_AIM, _MOST_SAMPLED_HALVINGS = 2e-3, 3  # what is still rough after these is the sampler's own scatter
_TERMS = 9
_PLACES = chebyshev.chebpts2(_TERMS)


@frozen
class Pace:
    """Pieces of a `degree` start as `width` in t, and are added while beta lies `within` two limits."""

    degree: int
    width: float
    within: tuple[float, float]


SOLVED = Pace(8, 1.8, (-6.0, 30.0))
SAMPLED = Pace(4, 0.5, (0.0, 8.0))


@frozen(eq=False)
class PageCurves:
    """`pieces` in t = asinh(z / scale), with `scale` by row. A piece's `error` is 0 if it counts as exact."""

    scale: Floats
    pieces: Pieces
    error: Floats

    def beta_at(self, z: Floats) -> Floats:
        """Of each row at its own z; NaN where no exact piece holds it."""
        s = self._positions(z)
        held = (np.abs(s) <= 1) & (self.error == 0)
        beta = np.full(len(z), np.nan)
        beta[self.pieces.row[held]] = polynomial.polyval(s[held], self.pieces.coefficients[:, held], False)
        return beta

    def agreeing_with(self, z: Floats, beta: Floats, noise: Floats) -> "PageCurves":
        """Without the pieces that miss a direct solve."""
        with np.errstate(invalid="ignore"):
            missed = np.abs(self.beta_at(z) - beta) > _EXACT + 2 * STANDARD_ERRORS * noise
        kept = ~(missed[self.pieces.row] & (np.abs(self._positions(z)) <= 1))
        return PageCurves(self.scale, self.pieces.take(kept), self.error[kept])

    def data(self, noise: Floats) -> dict[str, Any]:
        """Only on a curve that `rises` does a piece give a bound for the designs beyond it."""
        pieces, count = self.pieces, len(self.scale)
        drop = -np.diff(polynomial.polyval(_PLACES, pieces.coefficients), axis=1).min(axis=1, initial=0.0)
        falls = drop > _FALL + 2 * self.error + 2 * STANDARD_ERRORS * noise[pieces.row]
        return {
            "scale": packed(self.scale),
            "rises": packed(np.bincount(pieces.row, falls, count) == 0),
            "counts": packed(np.bincount(pieces.row, minlength=count)),
            "left": as_bytes(pieces.left, "f4"),
            "right": as_bytes(pieces.right, "f4"),
            "error": packed(self.error, "f4"),
            "terms": _TERMS,
            "coefficients": as_bytes(pieces.coefficients.T.ravel(), "f4"),
        }

    def _positions(self, z: Floats) -> Floats:
        pieces = self.pieces
        t = np.arcsinh(z / self.scale)[pieces.row]
        return as_floats((2 * t - pieces.left - pieces.right) / (pieces.right - pieces.left))


@define(eq=False)
class PageTracer:
    """Makes at most so many `solves` more. `scale` and `noise`, the standard error of beta, are by row."""

    analysis: Analysis
    context: Context
    scale: Floats
    noise: Floats
    pace: Pace
    solves: float

    def trace(self, centre: Floats, wanted: Floats, traced: Curves | None) -> PageCurves:
        """Over each row's `wanted` stretch, (2, rows): from what a fit has `traced`, or from the `centre`."""
        if traced is None:
            ends = np.clip(centre + self.pace.width * np.array([[-0.5], [0.5]]), *wanted)
            found = self._smooth(np.arange(len(centre)), *ends)
        else:
            ends = np.repeat(traced.covered, traced.cases, axis=1)
            found = [self._judged(traced.pieces)]
        while True:
            further = np.clip(ends + self.pace.width * np.array([[-1.0], [1.0]]), *wanted)
            further = np.array([np.minimum(further[0], ends[0]), np.maximum(further[1], ends[1])])
            sides, rows = np.nonzero((further != ends) & self._open([own for own, _ in found], ends))
            stretches = np.sort([ends[sides, rows], further[sides, rows]], axis=0)
            if not (added := self._smooth(rows, *stretches)):
                return self._joined(self._followed(found) if self.pace is SAMPLED else found)
            found += added
            ends[sides, rows] = further[sides, rows]

    def _followed(self, found: list[tuple[Pieces, Floats]]) -> list[tuple[Pieces, Floats]]:
        """Spends what is left on halving sampled pieces, the roughest first.

        Every solve has the same random numbers, so a run's beta is a curve in z too. Bends that its standard
        error would excuse can thus be followed, and the page then agrees with a run more closely than that.
        """
        for _ in range(_MOST_SAMPLED_HALVINGS):
            rough = [_error(own.coefficients, np.zeros(len(error))) for own, error in found]
            ranked = np.sort(np.concatenate([*rough, [0.0]]))[::-1]
            afforded = min(int(max(self.solves, 0) // (2 * (self.pace.degree + 1))), len(ranked) - 1)
            chosen = [np.flatnonzero(own > max(_SAMPLED_AIM, ranked[afforded])) for own in rough]
            whole = [own.take(which) for (own, _), which in zip(found, chosen, strict=True)]
            if not any(own.row.size for own in whole):
                break
            rows = np.concatenate([own.row for own in whole])
            left, right = np.hstack([[own.left, own.right] for own in whole])
            middle = (left + right) / 2
            halves, error, failed = self._solve(
                np.tile(rows, 2), *np.hstack([[left, middle], [middle, right]])
            )
            sound = ~failed.reshape(-1, len(rows)).any(axis=0)
            replaced = np.split(sound, np.cumsum([len(which) for which in chosen])[:-1])
            kept = [
                np.delete(np.arange(len(own)), which[done])
                for own, which, done in zip(rough, chosen, replaced, strict=True)
            ]
            found = [(own.take(at), errors[at]) for (own, errors), at in zip(found, kept, strict=True)]
            found.append((halves.take(np.tile(sound, 2)), error[np.tile(sound, 2)]))
        return found

    def _open(self, found: list[Pieces], ends: Floats) -> Bools:
        """Whether a piece reaches each end, with a beta that a table could still be meant to give."""
        is_open = np.zeros(ends.shape, dtype=bool)
        for pieces in found:
            first, last = polynomial.polyval([-1.0, 1.0], pieces.coefficients).T
            is_open[0, pieces.row[(pieces.left == ends[0, pieces.row]) & (first > self.pace.within[0])]] = 1
            is_open[1, pieces.row[(pieces.right == ends[1, pieces.row]) & (last < self.pace.within[1])]] = 1
        return is_open

    def _smooth(self, rows: Ints, left: Floats, right: Floats) -> list[tuple[Pieces, Floats]]:
        """Pieces and their errors over some stretches, halved where they are rough or have failed."""
        found: list[tuple[Pieces, Floats]] = []
        wide = right > left
        rows, left, right = rows[wide], left[wide], right[wide]
        for halvings in range(_MOST_HALVINGS + 1):
            if not self._affords(len(rows)):
                break
            pieces, error, failed = self._solve(rows, left, right)
            sound = ~failed.any(axis=0)
            again = np.where(sound, error > _AIM, ~failed.all(axis=0) & (halvings < _MOST_AFTER_FAILURE))
            if halvings == _MOST_HALVINGS:
                again[:] = False
            elif not self._affords(2 * int(again.sum())):  # What is left goes to those that need it most.
                needy = np.flatnonzero(again & sound & (error > _EXACT))
                again[:] = False
                again[needy[: int(self.solves // (2 * len(failed)))]] = True
            found.append((pieces.take(sound & ~again), error[sound & ~again]))
            rows, middle = np.tile(rows[again], 2), (left + right)[again] / 2
            left, right = np.concatenate([left[again], middle]), np.concatenate([middle, right[again]])
        return found

    def _affords(self, pieces: int) -> bool:
        return 0 < pieces * (self.pace.degree + 1) <= self.solves

    def _solve(self, rows: Ints, left: Floats, right: Floats) -> tuple[Pieces, Floats, Bools]:
        degree = self.pace.degree
        nodes = chebyshev.chebpts2(degree + 1)
        z = self.scale[rows] * np.sinh(left + (right - left) * (nodes[:, None] + 1) / 2)
        estimate = self.analysis.probe(np.tile(rows, len(nodes)), z.ravel(), self.context)
        self.solves -= z.size
        failed = ((estimate.status != 0) | ~(np.abs(estimate.beta) < CAP - 1)).reshape(z.shape)
        beta = np.where(failed, 0.0, estimate.beta.reshape(z.shape))
        coefficients = as_floats(np.linalg.solve(polynomial.polyvander(nodes, degree), beta))
        noise = np.nan_to_num(estimate.error, posinf=0.0).reshape(z.shape).max(axis=0)
        return Pieces(rows, left, right, coefficients), _error(coefficients, noise), failed

    def _judged(self, pieces: Pieces) -> tuple[Pieces, Floats]:
        """A fit's pieces, but for those that stand in for a beta on its way to infinity."""
        is_line = ~pieces.coefficients[2:].any(axis=0)
        highest = np.abs(polynomial.polyval(_PLACES, pieces.coefficients)).max(axis=1)
        kept = pieces.take(~is_line & (highest < CAP - 1) & (pieces.right > pieces.left))
        # Their own noise is no longer known, and may be twice that at the design.
        return kept, _error(kept.coefficients, 2 * self.noise[kept.row])

    def _joined(self, found: list[tuple[Pieces, Floats]]) -> PageCurves:
        """The errors ride along as a last coefficient, so that they are sorted with their pieces."""
        parts = [Pieces(np.empty(0, np.intp), np.empty(0), np.empty(0), np.empty((_TERMS + 1, 0)))]
        for own, error in found:
            padding = np.zeros((_TERMS - len(own.coefficients), len(error)))
            parts.append(Pieces(own.row, own.left, own.right, np.vstack([own.coefficients, padding, error])))
        joined = Pieces.join(*parts)
        pieces = Pieces(joined.row, joined.left, joined.right, joined.coefficients[:-1])
        error = joined.coefficients[-1]
        return PageCurves(self.scale, pieces, np.where(error > _EXACT, error, 0.0))


def _error(coefficients: Floats, noise: Floats) -> Floats:
    """From the last Chebyshev coefficients, as far as noise does not explain them."""
    degree = len(coefficients) - 1
    nodes = chebyshev.chebpts2(degree + 1)
    to_chebyshev = np.linalg.solve(chebyshev.chebvander(nodes, degree), polynomial.polyvander(nodes, degree))
    # Symmetry can make one coefficient vanish, so two are looked at where the degree leaves enough.
    last = np.abs(to_chebyshev[-2 if degree > SAMPLED.degree else -1 :] @ coefficients).max(axis=0)
    return as_floats(_KINK * np.maximum(last - STANDARD_ERRORS * noise, 0.0))
