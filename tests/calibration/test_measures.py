import math

import numpy as np
import pytest

from relcal.calibration.measures import MEASURES


def pf(beta):
    return math.erfc(beta / math.sqrt(2)) / 2


def objective(name, beta, weights=(1, 3, 0), z=(2.0, 5.0, 99.0), z_target=(1.0, 7.0, 1.0)):
    return MEASURES[name].objective(
        z=np.array(z),
        beta=np.array(beta),
        target=np.full(3, 3.8),
        z_target=z_target,
        weights=np.array(weights),
    )


@pytest.mark.parametrize("left_out", [3.0, np.inf, -np.inf, np.nan])
@pytest.mark.parametrize(
    ("name", "expected"),
    [
        ("beta", (0.46**2 + 3 * 0.23**2) / 4),
        ("strength", (1 + 3 * 4) / 4),
        ("pf", ((pf(3.34) / pf(3.8) - 1) ** 2 + 3 * (pf(4.03) / pf(3.8) - 1) ** 2) / 4),
        ("asymmetric", ((-2 + math.exp(2) - 1) + 3 * math.exp(-1)) / 4),
        ("worst", 0.46),
        ("cheapest", (2 + 3 * 5) / 4),
    ],
)
def test_each_measure_follows_its_definition_and_leaves_out_weight_zero(name, expected, left_out):
    assert objective(name, [3.34, 4.03, left_out]) == pytest.approx(expected, rel=1e-12)


def test_only_strength_needs_the_target_strength():
    assert objective("cheapest", [1, 1, 1], z_target=None) == 4.25
    assert objective("worst", [3.8, 3.9, 1], z_target=None) == pytest.approx(0.1)
    with pytest.raises(ValueError, match="z_target"):
        objective("strength", [1, 1, 1], z_target=None)


@pytest.mark.parametrize(
    ("name", "beta", "expected"),
    [
        ("pf", np.inf, 0.25),
        ("pf", -np.inf, (1 / pf(3.8) - 1) ** 2 / 4),
        ("asymmetric", np.inf, np.inf),
        ("asymmetric", -np.inf, np.inf),
        ("beta", np.inf, np.inf),
        ("worst", -np.inf, np.inf),
    ],
)
def test_an_infinite_beta_gives_the_limit(name, beta, expected):
    assert objective(name, [beta, 3.8, 3.8]) == pytest.approx(expected)


@pytest.mark.parametrize("name", ["pf", "asymmetric"])
def test_slopes_agree_with_differences_also_at_the_target(name):
    beta = 3.8 + np.array([-1.0, -2.3e-5, -1e-9, 0.0, 1e-9, 2.3e-5, 0.01, 1.0])
    target, deviation = np.full(len(beta), 3.8), MEASURES[name].deviation
    difference = (deviation(beta + 1e-5, target)[0] - deviation(beta - 1e-5, target)[0]) / 2e-5
    assert deviation(beta, target)[1] == pytest.approx(difference, rel=1e-6)
