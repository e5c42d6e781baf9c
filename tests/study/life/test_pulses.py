"""The distribution of one pulse, against the maximum that it must give."""

import numpy as np
import pytest
from scipy import special, stats

from relcal.base.context import Context
from relcal.study.runner import StudyRunner, registry_with

X = np.array([[0.8], [1.2], [2.0], [3.5]])


def model_of(**keys):
    study = {"kind": "reliability", "variables": {"Q": keys}, "limit_state": {"g": "10 - Q"}}
    if "renews" in keys:
        study["time"] = {"years": 1}
    return StudyRunner(registry_with(()), Context()).prepare(study).model


def below(model, x=X):
    return special.ndtr(model.analysis.problem.variables["Q"].to_normal(x))


LOGNORMAL = stats.lognorm(np.sqrt(np.log(1.25)), scale=1 / np.sqrt(1.25))
KEYS = {"dist": "lognormal", "mean": 1, "cov": 0.5}


@pytest.mark.parametrize(("renews", "maximum_of"), [(1 / 360, 1), (0.5, 1), (5, 50), (5, 1), (7, None)])
def test_a_pulse_is_a_root_of_the_maximum_and_the_nominal_value_stays(renews, maximum_of):
    covered = {"maximum_of": maximum_of} if maximum_of else {}
    model = model_of(**KEYS, fractile=0.98, renews=renews, **covered)
    assert below(model) == pytest.approx(LOGNORMAL.cdf(X) ** (renews / (maximum_of or renews)), rel=1e-9)
    assert model.situations.values["Q"] == pytest.approx(LOGNORMAL.ppf(0.98))


def test_pulses_that_are_often_absent_keep_their_maximum():
    model = model_of(**KEYS, fractile=0.98, renews=1 / 12, maximum_of=1, occurs=0.2)
    assert below(model) ** 12 == pytest.approx(LOGNORMAL.cdf(X), rel=1e-9)
    assert below(model, np.array(1e-9)) == pytest.approx(0.8)
    assert model.situations.values["Q"] == pytest.approx(LOGNORMAL.ppf(0.98))


def test_a_pulse_that_is_described_itself_is_so_when_present():
    model = model_of(**KEYS, fractile=0.98, renews=1 / 12, occurs=0.2)
    assert below(model) == pytest.approx(0.8 + 0.2 * LOGNORMAL.cdf(X))
    assert model.situations.values["Q"] == pytest.approx(LOGNORMAL.ppf(0.9))


def test_an_absent_pulse_is_never_negative():
    model = model_of(dist="gumbel", mean=1, cov=0.4, renews=1 / 360, maximum_of=1, occurs=0.5)
    assert below(model) ** 360 == pytest.approx(below(model_of(dist="gumbel", mean=1, cov=0.4)))
    assert below(model, np.array(-1e-9)) == 0


@pytest.mark.parametrize("occurs", [1, 0.3])
def test_the_maximum_of_an_uplift_is_its_lowest_value(occurs):
    model = model_of(
        dist="lognormal", bias=1, nominal=-1, cov=0.5, renews=1 / 12, maximum_of=1, occurs=occurs
    )
    assert (1 - below(model, -X)) ** 12 == pytest.approx(LOGNORMAL.cdf(X), rel=1e-9)


def maximum_over_lives(problem, pulses, x):
    """P(the largest of `pulses` values stays below x), by quadrature over the errors that last."""
    nodes = np.linspace(-6, 6, 49)
    weights = stats.norm.pdf(nodes) / stats.norm.pdf(nodes).sum()
    lasting = [name for name in problem.variables if name != "Q"]
    grids = np.meshgrid(*[nodes] * len(lasting))
    values = {
        n: problem.variables[n].from_normal(u.reshape(-1, 1))[0] for n, u in zip(lasting, grids, strict=True)
    }
    low, high = np.full((2, grids[0].size, 1), [[[-9.0]], [[9.0]]])
    for _ in range(30):
        middle = (low + high) / 2
        drawn = problem.variables["Q"].from_normal(middle)[0]
        under = 10 - problem.margin_at({**values, "Q": drawn}, middle.shape) <= x
        low, high = np.where(under, middle, low), np.where(under, high, middle)
    weight = np.outer(weights, weights).ravel() if len(lasting) == 2 else weights
    return weight @ special.ndtr(low[:, 0]) ** pulses


@pytest.mark.parametrize(
    ("keys", "tolerance"),
    [
        ({"dist": "normal", "n": 8}, 2e-3),
        ({"dist": "lognormal", "n": 8, "occurs": 0.3}, 2e-3),
        ({"dist": "lognormal", "n": 5, "prior": {"mean": 1, "cov": 0.3, "n": 3, "dof": float("inf")}}, 2e-3),
        ({"dist": "gumbel", "n": 10}, 0.02),
        ({"dist": "frechet", "n": 50}, 0.03),
    ],
)
def test_the_error_of_the_estimates_lasts_as_it_does_across_periods(keys, tolerance):
    keys = {"mean": 1, "cov": 0.25, "predictive": True, **keys}
    maximum = model_of(**keys, periods=50).variables["Q"].random.distribution
    problem = model_of(**keys, renews=1).analysis.problem
    for u in (0.0, 2.0, 3.5):
        x = maximum.from_normal(np.array(u))[0]
        assert special.ndtri(maximum_over_lives(problem, 50, x)) == pytest.approx(u, abs=tolerance)


def test_a_predictive_load_with_a_short_tail_is_only_approximated():
    model = model_of(dist="gumbel_min", mean=1, cov=0.25, n=10, predictive=True, renews=1)
    assert "rough_prediction" in [warning.code for warning in model.warnings]
