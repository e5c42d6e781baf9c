"""A function that is the least of some smooth pieces, as a capacity with several modes of failure is.

One smooth process needs hundreds of runs to follow such a kink in more than two or three inputs. So the runs
are sorted into pieces, first by planes, fitted together or one by one, and then by the pieces' own processes.
A split is kept only if it makes the runs far likelier.
"""

from collections.abc import Iterator
from functools import cached_property

import numpy as np
from attrs import evolve, field, frozen
from scipy.special import log_ndtr

from relcal.base.arrays import Bools, Floats, Ints, as_floats
from relcal.reliability.surrogate.fit.domain import distances
from relcal.reliability.surrogate.fit.process import REACH, Process, Settings, fit_settings

_MOST_PIECES = 6
_SPARE_RUNS = 2  # of a piece, beyond the number of inputs: one more than a plane takes
_STARTS, _PLANE_STEPS, _SORTINGS = 12, 8, 4
_RIDGE = 1e-6  # keeps the plane of a piece with too few runs defined
_GAIN = 8.0  # in log-likelihood, for each further piece; a search over many splits gains a few by chance
_MISS, _SLIGHT = 4.0, 1e-3  # how far a piece may undercut a run: in noise, and in the values' spread
_ODDS = 2.0  # the logarithm of how much likelier a run may be on another piece
_LEAST_SIZE = 1e-3  # of a piece that is level
_BANDS = np.geomspace(1.0, 0.15, 10)  # in standard deviations: a plane is drawn to ever closer runs
_OFF = 3.0  # a run so many bands from a plane is not on it
_CLOSER = 0.6  # a further plane is worth a process only if it cuts the squared misfit to this share


@frozen(eq=False, slots=False)
class Envelope:
    """The least of the `processes`, or with a `side` of -1 the greatest. `evidence` is its log-likelihood.

    It cannot be used if it has `loose` runs: those of a piece that has too few, or is at odds with the rest.
    """

    processes: tuple[Process, ...]
    side: float
    evidence: float
    loose: Ints = field(factory=lambda: np.empty(0, dtype=np.intp))

    @classmethod
    def fit(cls, points: Floats, values: Floats, pieces: Ints, side: float, start: Settings) -> "Envelope":
        members = [pieces == piece for piece in range(pieces.max() + 1)]
        sizes = as_floats([_size(points[own], values[own]) for own in members] if pieces.any() else [1.0])
        settings, evidence = fit_settings(points, values, pieces, sizes, start)
        processes = tuple(
            Process(points[own], values[own], each) for own, each in zip(members, settings, strict=True)
        )
        return cls(processes, side, evidence - _GAIN * (len(processes) - 1))

    @property
    def settings(self) -> Settings:
        return self.processes[0].settings

    def mean(self, at: Floats) -> Floats:
        return as_floats(self.side * self._means(at).min(axis=0))

    def gradient(self, at: Floats) -> Floats:
        gradients = np.array([process.gradient(at) for process in self._bounded])
        return as_floats(gradients[self._governing(at), np.arange(len(at))])

    def mean_and_variance(self, at: Floats) -> tuple[Floats, Floats]:
        """The variance also reaches down to any other piece that may be the lower one."""
        if len(self.processes) == 1:
            return self.processes[0].mean_and_variance(at)
        mean = self.mean(at)
        return mean, self._errors(at, mean).max(axis=0) ** 2

    def covariance(self, at: Floats) -> Floats:
        """Of the piece that is most in doubt at each point."""
        covariance, doubted = np.zeros((len(at), len(at))), self._errors(at, self.mean(at)).argmax(axis=0)
        for piece, process in enumerate(self._bounded):
            own = doubted == piece
            covariance[np.ix_(own, own)] = process.covariance(at[own])
        return covariance

    def pieces_of(self, points: Floats, values: Floats) -> Ints:
        """The piece that each run is likeliest to lie on."""
        means, variances = _predictions(self.processes, points)
        return np.asarray(_log_odds(self.side * (values - means), variances + self._nuggets).argmax(axis=0))

    @property
    def _nuggets(self) -> Floats:
        return as_floats([[process.settings.nugget] for process in self.processes])

    def sorted_again(self, points: Floats, values: Floats, pieces: Ints) -> tuple[Ints, Bools]:
        """Each run's piece by the other runs, and which pieces are sound as they are."""
        undercut = (self.side * values - self._means(points)).max(axis=1)
        passes = undercut < _MISS * self.settings.nugget**0.5 + _SLIGHT
        means, variances = _predictions(self.processes, points)
        variances += self._nuggets
        for piece, process in enumerate(self.processes):
            means[piece, pieces == piece], variances[piece, pieces == piece] = process.left_out()
        log_odds = _log_odds(self.side * (values - means), variances)
        # A piece that borrows another's runs can mimic a jump, and is then sure of what it cannot know.
        borrowed = log_odds[pieces, np.arange(len(pieces))] <= log_odds.max(axis=0) - _ODDS
        supported = np.bincount(pieces) >= points.shape[1] + _SPARE_RUNS
        return log_odds.argmax(axis=0), passes & supported & (np.bincount(pieces, borrowed) == 0)

    def _errors(self, at: Floats, mean: Floats) -> Floats:
        means, variances = _predictions(self._bounded, at)
        errors = np.sqrt(variances)
        below = errors + self.side * (mean - means) / REACH
        return np.where(
            np.arange(len(means))[:, None] == self._governing(at), np.maximum(errors, below), below
        )

    @cached_property
    def _bounded(self) -> tuple[Process, ...]:
        """Each piece, knowing that it was not the lowest in the other pieces' runs."""
        if len(self.processes) == 1:
            return self.processes
        points, values = (
            np.vstack([p.points for p in self.processes]),
            np.hstack([p.values for p in self.processes]),
        )
        pieces = np.repeat(np.arange(len(self.processes)), [len(p.values) for p in self.processes])
        return tuple(
            p.beyond(points[pieces != k], values[pieces != k], self.side)
            for k, p in enumerate(self.processes)
        )

    def _means(self, at: Floats) -> Floats:
        return self.side * np.array([process.mean(at) for process in self._bounded])

    def _governing(self, at: Floats) -> Ints:
        if len(self.processes) == 1:
            return np.zeros(len(at), dtype=np.intp)
        return np.asarray(self._means(at).argmin(axis=0))


