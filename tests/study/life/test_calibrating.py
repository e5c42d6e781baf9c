"""A life drives a calibration, with each of its other features."""

from concurrent.futures import ThreadPoolExecutor

import numpy as np
import pytest
from scipy.optimize import brentq

import relcal

CLOSE = 0.02


@pytest.fixture
def code(plain):
    """A factor, which is z itself, for a new member and for an old one."""
    del plain["kind"], plain["parameters"]
    return plain | {
        "target_beta": 3.3,
        "situations": {"member": ["new", "old"]},
        "time": {"years": 10, "survived": {"by": "member", "new": 0, "old": 60}},
        "design": {"format": "lrfd", "resistance": "R / gamma", "combinations": ["Q"]},
        "factors": {"gamma": {"by": "member", "min": 2, "max": 6}},
    }


@pytest.fixture
def exact(quadrature):
    return np.array([brentq(lambda z, a=age: quadrature.plain(z, 10, a) - 3.3, 2, 6) for age in (0, 60)])


def test_todays_code_is_assessed_over_its_own_time_and_evidence(code, exact, quadrature):
    code["current"] = {"factors": {"gamma": 4}, "time": {"years": 50}}
    result = relcal.run(code)
    assert result.tables["factors"]["value"] == pytest.approx(exact, abs=CLOSE)
    today = [quadrature.plain(4, 50, age) for age in (0, 60)]
    assert result.tables["situations"]["beta_current"] == pytest.approx(today, abs=CLOSE)
    (warning,) = result.warnings
    assert (warning.code, "refers to 50 years" in warning.message) == ("current_period", True)
    del code["current"]["time"]
    tested = {"factors.gamma": 4, "current.evidence.test.g": "z * R - 4"}
    (warning,) = relcal.run(code, set=tested).warnings
    assert (warning.code, warning.message[:18]) == ("evidence_unlikely", "Under today's code")


def test_the_cheapest_table_in_whole_steps_in_two_stages(code, exact):
    code["objective"] = {
        "measure": "cheapest",
        "min_beta": 3.3,
        "grid": 0.25,
        "stages": [{"member": "new"}, {}],
    }
    assert relcal.run(code).tables["factors"]["value"] == pytest.approx(np.ceil(exact * 4) / 4)


def test_the_lowest_case_governs_with_any_workers(code, exact):
    code |= {"cases": {"side": ["light", "heavy"]}, "limit_state": {"g": "z * R - share * Q + 0 * age"}}
    code["parameters"] = {"share": {"by": "side", "light": 0.6, "heavy": 1}}
    with ThreadPoolExecutor(2) as workers:
        result = relcal.run(code, executor=workers)
    assert result.tables["factors"]["value"] == pytest.approx(exact, abs=CLOSE)
    assert result.tables["years"]["beta_cumulative"][[9, 19]] == pytest.approx(3.3, abs=CLOSE)


def test_few_tests_are_doubted_and_resampled_over_time(code, exact):
    code["variables"]["R"]["n"] = 8
    result = relcal.run(code, set={"analysis.bootstrap": 20})
    factors = result.tables["factors"]
    assert (factors["low"] < exact).all()
    assert (factors["high"] > exact).all()
    assert [warning.code for warning in result.warnings] == ["few_tests"]


def test_the_strength_that_gives_a_target_where_labels_renew_differently(plain, quadrature):
    renews = {"by": "holds", "year": 1, "lease": 5, "life": False}
    changes = {
        "situations.holds": ["year", "lease", "life"],
        "variables.Q.renews": renews,
        "target_beta": 3.3,
    }
    z = relcal.run(plain, set=changes | {"limit_state.solve_for": "z"}).tables["situations"]["z"]
    assert list(map(quadrature.plain, z, (20, 4, 1))) == pytest.approx([3.3] * 3, abs=CLOSE)


def test_a_sweep_over_the_years(plain, quadrature):
    swept = relcal.sweep(plain, {"time.years": [1, 50]}).tables["sweep"]
    assert swept["beta"] == pytest.approx([quadrature.plain(4, 1), quadrature.plain(4, 50)], abs=CLOSE)
