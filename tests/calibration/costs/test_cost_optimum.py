"""Each situation's least cost, against papers and against a dense scan of a closed form."""

import copy
import tomllib

import numpy as np
import pytest
from scipy.special import log_ndtr, ndtr

import relcal

SLOPES = np.array([0.3, 0.03, 0.003])
SIGMA = np.sqrt(2 * np.log(1.09))


@pytest.fixture
def study(examples):
    return tomllib.loads((examples / "optimal_target.toml").read_text())


def situations(study, **settings):
    changes = {key.replace("__", "."): value for key, value in settings.items()}
    return relcal.run(study, set=changes).tables["situations"]


def scanned(build, loss, z):
    """The z of least cost, and that cost, for each slope."""
    z = z[:, None]
    cost = build(z, SLOPES) * (1 + 0.02 / 0.035) - loss(z, SLOPES) * log_ndtr(np.log(z) / SIGMA) / 0.035
    return z[cost.argmin(axis=0), 0], cost.min(axis=0)


def test_the_example_and_its_floor_for_life_safety(study):
    assert situations(study)["beta"] == pytest.approx([2.9407, 3.5190, 4.0599], abs=2e-4)
    table = situations(study, cost__life_safety=4)
    assert table["target"] == pytest.approx([2.9407, 3.5446, 4.0887], abs=2e-4)
    assert table["beta_optimal"] == pytest.approx([2.9407, 3.5190, 4.0599], abs=2e-4)


def test_rackwitz_with_the_cost_of_serviceability(study):
    """Rackwitz (2000) has 3.1, 3.7 and 4.3. Service is lost at z / 1.5; `build` carries that yearly risk.

    The last value is that of Pystra's own test of this model, at its default costs.
    """

    def optimum(service, failure):
        build = f"1 + slope * z + {service} * Phi(-log(z / 1.5) / {SIGMA}) / (0.035 + 0.02)"
        return situations(study, cost__build=build, cost__loss=f"1 + slope * z + {failure}")["beta"]

    assert optimum(0.2, 3) == pytest.approx([3.097, 3.742, 4.337], abs=1e-3)
    assert optimum(0.3, 2.5)[1] == pytest.approx(3.79709, abs=5e-5)


@pytest.mark.parametrize(
    ("cov", "expected"), [(0.4, [3.12791, 3.70890, 4.21956]), (0.2, [3.54111, 4.10247, 4.59966])]
)
def test_life_safety_of_fischer_barnardo_and_faber(study, cov, expected):
    """The criterion is -dpf/dz <= K. The cost has -ln(1 - pf) for pf, which adds less than 3e-4."""
    study["situations"] = {"K": [1e-3, 1e-4, 1e-5]}
    study["cost"] |= {"build": "1 + z", "loss": 1, "life_safety": "(0.035 + 0.02) / K"}
    table = situations(study, variables__R__cov=cov, variables__S__cov=cov)
    assert table["beta"] == pytest.approx(expected, abs=3e-4)


def test_van_dantzigs_dike():
    dike = {
        "kind": "reliability",
        "target_beta": "optimal",
        "variables": {"tide": {"dist": "exponential", "mean": 1.96 + 0.33, "std": 0.33}},
        "limit_state": {"g": "h - tide", "solve_for": "h"},
        "cost": {"build": "40.1e6 * h", "loss": 24.2e9, "discount": 0.015, "period": 1},
        "totals": {"metres": "z"},
    }
    result = relcal.run(dike)
    assert (result.summary["z"], result.summary["beta"]) == pytest.approx((5.8247, 4.3089), abs=1e-4)
    assert result.summary["cost"] == pytest.approx(40.1e6 * (5.8247 + 0.33), rel=1e-4)
    assert result.tables["totals"]["value"] == pytest.approx([5.8247], abs=1e-4)


@pytest.mark.parametrize(
    ("formula", "build", "loss"),
    [
        ("1 + slope * (z + 0.8 * sin(4 * z))", lambda z, s: 1 + s * (z + 0.8 * np.sin(4 * z)), 3),
        ("1 + slope * ceil(2 * z) / 2", lambda z, s: 1 + s * np.ceil(2 * z - 1e-9) / 2, 3),
        ("1 + slope * z * where(z >= 20, 0.01, 1)", lambda z, s: 1 + s * z * np.where(z >= 20, 0.01, 1), 3),
        ("1 + slope * log(z)", lambda z, s: 1 + s * np.log(z), 3),
        ("1 + slope * z", lambda z, s: 1 + s * z, 1e12),
        ("1 + slope * z", lambda z, s: 1 + s * z, 1e-4),
    ],
)
def test_the_least_cost_is_the_global_one(study, formula, build, loss):
    table = situations(study, cost__build=formula, cost__loss=loss)
    z, cost = scanned(build, lambda z, s: loss, np.arange(1, 20_000) / 500)
    assert table["z"] == pytest.approx(z, abs=3e-3)
    assert table["cost"] == pytest.approx(cost, rel=1e-5)


