"""A Gaussian process with a linear trend and noise, fitted by its marginal likelihood.

Points and values come scaled to a spread of about 1. The covariance of two values is

    signal * correlation(distance) + _LEVEL + x . x' + noise, the last only of a run with itself.

So the trend's coefficients have a wide normal prior, and their error is part of every prediction's, even
with fewer runs than inputs. Runs may be split into pieces that share only the lengths and the noise.
"""

from collections.abc import Callable
from functools import cached_property
from typing import TypeAlias

import numpy as np
from attrs import evolve, frozen
from scipy.linalg import lapack
from scipy.optimize import minimize
from scipy.special import log_ndtr

from relcal.base.arrays import Floats, Ints, as_floats
from relcal.expression.operations import ROOT_2PI

REACH = 3.0  # in standard errors: how far a surrogate is taken to be wrong at worst

_LEVEL = 10.0  # the prior variance of the constant term
_JITTER = 1e-10  # of the greatest variance, so that rounding cannot spoil the factorisation
_LENGTHS, _SIGNALS, _NOISES = (0.3, 300.0), (1e-6, 1e4), (1e-10, 0.1)  # the bounds of the settings
_USUAL_LENGTH, _LENGTH_SPREAD = 4.0, 1.5  # a wide lognormal prior, which steadies a fit to few runs
_OWN_SPREAD = 3.0  # of the logarithm of a piece's signal round the common one: a plane may meet a curve
_FIRST_SIGNAL, _FIRST_NOISE = 0.3, 1e-5
_MOST_STEPS, _FLAT = 40, 1e-4  # the likelihood's top is flat, and need not be found closely
_CLEAR = 4.0  # a limit so many standard deviations away tells nothing
_TINY = 1e-300

Kernel: TypeAlias = Callable[[Floats], tuple[Floats, Floats]]
"""From the squared distance to the correlation, and to -2 times its derivative."""


def smooth(square: Floats) -> tuple[Floats, Floats]:
    """The Gaussian kernel, which learns an analytic function in the fewest runs."""
    correlation = np.exp(-0.5 * np.minimum(square, 600))  # underflow is slow
    return correlation, correlation


def rough(square: Floats) -> tuple[Floats, Floats]:
    """Matérn's kernel of order 5/2, which lets the curvature change suddenly."""
    distance = np.sqrt(5 * square)
    decay = np.exp(-np.minimum(distance, 300))
    first = (1 + distance) * decay
    return first + 5 / 3 * square * decay, 5 / 3 * first


@frozen(eq=False)
class Settings:
    """`logs` holds the logarithms of each input's length, of the signal's variance and of the noise's.

    All but the noise is `size` times as large, so that a steep piece and a flat one are fitted alike.
    """

    kernel: Kernel
    logs: Floats
    noisy: bool
    size: float = 1.0

    @classmethod
    def first(cls, kernel: Kernel, inputs: int, noisy: bool) -> "Settings":
        """Unless the runs may be `noisy`, the process passes through them."""
        noise = _FIRST_NOISE if noisy else _NOISES[0]
        return cls(kernel, np.log([*[_usual_length(inputs)] * inputs, _FIRST_SIGNAL, noise]), noisy)

    @property
    def signal(self) -> float:
        return float(np.exp(self.logs[-2]))

    @property
    def noise(self) -> float:
        return float(np.exp(self.logs[-1]))

    @property
    def nugget(self) -> float:
        return self.noise + _JITTER * (self.signal + _LEVEL) * self.size**2

    @property
    def weights(self) -> Floats:
        """Of each input's squared difference in the squared distance."""
        return np.exp(-2 * self.logs[:-2])

    def correlate(self, first: Floats, second: Floats) -> tuple[Floats, Floats]:
        weights = self.weights
        square = first @ (second * (-2 * weights)).T
        square += (first**2 @ weights)[:, None]
        square += second**2 @ weights
        return self.kernel(np.maximum(square, 0, out=square))

    def covariance(self, first: Floats, second: Floats) -> Floats:
        local = self.signal * self.correlate(first, second)[0]
        return as_floats(self.size**2 * (local + (first @ second.T + _LEVEL)))


def _usual_length(inputs: int) -> float:
    """Distances grow with the root of the number of inputs."""
    return _USUAL_LENGTH * float(np.sqrt(inputs))