def _predictions(processes: tuple[Process, ...], at: Floats) -> tuple[Floats, Floats]:
    means, variances = zip(*(process.mean_and_variance(at) for process in processes), strict=True)
    return as_floats(means), as_floats(variances)


def _size(points: Floats, values: Floats) -> float:
    """A piece's slope. Too few runs show only a part of it."""
    slopes = np.linalg.lstsq(points - points.mean(axis=0), values - values.mean(), rcond=1e-3)[0]
    return max(float(np.linalg.norm(slopes)), _LEAST_SIZE if len(points) > points.shape[1] else 1.0)


def splits(points: Floats, values: Floats, start: Settings) -> Iterator[Envelope]:
    """Fits of two or more pieces that are worth comparing with a single one."""
    tried = set[bytes]()
    for pieces in (_by_planes(points, values), _by_peeling(points, values)):
        yield from resorted(points, values, pieces, 1.0, start, tried)
    yield from resorted(points, values, _by_planes(points, -values), -1.0, start, set())


def resorted(
    points: Floats, values: Floats, pieces: Ints, side: float, start: Settings, tried: set[bytes]
) -> Iterator[Envelope]:
    """Fits with these `pieces`, and with those that each fit suggests, unless they have been `tried`."""
    evidence = -np.inf
    for _ in range(_SORTINGS):
        pieces = _renumbered(pieces)
        if not pieces.any() or pieces.tobytes() in tried:
            return
        tried.add(pieces.tobytes())
        envelope = Envelope.fit(points, values, pieces, side, start)
        better, sound = envelope.sorted_again(points, values, pieces)
        yield evolve(envelope, loose=np.flatnonzero(~sound[pieces]))
        if envelope.evidence < evidence:
            return
        pieces, evidence = better, envelope.evidence


def _renumbered(pieces: Ints) -> Ints:
    """In the order of their first runs, with no gaps."""
    _, first, places = np.unique(pieces, return_index=True, return_inverse=True)
    return np.asarray(first.argsort().argsort()[places])


def off_the_plane(points: Floats, values: Floats) -> Floats:
    """How far each run lies from the plane of least absolute misses, against the usual."""
    basis, misses = np.column_stack([points, np.ones(len(points))]), np.ones(len(points))
    for _ in range(2 * _PLANE_STEPS):
        weights = misses**-0.5
        plane = np.linalg.lstsq(basis * weights[:, None], values * weights, rcond=None)[0]
        misses = np.maximum(np.abs(values - basis @ plane), _SLIGHT)
    # Such a plane passes through as many runs as it has terms, and those tell nothing.
    return as_floats(misses / np.median(np.sort(misses)[min(basis.shape[1], len(misses) - 1) :]))


def _all_supported(pieces: Ints, inputs: int) -> bool:
    return bool(np.bincount(pieces).min() >= inputs + _SPARE_RUNS)


