"""Install the plugin first. relcal.testing checks the contracts; the other tests check the numbers."""

import numpy as np
import pytest
from relcal_example.column import PerryColumn
from relcal_example.companion import Companion
from relcal_example.every_table import EveryTable
from relcal_example.loglogistic import FAMILY, Loglogistic
from relcal_example.point_estimates import PointEstimates
from scipy import stats

import relcal
from relcal import testing

COLUMN = {"A": 5000, "fy": 355, "E": 210e3, "slenderness": [20, 80, 200], "bow": 0.003, "N": 5e5}


def test_the_distribution_keeps_its_contract():
    testing.check_distribution(FAMILY)


def test_the_limit_state_keeps_its_contract():
    testing.check_limit_state(PerryColumn(), COLUMN)


def test_the_method_keeps_its_contract():
    testing.check_method(PointEstimates())


def test_the_format_keeps_its_contract():
    rule = Companion("phi", "1.35", {"snow": "gamma * S", "wind": "gamma * W"}, "psi")
    testing.check_format(rule, {"S": [0.2, 1.0, 2.0], "W": 0.7}, {"phi": 0.9, "gamma": 1.5, "psi": 0.6})


def test_the_optimiser_keeps_its_contract():
    testing.check_optimiser(EveryTable())


def test_the_distribution_is_scipys_fisk():
    fisk, u = stats.fisk(7, scale=3), np.array([-4.0, 0.0, 2.0])
    x, _ = Loglogistic.from_moments(fisk.mean(), fisk.std()).from_normal(u)
    assert x == pytest.approx(fisk.ppf(stats.norm.cdf(u)))


def test_a_straight_column_yields_or_buckles():
    values = {name: np.array(value, dtype=float) for name, value in (COLUMN | {"bow": 0, "N": 0}).items()}
    euler = np.pi**2 * 210e3 / values["slenderness"] ** 2
    assert PerryColumn()(values) == pytest.approx(5000 * np.minimum(355, euler))


def test_point_estimates_are_exact_for_a_square():
    """For a standard normal X, 5 - X^2 has the mean 4 and the variance 2."""
    variables = {"X": {"dist": "normal", "mean": 0, "std": 1}}
    changes = {"variables": variables, "limit_state": {"g": "5 - X**2"}}
    result = relcal.run("example/column", set=changes)
    assert result.tables["situations"]["beta"] == pytest.approx(4 / np.sqrt(2))
    assert "second_moment" in [warning.code for warning in result.warnings]


def test_the_column_study_warns_with_reason():
    first_look, form = (relcal.run("example/column", set=s) for s in ({}, {"analysis.method": "form"}))
    assert first_look.summary["beta_min"] > form.summary["beta_min"] + 1


def test_the_table_is_that_of_the_built_in_format_and_optimiser():
    combinations = ["gamma_G * G + gamma_Q * (S + psi * W)", "gamma_G * G + gamma_Q * (W + psi * S)"]
    design = {"format": "lrfd", "resistance": "0.9 * R", "combinations": combinations}
    ours = relcal.run("example/companion_table")
    built_in = relcal.run("example/companion_table", set={"design": design, "objective.optimiser": "grid"})
    assert ours.tables["factors"]["value"] == pytest.approx(built_in.tables["factors"]["value"])
    assert ours.summary["proved"]


def test_the_known_values_hold():
    assert relcal.verify("example").summary == {"checks": 1, "failed": 0, "passed": True}