@pytest.mark.parametrize("unit", [1e-9, 1e9])
def test_the_unit_of_money_does_not_matter(study, unit):
    scaled = {key: f"{unit} * ({study['cost'][key]})" for key in ("build", "loss")}
    table = situations(study, cost__build=scaled["build"], cost__loss=scaled["loss"])
    assert table["beta"] == pytest.approx([2.9407, 3.5190, 4.0599], abs=2e-4)


def test_a_least_cost_at_an_end_of_the_range_is_an_answer(study):
    for ends, z, words in (([4.5, 99], [4.5, 4.5], "lower end"), ([0, 4], [4, 4], "upper end")):
        result = relcal.run(study, set={"limit_state.range": ends})
        assert [at for at in result.tables["situations"]["z"] if at in ends] == z
        (warning,) = result.warnings
        assert warning.code == "z_at_bound"
        assert words in warning.message and "2 of 3" in warning.message


def test_a_repair_with_a_fixed_cost_may_not_pay(study):
    study["limit_state"]["range"] = [2.5, 99]
    study["cost"] |= {"build": "where(z > 2.5, 0.7 + slope * z, 0)", "loss": 3}
    z, _ = scanned(lambda z, s: (z > 2.5) * (0.7 + s * z), lambda z, s: 3, np.arange(2500, 9000) / 1000)
    assert z[0] == 2.5 < z[2]
    assert situations(study)["z"] == pytest.approx(z, abs=2e-3)


def test_a_sampled_optimum_states_its_error(study):
    table = situations(study, analysis__method="importance")
    assert (np.abs(table["beta"] - [2.9407, 3.5190, 4.0599]) < 3 * table["target_error"]).all()
    assert (table["beta_error"] < table["target_error"]).all() and table["target_error"].max() < 0.02


def test_a_given_design_has_its_cost(study):
    del study["target_beta"], study["limit_state"]["solve_for"]
    study["parameters"] = {"z": 3.0}
    rate = -np.log(ndtr(np.log(3) / SIGMA))
    build = 1 + 3 * SLOPES
    assert situations(study)["cost"] == pytest.approx(build + (0.02 * build + (build + 2.5) * rate) / 0.035)


@pytest.mark.parametrize(
    ("settings", "key", "words"),
    [
        (
            {"cost.build": "1 + (slope - 0.01) * z"},
            "cost.build",
            "grows in 1 of 3 situations:\n  slope=0.003",
        ),
        ({"cost.build": 1, "limit_state.range": [0, 8]}, "cost.build", "keeps falling as z grows"),
        (
            {"cost.build": "2 - exp(-z)", "cost.loss": 3, "variables.R.dist": "normal"},
            "cost.build",
            "keeps falling as z grows",
        ),
        ({"limit_state.g": "z + R - S", "limit_state.range": [-np.inf, 9]}, "cost.build", "a lower end"),
        ({"cost.build": "1 + R * z"}, "cost.build", "'R' is a random variable"),
        ({"cost.loss": -1}, "cost.loss", "0 or more"),
        ({"cost.discount": 0}, "cost.discount", "such as 0.03"),
        ({"cost.discount": 3}, "cost.discount", "such as 0.03"),
        ({"cost.period": None}, "cost.period", "the years that g covers"),
        ({"cost": None}, "target_beta", "a table [cost]"),
    ],
)
def test_faults(study, settings, key, words):
    with pytest.raises(relcal.InputError) as raised:
        relcal.run(study, set=settings)
    (fault,) = raised.value.faults
    assert fault.key == key and words in fault.message


def test_own_words_are_refused_only_with_costs(study):
    old = copy.deepcopy(study)
    del old["cost"]
    old["parameters"], old["situations"] = {"optimal": 3.3}, {"cost": [1, 2], "period": [5]}
    result = relcal.run(old)
    assert result.tables["situations"]["beta"] == pytest.approx([3.3, 3.3]) and not result.warnings
    study["situations"]["cost"] = [1, 2]
    with pytest.raises(relcal.InputError, match=r"situations\.cost: .* another name"):
        relcal.run(study)


def test_life_safety_is_never_silently_idle(study):
    result = relcal.run(study, set={"target_beta": 3.0, "cost.life_safety": 4})
    assert [warning.code for warning in result.warnings] == ["unused_key"]


def test_life_safety_is_said_not_to_hold_up_the_cheapest_table(examples):
    changes = {"target_beta": "optimal", "objective": {"measure": "cheapest", "min_beta": 2}}
    result = relcal.check(examples / "least_cost.toml", set={**changes, "cost.life_safety": 30})
    assert [warning.code for warning in result.warnings] == ["unused_key"]
