"""A function that is the least of some smooth pieces, as a capacity with several modes of failure is.

One smooth process needs hundreds of runs to follow such a kink in more than two or three inputs. So the runs
are sorted into pieces, first by fitting the least of some planes, and then by the pieces' own processes.
A split is kept only if it makes the runs far likelier.
"""

from collections.abc import Iterator
from functools import cached_property

import numpy as np
from attrs import frozen
from scipy.special import log_ndtr

from relcal.base.arrays import Floats, Ints, as_floats
from relcal.reliability.surrogate.fit.domain import distances
from relcal.reliability.surrogate.fit.process import REACH, Process, Settings, fit_settings

_MOST_PIECES = 6
_SPARE_RUNS = 2  # of a piece, beyond the number of inputs: one more than a plane takes
_STARTS, _PLANE_STEPS, _SORTINGS = 12, 8, 4
_RIDGE = 1e-6  # keeps the plane of a piece with too few runs defined
_GAIN = 8.0  # in log-likelihood, for each further piece; a search over many splits gains a few by chance
_MISS, _SLIGHT = 4.0, 1e-3  # how far a piece may undercut a run: in noise, and in the values' spread
_ODDS = 2.0  # the logarithm of how much likelier a run may be on another piece
_CLOSER = 0.6  # a further plane is worth a process only if it cuts the squared misfit to this share


@frozen(eq=False, slots=False)
class Envelope:
    """The least of the `processes`, or with a `side` of -1 the greatest. `evidence` is its log-likelihood."""

    processes: tuple[Process, ...]
    side: float
    evidence: float

    @classmethod
    def fit(cls, points: Floats, values: Floats, pieces: Ints, side: float, start: Settings) -> "Envelope":
        settings, evidence = fit_settings(points, values, pieces, start)
        processes = _processes(points, values, pieces, settings)
        return cls(processes, side, evidence - _GAIN * (len(processes) - 1))

    @property
    def settings(self) -> Settings:
        return self.processes[0].settings

    def mean(self, at: Floats) -> Floats:
        return as_floats(self.side * self._means(at).min(axis=0))

    def gradient(self, at: Floats) -> Floats:
        gradients = np.array([process.gradient(at) for process in self.processes])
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
        return self.side * np.array([process.mean(at) for process in self.processes])

    def _governing(self, at: Floats) -> Ints:
        if len(self.processes) == 1:
            return np.zeros(len(at), dtype=np.intp)
        return np.asarray(self._means(at).argmin(axis=0))


def _predictions(processes: tuple[Process, ...], at: Floats) -> tuple[Floats, Floats]:
    means, variances = zip(*(process.mean_and_variance(at) for process in processes), strict=True)
    return as_floats(means), as_floats(variances)


def _processes(points: Floats, values: Floats, pieces: Ints, settings: Settings) -> tuple[Process, ...]:
    return tuple(Process(points[pieces == k], values[pieces == k], settings) for k in np.unique(pieces))


def splits(points: Floats, values: Floats, start: Settings) -> Iterator[Envelope]:
    """Fits of two or more pieces that are worth comparing with a single one."""
    for side in (1.0, -1.0):
        if (pieces := _by_planes(points, side * values)) is None:
            continue
        settings = start
        for _ in range(_SORTINGS):
            envelope = Envelope.fit(points, values, pieces, side, settings)
            better, consistent = _sorted_again(envelope, points, values, pieces)
            if consistent:
                yield envelope
            if (better == pieces).all() or not _all_supported(better, points.shape[1]):
                break
            pieces, settings = better, envelope.settings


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


def _sorted_again(envelope: Envelope, points: Floats, values: Floats, pieces: Ints) -> tuple[Ints, bool]:
    """Each run's piece by the other runs, and whether the envelope fits all runs as it is."""
    means, variances = _predictions(envelope.processes, points)
    undercut = (envelope.side * (values - means)).max(axis=0)
    passes = undercut < _MISS * envelope.settings.nugget**0.5 + _SLIGHT
    variances += envelope.settings.nugget
    for piece, process in enumerate(envelope.processes):
        means[piece, pieces == piece], variances[piece, pieces == piece] = process.left_out()
    # A run is likely to be a piece's if that predicts it, and could not be if that surely lies above it.
    surprise = (values - means) / np.sqrt(variances)
    log_odds = -0.5 * (surprise**2 + np.log(2 * np.pi * variances)) - log_ndtr(-envelope.side * surprise)
    # A piece that borrows another's runs can mimic a jump, and is then sure of what it cannot know.
    own = log_odds[pieces, np.arange(len(pieces))] > log_odds.max(axis=0) - _ODDS
    return log_odds.argmax(axis=0), bool((passes & own).all())


def _by_planes(points: Floats, values: Floats) -> Ints | None:
    """Each run's piece under the least of some planes, if several fit much better than one."""
    count, inputs = points.shape
    basis, generator = np.column_stack([points, np.ones(count)]), np.random.default_rng(0)
    best, pieces, centred = None, np.zeros(count, dtype=np.intp), points - points.mean(axis=0)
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


def _settled(basis: Floats, values: Floats, trials: Ints, planes: int) -> tuple[Ints, Floats]:
    """Fit each piece's plane and give each run to the lowest, in turn. Gives the pieces and the misses."""
    for _ in range(_PLANE_STEPS):
        members = trials[:, None] == np.arange(planes)[:, None]
        own = members[:, :, None] * basis.T
        normal = own @ basis + _RIDGE * np.eye(basis.shape[1])
        heights = np.linalg.solve(normal, (own @ values)[..., None])[..., 0] @ basis.T
        heights[~members.any(axis=2)] = np.inf
        trials = heights.argmin(axis=1)
    return trials, values - heights.min(axis=1)
