"""Targets and floors by load case, against a closed form for each case."""

import numpy as np
import pytest
from scipy.optimize import minimize_scalar
from scipy.special import ndtr

import relcal

SHARE = np.array([0.3, 0.45, 0.5, 0.55, 0.7])
TARGETS = {"by": "leading", "snow": 4.0, "wind": 3.2}
TARGET = np.array([4.0, 3.2])
COV = np.array([0.2, 0.3])


@pytest.fixture
def study():
    return {
        "target_beta": TARGETS,
        "situations": {"share": SHARE.tolist()},
        "cases": {"leading": ["snow", "wind"]},
        "parameters": {"size": {"by": "leading", "snow": "share", "wind": "1 - share"}},
        "variables": {
            "R": {"dist": "lognormal", "mean": 1.0, "cov": 0.1},
            "S": {
                "dist": "lognormal",
                "by": "leading",
                "mean": 1.0,
                "snow": {"cov": 0.2},
                "wind": {"cov": 0.3},
            },
        },
        "limit_state": {"g": "z * R - size * S", "solve_for": "z"},
        "design": {"format": "lrfd", "resistance": "R", "combinations": ["gamma"]},
        "factors": {"gamma": {"min": 1.0, "max": 3.0}},
    }


def beta(z):
    """(situations, cases)"""
    spread_r, spread_s = np.log1p(0.01), np.log1p(COV**2)
    ratio = np.reshape(z, (-1, 1)) / np.c_[SHARE, 1 - SHARE]
    return (np.log(ratio) + (spread_s - spread_r) / 2) / np.sqrt(spread_r + spread_s)


def z_for(target):
    slope = beta(np.e) - beta(1.0)
    return np.exp((target - beta(1.0)) / slope).max(axis=1)


def objective(gamma, measure):
    case = (beta(gamma) - TARGET).argmin(axis=1)
    own, target = beta(gamma)[np.arange(len(SHARE)), case], TARGET[case]
    t = (own - target) / 0.23
    return {
        "beta": np.mean((own - target) ** 2),
        "pf": np.mean((ndtr(-own) / ndtr(-target) - 1) ** 2),
        "asymmetric": np.mean(t + np.exp(-t) - 1),
        "worst": np.abs(own - target).max(),
        "strength": np.mean((gamma - z_for(TARGET)) ** 2),
    }[measure]


@pytest.mark.parametrize("measure", ["beta", "pf", "asymmetric", "worst", "strength"])
def test_every_measure_and_its_grid(study, measure):
    result = relcal.run(study, set={"objective.measure": measure, "objective.grid": 0.02})
    tables = np.arange(50, 151) * 0.02
    every = [objective(gamma, measure) for gamma in tables]
    assert result.summary["proved"]
    assert result.tables["factors"]["value"] == pytest.approx([tables[np.argmin(every)]])
    assert result.summary["objective"] == pytest.approx(min(every), rel=1e-5)
    near = tables[np.argmin(every)] + np.array([-0.03, 0.03])
    best = minimize_scalar(objective, bounds=near, args=(measure,), options={"xatol": 1e-8})
    found = relcal.run(study, set={"objective.measure": measure}).tables["factors"]["value"]
    assert found == pytest.approx([best.x], abs=1e-4)


def test_the_tables_and_the_summary(study):
    result = relcal.run(study)
    every, table = beta(result.tables["factors"]["value"]), result.tables["situations"]
    cases, deviation = result.tables["cases"], (every - TARGET).min(axis=1)
    assert list(cases)[:4] == ["share", "leading", "beta", "target"]
    assert cases["beta"] == pytest.approx(every.ravel(), abs=1e-5)
    assert cases["target"].tolist() == [4.0, 3.2] * 5
    assert table["beta"] == pytest.approx(every.min(axis=1), abs=1e-5)
    assert table["deviation"] == pytest.approx(deviation, abs=1e-5)
    assert (table["deviation"] < table["beta"] - table["target"] - 0.01).any()
    assert result.summary["worst_deviation"] == pytest.approx(np.abs(deviation).max(), abs=1e-5)
    assert result.summary["weight_below_target"] == pytest.approx(np.mean(deviation < 0))


def test_a_floor_binds_every_case(study):
    del study["target_beta"]
    study["objective"] = {"measure": "cheapest", "min_beta": TARGETS}
    assert relcal.run(study).tables["factors"]["value"] == pytest.approx([z_for(TARGET).max()], abs=1e-5)
    study["situations"]["share"], study["factors"] = [0.5], {"gamma": 1.3}
    study["objective"]["min_beta"] = TARGETS | {"snow": 4.5}
    assert beta(1.3)[2, 0] > beta(1.3)[2, 1] > 3.2
    with pytest.raises(relcal.AnalysisError, match=r"below 4\.5"):
        relcal.run(study)


def test_the_other_kinds(study):
    del study["design"], study["factors"]
    study["parameters"]["aim"], study["target_beta"] = TARGETS, "aim"
    for kind in ({"kind": "reliability"}, {"kind": "design_values", "factors": {"gamma": {"of": "S"}}}):
        result = relcal.run(study | kind)
        assert result.tables["situations"]["z"] == pytest.approx(z_for(TARGET), rel=1e-6)
        assert result.tables["cases"]["target"].tolist() == [4.0, 3.2] * 5


def test_a_bootstrap_keeps_them(study):
    study["objective"] = {"min_beta": TARGETS | {"snow": 3.0, "wind": 2.5}}
    table = relcal.run(study, set={"variables.R.n": 3000, "analysis.bootstrap": 20}).tables["factors"]
    assert table["low"] < table["value"] < table["high"] < 1.02 * table["low"]


def test_the_example(examples):
    settings = {"target_beta": {"by": "leading", "snow": 4.0, "wind": 3.5}, "analysis.check": False}
    result = relcal.run(examples / "load_cases.toml", set=settings)
    assert result.tables["factors"]["value"] == pytest.approx([1.0863, 1.5431, 0.5296], abs=2e-4)
    assert result.summary["objective"] == pytest.approx(0.119712, abs=2e-6)