def _log_odds(above: Floats, variances: Floats) -> Floats:
    """A run is likely to be a piece's if that predicts it, and could not be if that surely lies above it."""
    surprise = above / np.sqrt(variances)
    return as_floats(-0.5 * (surprise**2 + np.log(2 * np.pi * variances)) - log_ndtr(-surprise))


def _by_peeling(points: Floats, values: Floats) -> Ints:
    """Each run's piece, by taking away in turn the plane that most runs lie on and none above.

    Misses count as distances, so a steep piece does not drown a flat one. The last piece has what is left.
    """
    basis, enough = np.column_stack([points, np.ones(len(points))]), points.shape[1] + _SPARE_RUNS
    pieces, left = np.zeros(len(points), dtype=np.intp), np.ones(len(points), dtype=bool)
    while (count := left.sum()) > enough and pieces.max() < _MOST_PIECES - 1:
        # A plane starts on the highest runs, or on those round some run.
        ranked = np.flatnonzero(left)[np.argsort(values[left], kind="stable")]
        anchors = points[ranked[np.linspace(0, count - 1, _STARTS).astype(np.intp)]]
        order = np.where(left, np.vstack([distances(anchors, points), -values]), np.inf).argsort().argsort()
        weights = as_floats(np.vstack([order < enough, order < (enough + count) / 2]))
        for band in _BANDS:
            planes = _planes(basis, values, weights)
            slopes = np.maximum(np.linalg.norm(planes[:, :-1], axis=1, keepdims=True), _LEAST_SIZE)
            below = (planes @ basis.T - values) / slopes / band
            # A run of an earlier piece counts only if it lies well above the plane.
            weights = np.where(below < 0, np.maximum(left, below < -2), left / (1 + below**2) ** 2)
        best = ((left / (1 + below**2)).sum(axis=1) - (below < -_OFF).sum(axis=1)).argmax()
        if (left & (below[best] < _OFF)).sum() < enough:
            break
        left &= below[best] >= _OFF
        pieces += left
    return pieces


def _by_planes(points: Floats, values: Floats) -> Ints:
    """Each run's piece under the least of some planes, if several fit much better than one."""
    count, inputs = points.shape
    basis, generator = np.column_stack([points, np.ones(count)]), np.random.default_rng(0)
    best = pieces = np.zeros(count, dtype=np.intp)
    centred = points - points.mean(axis=0)
    misses = _settled(basis, values, pieces[None], 1)[1][0]
    misfit = misses @ misses
    for planes in range(2, min(_MOST_PIECES, count // (inputs + _SPARE_RUNS)) + 1):
        # A new piece starts as a sector, or as the runs beyond or round one that lies too low so far.
        sectors = (generator.standard_normal((_STARTS, planes, inputs)) @ centred.T).argmax(axis=1)
        low = centred[np.argsort(misses, kind="stable")[: _STARTS // 2]]
        order = np.vstack([-low @ centred.T, distances(low, centred)]).argsort(axis=1).argsort(axis=1)
        sizes = np.geomspace(inputs + _SPARE_RUNS, count / planes, 2)[:, None, None]
        grown = np.where(order < sizes, planes - 1, pieces).reshape(-1, count)
        trials, all_misses = _settled(basis, values, np.vstack([sectors, grown]), planes)
        closest = (all_misses**2).sum(axis=1).argmin()
        pieces, misses = trials[closest], all_misses[closest]
        if (
            misses @ misses < _CLOSER * misfit
            and _all_supported(pieces, inputs)
            and pieces.max() == planes - 1
        ):
            best, misfit = pieces, misses @ misses
    return best


def _planes(basis: Floats, values: Floats, weights: Floats | Bools) -> Floats:
    """The coefficients of least squares for each set of the runs' `weights`, (..., runs)."""
    own = weights[..., None, :] * basis.T
    normal = own @ basis + _RIDGE * np.eye(basis.shape[1])
    return as_floats(np.linalg.solve(normal, (own @ values)[..., None])[..., 0])


def _settled(basis: Floats, values: Floats, trials: Ints, planes: int) -> tuple[Ints, Floats]:
    """Fit each piece's plane and give each run to the lowest, in turn. Gives the pieces and the misses."""
    for _ in range(_PLANE_STEPS):
        members = trials[:, None] == np.arange(planes)[:, None]
        heights = _planes(basis, values, members) @ basis.T
        heights[~members.any(axis=2)] = np.inf
        trials = heights.argmin(axis=1)
    return trials, values - heights.min(axis=1)