def fit_settings(
    points: Floats, values: Floats, pieces: Ints, sizes: Floats, start: Settings
) -> tuple[list[Settings], float]:
    """The likeliest settings of each piece near `start`, and the logarithm of their posterior density."""
    inputs, together = points.shape[1], (pieces[:, None] == pieces) * sizes[pieces] ** 2
    trend = (points @ points.T + _LEVEL) * together
    diagonal, usual = np.diag_indices(len(points)), np.log(_usual_length(inputs))

    def misfit(logs: Floats) -> tuple[float, Floats]:
        """The `logs` of the lengths, of each piece's signal, and of the noise."""
        settings, signals = evolve(start, logs=np.append(logs[:inputs], logs[-2:])), logs[inputs:-1]
        correlation, decline = settings.correlate(points, points)
        signal = np.exp(signals)[pieces] * together
        covariance = signal * correlation + trend
        covariance[diagonal] += settings.noise + _JITTER * (signal[diagonal] + _LEVEL * together[diagonal])
        whitener = _inverse_root(covariance)
        white = whitener @ values
        weights = white @ whitener
        # Twice the misfit's derivative by each entry of the covariance.
        pull = whitener.T @ whitener - np.outer(weights, weights)
        by_distance = pull * signal * decline
        by_length = by_distance.sum(axis=1) @ points**2 - (points * (by_distance @ points)).sum(axis=0)
        by_signal = (pull * signal * correlation).sum(axis=1) + _JITTER * pull[diagonal] * signal[diagonal]
        unusual, unlike = (logs[:inputs] - usual) / _LENGTH_SPREAD, (signals - signals.mean()) / _OWN_SPREAD
        gradient = [
            *(by_length * settings.weights + unusual / _LENGTH_SPREAD),
            *(0.5 * np.bincount(pieces, by_signal) + unlike / _OWN_SPREAD),
            0.5 * np.trace(pull) * settings.noise,
        ]
        total = 0.5 * (white @ white + unusual @ unusual + unlike @ unlike) - np.log(whitener[diagonal]).sum()
        return float(total), as_floats(gradient)

    bounds = [*[_LENGTHS] * inputs, *[_SIGNALS] * len(sizes), (_NOISES[0], _NOISES[start.noisy])]
    first = np.repeat(start.logs, [*[1] * inputs, len(sizes), 1])
    first[-1] += 2 * np.log(sizes.min())  # or all that bends a flat piece would pass for noise
    found = minimize(
        misfit,
        first,
        jac=True,
        method="L-BFGS-B",
        bounds=np.log(bounds).tolist(),
        options={"maxiter": _MOST_STEPS, "maxfun": 2 * _MOST_STEPS, "ftol": _FLAT},
    )
    return [
        evolve(start, logs=np.append(found.x[:inputs], [signal, found.x[-1]]), size=size)
        for signal, size in zip(found.x[inputs:-1], sizes, strict=True)
    ], -float(found.fun)


def _inverse_root(covariance: Floats) -> Floats:
    """The inverse of the lower Cholesky factor. Runs far outside the study's range may need more jitter."""
    factor, fault = lapack.dpotrf(covariance, lower=1)
    if fault:
        return _inverse_root(covariance + np.diag(np.diag(covariance)) * _JITTER**0.5)
    return as_floats(lapack.dtrtri(factor, lower=1)[0])


@frozen(eq=False, slots=False)
class Process:
    """What the `values` at the `points`, (n, inputs), tell of the function elsewhere.

    A value may be only a hint, with a variance of `vagueness` beyond the noise.
    """

    points: Floats
    values: Floats
    settings: Settings
    vagueness: Floats | float = 0.0

    @cached_property
    def _whitener(self) -> Floats:
        nugget = (self.settings.nugget + self.vagueness) * np.eye(len(self.points))
        return _inverse_root(self.settings.covariance(self.points, self.points) + nugget)

    @cached_property
    def _weights(self) -> Floats:
        return as_floats(self._whitener @ self.values @ self._whitener)

    @cached_property
    def _sized_weights(self) -> Floats:
        return self.settings.size**2 * self._weights

    @cached_property
    def _trend(self) -> tuple[Floats, float]:
        return self._sized_weights @ self.points, _LEVEL * float(self._sized_weights.sum())

    def mean(self, at: Floats) -> Floats:
        slopes, level = self._trend
        local = self.settings.correlate(at, self.points)[0] @ self._sized_weights
        return as_floats(self.settings.signal * local + at @ slopes + level)

    def gradient(self, at: Floats) -> Floats:
        pulls = self.settings.correlate(at, self.points)[1] * self._sized_weights
        towards = pulls @ self.points - pulls.sum(axis=1)[:, None] * at
        return as_floats(self.settings.signal * self.settings.weights * towards + self._trend[0])

    def mean_and_variance(self, at: Floats) -> tuple[Floats, Floats]:
        """The variance is that of the function itself, without a run's noise."""
        covariance = self.settings.covariance(at, self.points)
        known = covariance @ self._whitener.T
        prior = self.settings.size**2 * (self.settings.signal + _LEVEL + np.einsum("ij,ij->i", at, at))
        return covariance @ self._weights, np.maximum(prior - np.einsum("ij,ij->i", known, known), _TINY)

    def covariance(self, at: Floats) -> Floats:
        known = self.settings.covariance(at, self.points) @ self._whitener.T
        return as_floats(self.settings.covariance(at, at) - known @ known.T)

    def beyond(self, points: Floats, limits: Floats, side: float) -> "Process":
        """The process that also knows itself to lie above the `limits` at the `points`; or below, for -1.

        Each limit in turn cuts the normal distribution there, and becomes the hint that has the same effect.
        """
        mean, covariance, hints = self.mean(points), self.covariance(points), []
        for place in range(len(points)):
            variance = max(covariance[place, place], 0) + self.settings.nugget
            clear = max(side * (mean[place] - limits[place]) / variance**0.5, -_CLEAR)
            if clear < _CLEAR:
                shift = np.exp(-0.5 * clear**2 - log_ndtr(clear)) / ROOT_2PI
                shrink = shift * (shift + clear)
                hint = mean[place] + side * variance**0.5 * shift / shrink
                gain = covariance[place] * shrink / variance
                mean, covariance = (
                    mean + gain * (hint - mean[place]),
                    covariance - np.outer(gain, covariance[place]),
                )
                hints.append((place, hint, variance * (1 / shrink - 1)))
        if not hints:
            return self
        places, values, vagueness = map(np.array, zip(*hints, strict=True))
        return Process(
            np.vstack([self.points, points[places]]),
            np.append(self.values, values),
            self.settings,
            np.append(np.zeros(len(self.values)), vagueness),
        )

    def left_out(self) -> tuple[Floats, Floats]:
        """Each run's mean and variance as all the others predict it."""
        variance = 1 / (self._whitener**2).sum(axis=0)
        return self.values - self._weights * variance, variance
