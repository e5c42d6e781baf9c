"""Costs with `[time]`, against a direct sum over the years and a quadrature over the strength."""

import numpy as np
import pytest
from scipy.optimize import minimize_scalar
from scipy.special import ndtr, ndtri

import relcal

YEARS, RATE = 30, 0.04
NODES = np.linspace(-8, 8, 401)
STRENGTH, LOAD = np.sqrt(np.log1p(0.15**2)), np.sqrt(np.log1p(0.25**2))


@pytest.fixture
def study():
    return {
        "kind": "reliability",
        "target_beta": "optimal",
        "time": {"years": YEARS},
        "situations": {"damage": [5.0, 50.0]},
        "variables": {
            "R": {"dist": "lognormal", "bias": 1.0, "cov": 0.15},
            "S": {"dist": "lognormal", "bias": 1.0, "cov": 0.25, "renews": 1},
        },
        "limit_state": {"g": "z * R - S", "solve_for": "z"},
        "cost": {"build": "1 + 0.05 * z", "loss": "damage", "discount": RATE},
    }


def first_failure(z, survived=0):
    holds = ndtr((np.log(z) + STRENGTH * NODES + (LOAD**2 - STRENGTH**2) / 2) / LOAD)
    alive = holds ** np.arange(survived, survived + YEARS + 1)[:, None] @ np.exp(-(NODES**2) / 2)
    return -np.diff(alive) / alive[0]


def cost(z, damage, survived=0):
    return 1 + 0.05 * z + damage * first_failure(z, survived) @ (1 + RATE) ** -np.arange(1.0, YEARS + 1)


def best(function):
    return minimize_scalar(function, bounds=(2, 7)).x


@pytest.mark.parametrize(("index", "survived"), [("lifetime", 0), ("annual", 20)])
def test_the_optimum_and_its_cost(study, index, survived):
    table = relcal.run(study, set={"time.index": index, "time.survived": survived}).tables["situations"]
    for row in table.records():
        z = best(lambda z, row=row: cost(z, row["damage"], survived))
        first = first_failure(z, survived)
        pf = first.sum() if index == "lifetime" else (first / (1 - first.cumsum() + first)).max()
        assert row["z"] == pytest.approx(z, rel=5e-3)
        assert row["beta"] == pytest.approx(-ndtri(pf), abs=0.02)
        assert row["cost"] == pytest.approx(cost(row["z"], row["damage"], survived), abs=5e-4)


def test_a_small_loss_is_not_worth_any_strength(study):
    """The loss is paid once at most, so it is cheapest to build nothing, though there is a local minimum."""
    assert min(cost(1.4, 0.1), cost(2.3, 0.1)) > cost(1.85, 0.1) > 1 + 0.1 / (1 + RATE)
    study["situations"]["damage"] = [0.1, 5.0]
    result = relcal.run(study)
    table = result.tables["situations"]
    assert table["z"][0] == 0 < table["z"][1]
    assert table["cost"][0] == pytest.approx(1 + 0.1 / (1 + RATE))
    assert "z_at_bound" in [warning.code for warning in result.warnings]


def test_the_table_of_least_cost(study):
    del study["kind"], study["target_beta"]
    study["design"] = {"format": "lrfd", "resistance": "R", "combinations": ["gamma * S"]}
    study |= {"factors": {"gamma": {"min": 0.5, "max": 7}}, "objective": {"measure": "cost"}}
    gamma = best(lambda z: cost(z, 27.5))
    result = relcal.run(study)
    assert result.tables["factors"]["value"] == pytest.approx([gamma], rel=5e-3)
    assert result.summary["objective"] == pytest.approx(cost(gamma, 27.5), abs=5e-4)
    result = relcal.run(study, set={"objective.min_beta": 4.2})
    assert -ndtri(first_failure(result.tables["factors"]["value"][0]).sum()) == pytest.approx(4.2, abs=0.02)


@pytest.mark.parametrize("key", ["period", "obsolescence"])
def test_the_keys_of_renewal_are_refused(study, key):
    with pytest.raises(relcal.InputError, match=rf"cost\.{key}: with \[time\].*remove this key"):
        relcal.run(study, set={f"cost.{key}": 0.5})
