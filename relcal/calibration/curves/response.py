"""Each situation's beta as a function of z, interpolated in polynomial pieces."""

from functools import cached_property

import numpy as np
from attrs import evolve, field, frozen

from relcal.base.arrays import Bools, Floats, Ints, as_floats, rows_of

_LEAST_OUTER_SLOPE = 0.05  # past its pieces a curve is a straight line, which must rise to lead a fit back
_LEAST_WAY = 0.05  # in t: the line to a nearer outpost shows the error of beta more than its bend
_COMPARED = np.linspace(0, 1, 65)[:, None]  # places along the curves at which the cases are compared
_NEARLY_LOWEST = 0.05  # in beta: more than two curves can close in between those places
_NEWTON_STEPS = 80  # enough for bisection alone to reach the tolerance
_T_TOLERANCE = 1e-12  # near rounding error, so that an optimiser can treat `z_at` as exact


@frozen(eq=False)
class Pieces:
    """Polynomials on [left, right], each for one `row`. `coefficients[k]` is that of s^k, s in [-1, 1]."""

    row: Ints
    left: Floats
    right: Floats
    coefficients: Floats

    def take(self, chosen: Ints | Bools) -> "Pieces":
        coefficients = np.ascontiguousarray(self.coefficients[:, chosen])
        return Pieces(self.row[chosen], self.left[chosen], self.right[chosen], coefficients)

    @classmethod
    def join(cls, *parts: "Pieces") -> "Pieces":
        """All the pieces, sorted by row and from left to right."""
        if len(parts) == 1 and (np.diff(parts[0].row) > 0).all():
            return parts[0]
        joined = cls(
            np.concatenate([part.row for part in parts]),
            np.concatenate([part.left for part in parts]),
            np.concatenate([part.right for part in parts]),
            np.concatenate([part.coefficients for part in parts], axis=1),
        )
        return joined.take(np.lexsort((joined.left, joined.row)))


@frozen(eq=False)
class Outposts:
    """Each row's `beta` at a `t` far below its curve and far above it, both (2, rows); NaN if unknown."""

    t: Floats
    beta: Floats


