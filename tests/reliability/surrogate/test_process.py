import numpy as np
import pytest
from scipy import stats

from relcal.reliability.surrogate.fit.domain import Domain
from relcal.reliability.surrogate.fit.process import Process, Settings, fit_settings, rough, smooth
from relcal.reliability.surrogate.fit.surrogate import Fitter

GENERATOR = np.random.default_rng(0)
POINTS, OTHERS = GENERATOR.uniform(-3, 3, (2, 40, 2))


def fitted(function, shift=0.0):
    points = POINTS + shift
    return Fitter("m", Domain(points, points, np.ones(2, dtype=bool)), True).tested(
        points, function(*points.T)
    )


@pytest.mark.parametrize("kernel", [smooth, rough])
def test_the_settings_maximise_the_normal_likelihood(kernel):
    values = np.sin(POINTS[:, 0]) + 0.2 * POINTS[:, 1] ** 2 + 0.05 * np.cos(1e3 * POINTS[:, 1])
    start = Settings.first(kernel, 2, True)
    (found,), _ = fit_settings(POINTS, values, np.zeros(40, dtype=int), np.ones(1), start)

    def likelihood(change):
        settings = Settings(kernel, found.logs + change, True)
        covariance = settings.covariance(POINTS, POINTS) + settings.nugget * np.eye(40)
        return stats.multivariate_normal(cov=covariance).logpdf(values)

    assert all(likelihood(0) > likelihood(change) for change in np.vstack([np.eye(4), -np.eye(4)]))
    assert found.noise**0.5 == pytest.approx(0.05 / 2**0.5, rel=0.5)


def test_a_limit_cuts_the_prediction_as_a_truncated_normal():
    process, at = Process(POINTS[:3], np.zeros(3), Settings.first(smooth, 2, False)), np.array([[9.0, 9.0]])
    mean, variance = process.mean_and_variance(at)
    cut = stats.truncnorm(0.5, np.inf, mean, variance**0.5)
    found = process.beyond(at, mean + 0.5 * variance**0.5, 1.0).mean_and_variance(at)
    assert np.ravel(found) == pytest.approx(np.ravel([cut.mean(), cut.var()]), rel=1e-4)


@pytest.mark.parametrize(
    "function",
    [
        lambda a, b: a**2 * b**-0.5,
        lambda a, b: np.sin(a) + b,
        lambda a, b: np.maximum(a + b - 10, 2 * (a - b)),
    ],
)
def test_values_and_slopes_are_the_function_s(function):
    surrogate, at = fitted(function, shift=5.0), 0.8 * OTHERS + 5
    assert surrogate(*at.T) == pytest.approx(function(*at.T), abs=0.01)
    for place, step in enumerate(1e-4 * np.eye(2)):
        slope = (function(*(at + step).T) - function(*(at - step).T)) / 2e-4
        assert surrogate.slope(place)(*at.T) == pytest.approx(slope, abs=0.02)


def test_a_surprise_in_the_latest_runs_widens_the_errors():
    assert fitted(lambda a, b: a + b).caution == 1
    assert fitted(lambda a, b: a + b + (np.arange(40) > 37)).caution > 100
