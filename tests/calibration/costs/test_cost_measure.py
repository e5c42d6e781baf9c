"""The measure `cost`, and the optimal target in a calibration."""

import runpy
import tomllib
from pathlib import Path

import numpy as np
import pytest
from scipy.optimize import minimize_scalar
from scipy.special import log_ndtr

import relcal

TRIALS = runpy.run_path(str(Path(__file__).parents[3] / "benchmarks" / "least_cost.py"))
ANSWER = [0.9200, 1.0, 1.1012, 1.2966, 1.8501]


@pytest.fixture
def stock(examples):
    study = tomllib.loads((examples / "least_cost.toml").read_text())
    return study | {"analysis": {"check": False}}


@pytest.fixture
def priced(simple):
    del simple["target_beta"]
    simple["cost"] = {"build": "1 + 0.05 * z", "loss": 20, "period": 50, "discount": 0.03}
    return simple | {"objective": {"measure": "cost"}}


@pytest.fixture
def best_phi(exact_beta):
    """For a material, by a bounded search on the closed form."""
    scatter = np.array([0.1, 0.2, 0.3])

    def best(material, loss=20, which=slice(None)):
        def cost(phi):
            beta = exact_beta(1.5 / phi, material, scatter[which])
            return np.mean(0.05 * 1.5 / phi - loss * log_ndtr(beta) / 1.5)

        return minimize_scalar(cost, bounds=(0.3, 1.5), options={"xatol": 1e-8}).x

    return best


def values(result):
    return result.tables["factors"]["value"]


def test_the_example(stock):
    result = relcal.run(stock)
    assert values(result) == pytest.approx(ANSWER, abs=2e-4)
    assert result.summary["objective"] == pytest.approx(1.082422, abs=1e-6) == result.summary["cost_mean"]
    (steel,) = result.tables["totals"].records()
    assert (steel["value"], steel["current"]) == pytest.approx((62.56, 57.00), abs=0.005)
    assert steel["change"] == pytest.approx(62.564 / 57 - 1, abs=1e-4) == result.summary["z_total_change"]
    table = result.tables["situations"]
    today = np.average(table["cost_current"], weights=table["weight"])
    assert result.summary["current_objective"] == pytest.approx(today)


@pytest.mark.parametrize("optimiser", ["least_squares", "constrained", "global"])
def test_every_optimiser(priced, best_phi, optimiser):
    result = relcal.run(priced, set={"objective.optimiser": optimiser})
    assert values(result) == pytest.approx([best_phi("RC"), best_phi("ST")], abs=1e-4)


def test_a_rule_that_is_an_equation_in_stages(priced, best_phi):
    priced["design"] = {"format": "equation", "checks": ["phi * z * R >= 1.5 * S"]}
    priced["objective"]["stages"] = [{"material": "RC"}, {}]
    assert values(relcal.run(priced)) == pytest.approx([best_phi("RC"), best_phi("ST")], abs=1e-4)


@pytest.mark.parametrize("seed", [0, 2, 3, 5])
def test_a_proved_table_is_that_of_enumeration(seed):
    found = TRIALS["misses"](seed, continuous=seed == 0)
    assert found.pop("proved")
    assert max(found.values()) < 1e-6


def test_a_descent_on_a_cost_that_jumps_says_so(priced):
    priced["cost"]["build"] = "1 + 0.05 * z + where(z > 2.5, 0.01, 0)"
    result = relcal.run(priced, set={"objective.optimiser": "constrained"})
    assert any("The cost jumps" in warning.message for warning in result.warnings)


def test_floors_bind_the_worst_situation(priced, best_phi, exact_beta):
    result = relcal.run(priced, set={"cost.life_safety": 30})
    assert values(result) == pytest.approx([best_phi(m, 30, slice(2, 3)) for m in ("RC", "ST")], abs=1e-4)
    result = relcal.run(priced, set={"cost.life_safety": 30, "objective.min_beta": 4.5})
    assert exact_beta(1.5 / values(result), ["RC", "ST"], 0.3) == pytest.approx([4.5, 4.5], abs=1e-4)
    for phi in ({"min": 1.0, "max": 1.5}, 1.0):
        with pytest.raises(relcal.AnalysisError, match=r"cost\.life_safety"):
            relcal.run(priced | {"factors": {"phi": phi}}, set={"cost.life_safety": 30})


def test_groups_and_free_limits_report_their_bound_as_a_cost(priced):
    priced["situations"]["band"] = {
        "of": "scatter",
        "up_to": {"low": {"min": 0.1, "max": 0.25}, "high": np.inf},
    }
    priced["factors"]["phi"] |= {"by": ["material", "band"], "groups": 3}
    summary = relcal.run(priced, set={"objective.grid": 0.05}).summary
    assert summary["proved"] and summary["lower_bound"] == pytest.approx(summary["objective"], rel=1e-7)