@frozen(eq=False, slots=False)
class Curves:
    """Implements `Response`, with a curve for each load case of each situation.

    The curves are functions of t = asinh(z / scale), which is like ln z but allows 0 and negative z.
    All cases of a situation cover the same stretch of t, without gaps. No z lies below `z_lower`.

    Beyond that stretch a curve goes on along its tangent, or towards an outpost if that line is flatter.
    Whichever way beta bends there, it is then no nearer to the target than it seems.
    """

    scale: Floats
    z_lower: Floats
    cases: int
    pieces: Pieces
    outposts: Outposts | None = field(default=None, kw_only=True)

    def to_t(self, z: Floats) -> Floats:
        return np.arcsinh(z / self.scale)

    @cached_property
    def covered(self) -> tuple[Floats, Floats]:
        """Each situation's first and last t."""
        starts = self._first[:: self.cases]
        return self.pieces.left[starts[:-1]], self.pieces.right[starts[1:] - 1]

    @cached_property
    def each_case(self) -> "Curves":
        """With every case as a situation of its own."""
        scale, lower = np.repeat(self.scale, self.cases), np.repeat(self.z_lower, self.cases)
        return evolve(self, scale=scale, z_lower=lower, cases=1)

    def take(self, situations: Ints) -> "Curves":
        """The curves of some situations, given in rising order."""
        place = np.full(len(self.scale), -1)
        place[situations] = np.arange(len(situations))
        pieces = self.pieces.take(place[self.pieces.row // self.cases] >= 0)
        row = place[pieces.row // self.cases] * self.cases + pieces.row % self.cases
        far, rows = self.outposts, rows_of(situations, self.cases)
        far = far and Outposts(far.t[:, rows], far.beta[:, rows])
        scale, lower = self.scale[situations], self.z_lower[situations]
        return Curves(scale, lower, self.cases, evolve(pieces, row=row), outposts=far)

    def lowered(self, target: Floats) -> "Curves":
        """Each case's curve less what its `target`, (N, cases), lies above the least of its situation."""
        coefficients = self.pieces.coefficients.copy()
        above = (target - target.min(axis=1, keepdims=True)).ravel()
        coefficients[0] -= above[self.pieces.row]
        far = self.outposts and evolve(self.outposts, beta=self.outposts.beta - above)
        return evolve(self, pieces=evolve(self.pieces, coefficients=coefficients), outposts=far)

    def beta_at(self, z: Floats) -> tuple[Floats, Floats]:
        beta, slope = self._at(self.to_t(z))
        return beta, slope / np.sqrt(z * z + self.scale * self.scale)

    def z_at(self, beta: Floats) -> Floats:
        low, high = self.covered
        (beta_low, beta_high), (slope_low, slope_high) = self._ends
        inside = np.clip(beta, beta_low, beta_high)
        with np.errstate(all="ignore"):
            t = low + (high - low) * np.nan_to_num((inside - beta_low) / (beta_high - beta_low))
            t = self._newton(inside, t, low, high)
            slope = np.where(beta < inside, slope_low, slope_high)
            z = self.scale * np.sinh(t + (beta - inside) / slope)
        return np.where(z <= self.z_lower, -np.inf, z)

    def piece_at(self, t: Floats) -> Ints:
        """The piece of each row that holds t, (..., rows). t must lie in the covered stretch."""
        split = self._split_rows
        piece = np.tile(self._first[:-1], (*t.shape[:-1], 1))
        if split.size:
            found = np.searchsorted(self._keys, self._key(split, t[..., split]), side="right") - 1
            piece[..., split] = np.maximum(found, self._first[split])
        return piece

    def _newton(self, beta: Floats, t: Floats, low: Floats, high: Floats) -> Floats:
        """The t that gives `beta`, by Newton's method, with bisection where a step leaves the bracket."""
        for _ in range(_NEWTON_STEPS):
            value, slope = self._at(t)
            low, high = np.where(value < beta, t, low), np.where(value < beta, high, t)
            step = t + (beta - value) / slope
            last, t = t, np.where((step >= low) & (step <= high), step, (low + high) / 2)
            if np.abs(t - last).max() < _T_TOLERANCE:
                break
        return t

    def _at(self, t: Floats) -> tuple[Floats, Floats]:
        """The lowest case's beta and its slope by t."""
        inside = np.clip(t, *self.covered)
        (_, first), *others = self._contenders
        beta, slope = first._interpolate(inside)
        for situations, curves in others:
            own_beta, own_slope = curves._interpolate(inside.take(situations, axis=-1))
            lowest = beta.take(situations, axis=-1)
            slope[..., situations] = np.where(own_beta < lowest, own_slope, slope.take(situations, axis=-1))
            beta[..., situations] = np.minimum(own_beta, lowest)
        beyond = t - inside
        if not beyond.any():
            return beta, slope
        slope = np.where(beyond == 0, slope, np.where(beyond < 0, *self._ends[1]))
        return beta + slope * beyond, slope

    @cached_property
    def _ends(self) -> tuple[Floats, Floats]:
        """Beta at both ends, and the slopes by t with which it goes on from them; each (2, N)."""
        ends = np.array(self.covered)
        beta, slope = self._at(ends)
        if (far := self.outposts) is not None:
            way = far.t[:, :: self.cases] - ends
            with np.errstate(all="ignore"):
                chord = (far.beta.reshape(2, -1, self.cases).min(axis=2) - beta) / way
                known = (way * [[-1], [1]] > _LEAST_WAY) & (chord >= 0)
            slope = np.where(known, np.minimum(slope, chord), slope)
        return beta, np.maximum(slope, _LEAST_OUTER_SLOPE)

    def _interpolate(self, t: Floats) -> tuple[Floats, Floats]:
        """Each row's polynomial and its slope by Horner's rule, in place, as every fit spends time here."""
        frame, coefficients = self._frame, self.pieces.coefficients
        if self._split_rows.size:
            piece = self.piece_at(t)
            frame, coefficients = frame.take(piece, axis=1), coefficients.take(piece, axis=1)
        middle, inverse_half = frame
        s = (t - middle) * inverse_half
        highest, second, *lower = coefficients[::-1]
        beta, slope = highest * s + second, np.full_like(s, highest)
        for coefficient in lower:
            slope *= s
            slope += beta
            beta *= s
            beta += coefficient
        return beta, slope * inverse_half

    def _key(self, row: Ints, t: Floats) -> Floats:
        """One number that sorts by row, then by t."""
        low, high = (end[row // self.cases] for end in self.covered)
        return as_floats(2 * row + (t - low) / (high - low))

    @cached_property
    def _contenders(self) -> list[tuple[Ints, "Curves"]]:
        """The cases that may govern, one at a time: each situation's first, then any second, and so on."""
        count = len(self.scale)
        if self.cases == 1:
            return [(np.arange(count), self)]
        low, high = (np.repeat(end, self.cases) for end in self.covered)
        beta = self._interpolate(low + (high - low) * _COMPARED)[0].reshape(-1, count, self.cases)
        near = (beta < beta.min(axis=2, keepdims=True) + _NEARLY_LOWEST).any(axis=0)
        for case in range(1, self.cases):
            near[:, case] &= ~(beta[:, :, :case] == beta[:, :, case, None]).all(axis=0).any(axis=1)
        rank = np.where(near, near.cumsum(axis=1), 0).ravel()
        layers = []
        for rows in (np.flatnonzero(rank == place) for place in range(1, rank.max(initial=1) + 1)):
            pieces, situations = self.pieces.take(np.isin(self.pieces.row, rows)), rows // self.cases
            pieces = evolve(pieces, row=np.searchsorted(rows, pieces.row))
            layers.append((situations, Curves(self.scale[situations], self.z_lower[situations], 1, pieces)))
        return layers

    @cached_property
    def _keys(self) -> Floats:
        return self._key(self.pieces.row, self.pieces.left)

    @cached_property
    def _frame(self) -> Floats:
        left, right = self.pieces.left, self.pieces.right
        return np.array([(left + right) / 2, 2 / (right - left)])

    @cached_property
    def _first(self) -> Ints:
        """Each row's first piece, and the number of pieces."""
        return np.searchsorted(self.pieces.row, np.arange(len(self.scale) * self.cases + 1))

    @cached_property
    def _split_rows(self) -> Ints:
        return np.flatnonzero(np.diff(self._first) > 1)