def test_an_optimal_target_is_fitted_like_any_other(priced, best_phi, exact_beta):
    priced |= {"target_beta": "optimal", "objective": {}}
    table = relcal.run(priced).tables["situations"]
    own = [best_phi(m, which=slice(at, at + 1)) for m in ("RC", "ST") for at in range(3)]
    assert table["target"] == pytest.approx(
        exact_beta(1.5 / np.array(own), table["material"], table["scatter"]), abs=2e-4
    )
    del priced["objective"], priced["design"]
    priced |= {"kind": "design_values", "factors": {"gamma": {"of": "S"}}}
    assert relcal.run(priced).tables["situations"]["z"] == pytest.approx(1.5 / np.array(own), rel=1e-4)


def test_a_target_of_certain_failure_is_refused(priced):
    with pytest.raises(relcal.InputError, match="an infinite beta is no target"):
        relcal.run(priced | {"target_beta": "optimal", "objective": {}}, set={"cost.loss": 0})


@pytest.mark.parametrize("aim", [{}, {"target_beta": "optimal", "objective.measure": "beta"}])
def test_a_bootstrap_prices_each_resample(priced, aim):
    """With 2,000 tests of R, ln phi moves as the mean of ln R does, and by its spread."""
    result = relcal.run(priced, set={"variables.R.n": 2000, "analysis.bootstrap": 40, **aim})
    table = result.tables["factors"]
    assert (table["low"] < table["value"]).all() and (table["value"] < table["high"]).all()
    width = np.log(table["high"] / table["low"]) / (2 * 1.645 * np.array([0.15, 0.08]) / np.sqrt(2000))
    assert ((width > 0.7) & (width < 2.5)).all()


def test_the_measure_needs_its_table(priced):
    del priced["cost"]
    with pytest.raises(relcal.InputError, match='cost: the measure "cost" needs this table'):
        relcal.run(priced)


def test_a_bootstrap_to_the_optimal_target_traces_once(priced, monkeypatch):
    from relcal.calibration.curves.tracing import Tracer

    traced, trace = [], Tracer.trace
    monkeypatch.setattr(Tracer, "trace", lambda self: traced.append(len(self.scale)) or trace(self))
    priced |= {"target_beta": "optimal", "objective": {}}
    changes = {"situations.scatter": [0.2], "variables.R.ST.n": 30, "analysis.bootstrap": 20}
    to_target = relcal.run(priced, set=changes).tables["factors"]
    assert sum(count for count in traced if count > 2) == 2 * 20
    # With a factor for each situation, the target of least cost gives the table of least cost.
    to_cost = relcal.run(priced, set=changes | {"objective.measure": "cost"}).tables["factors"]
    for end in ("low", "high"):
        assert to_target[end] == pytest.approx(to_cost[end], abs=5e-4)


@pytest.mark.parametrize("limit", [{"objective.max_change": 0.5}, {"cost.life_safety": 40}])
def test_least_squares_refuses_any_limit_on_z(stock, limit):
    with pytest.raises(relcal.InputError, match=next(iter(limit)).partition(".")[2]):
        relcal.run(stock, set=limit | {"objective.optimiser": "least_squares"})


GUMBEL = {"dist": "gumbel", "nominal": "live", "bias": 1, "cov": 0.2}


@pytest.mark.parametrize(
    ("period", "load", "said"),
    [
        (50, {}, ""),
        (1, {}, "50 times too high"),
        (50, {"variables.Q.periods": 1}, "50 times too low"),
        (50, {"variables.Q.periods": 10, "variables.Q.maximum_of": 5}, ""),
        (1, {"variables.Q": {"use": "us_buildings/L_50", "nominal": "live"}}, "maximum of 50 years"),
        (1, {"variables.Q": GUMBEL | {"periods": 50}}, "50 times too high"),
        (1, {"variables.Q": GUMBEL | {"periods": 12}}, ""),
        (50, {"variables.Q.periods": 1, "variables.G": GUMBEL}, ""),  # Q may accompany a maximum of 50 years
        (50, {"cases.lead": ["a", "b"], "variables.Q.periods": {"by": "lead", "a": 50, "b": 1}}, ""),
    ],
)
def test_a_period_that_the_loads_contradict_is_noticed(stock, period, load, said):
    warnings = relcal.check(stock, set={"cost.period": period, **load}).warnings
    found = [said in warning.message for warning in warnings if warning.code == "period_differs"]
    assert found == [True] * bool(said)
