import numpy as np
import pytest
from scipy.optimize import brentq, minimize_scalar
from scipy.special import ndtr

import relcal
from relcal.calibration.optimisers.local import multistart

SCATTER = np.array([0.1, 0.2, 0.3])
MEASURES = {
    "beta": lambda gap: np.mean(gap**2),
    "pf": lambda gap: np.mean((ndtr(-3.5 - gap) / ndtr(-3.5) - 1) ** 2),
    "asymmetric": lambda gap: np.mean(gap / 0.23 + np.exp(-gap / 0.23) - 1),
    "worst": lambda gap: np.abs(gap).max(),
}


def codes(result):
    return [warning.code for warning in result.warnings]


@pytest.mark.parametrize("measure", MEASURES)
def test_each_measure_matches_a_closed_form(simple, exact_beta, measure):
    result = relcal.run(simple, set={"objective.measure": measure, "situations.only": "material == 'ST'"})
    best = minimize_scalar(
        lambda phi: MEASURES[measure](exact_beta(1.5 / phi, "ST", SCATTER) - 3.5),
        bounds=(0.3, 1.5),
        options={"xatol": 1e-10},
    )
    assert result.tables["factors"]["value"] == pytest.approx([best.x], abs=2e-6)
    assert result.summary["objective"] == pytest.approx(best.fun, rel=1e-5)


@pytest.mark.parametrize("measure", ["beta", "strength", "cheapest"])
def test_the_floor_binds_a_situation_of_no_weight(simple, exact_beta, measure):
    changes = {"situations.weight": "scatter < 0.25", "objective": {"measure": measure, "min_beta": 3.4}}
    result = relcal.run(simple, set=changes)
    expected = [brentq(lambda phi, m=m: exact_beta(1.5 / phi, m, 0.3) - 3.4, 0.3, 1.5) for m in ("RC", "ST")]
    assert result.tables["factors"]["value"] == pytest.approx(expected, abs=1e-6)
    assert result.summary["beta_min"] == pytest.approx(3.4, abs=1e-6)


@pytest.mark.parametrize(
    ("changes", "words"),
    [
        ({"objective.min_beta": 3.4, "factors.phi.min": 0.7}, "min_beta.*material=RC, scatter=0.3"),
        ({"objective.min_beta": 3.4, "factors.phi": 0.7}, "min_beta.*material=RC, scatter=0.3"),
        (
            {"variables.R.RC": {"dist": "normal", "bias": 1, "cov": 0.3}},
            "no z .* reaches.*material=RC, scatter=0.1",
        ),
        ({"limit_state.g": "R - z * S"}, "must rise with z"),
        ({"limit_state.range": [0, 2.0], "factors.phi": 0.5}, "no z in its range passes.*asks for 3"),
        ({"limit_state.g": "z * R - S + sqrt(0.25 - scatter)"}, "undefined.*scatter=0.3"),
    ],
)
def test_a_failure_names_its_situations(simple, changes, words):
    with pytest.raises(relcal.AnalysisError, match=f"(?s){words}"):
        relcal.run(simple, set=changes)


def test_rounding_reports_what_it_delivers_and_a_broken_floor(simple, exact_beta):
    result = relcal.run(simple, set={"objective": {"round_to": 0.35, "min_beta": 3.4}})
    assert result.tables["factors"]["rounded"].tolist() == [0.7, 0.7]
    situations = result.tables["situations"]
    expected = exact_beta(1.5 / 0.7, situations["material"], situations["scatter"])
    assert situations["beta_rounded"] == pytest.approx(expected)
    assert result.summary["rounded_beta_min"] == pytest.approx(expected.min())
    assert codes(result) == ["rounded_below_floor"]


def test_a_rounded_table_with_no_design_does_not_cost_the_result(simple):
    result = relcal.run(simple, set={"objective.round_to": 2})
    assert codes(result) == ["rounded_fails"]
    assert result.tables["factors"]["value"] == pytest.approx(relcal.run(simple).tables["factors"]["value"])


def test_a_step_per_factor(simple):
    result = relcal.run(simple, set={"objective.grid": {"phi": 0.1, "phi[ST]": 0.01}})
    free = relcal.run(simple).tables["factors"]["value"]
    assert result.summary["proved"] is True
    assert result.tables["factors"]["value"].tolist() == [round(free[0], 1), round(free[1], 2)]


def test_todays_code_can_set_a_target_for_each_label(simple, exact_beta):
    changes = {"target_beta": {"from": "current", "per": "material"}, "current.factors.phi": 0.8}
    result = relcal.run(simple, set=changes)
    situations, groups = result.tables["situations"], result.tables["groups"]
    today = exact_beta(1.5 / 0.8, situations["material"], situations["scatter"])
    assert situations["beta_current"] == pytest.approx(today)
    assert situations["target"] == pytest.approx(np.repeat(today.reshape(2, 3).mean(axis=1), 3))
    assert groups["z_ratio_mean"] == pytest.approx(0.8 / result.tables["factors"]["value"])


def test_todays_code_may_have_another_format(simple):
    changes = {"current": {"design": {"format": "equation", "checks": ["z * R >= 2.5 * S"]}}}
    assert relcal.run(simple, set=changes).tables["situations"]["z_current"] == pytest.approx(2.5)


def test_the_lowest_case_and_the_largest_combination_govern(simple, exact_beta):
    changes = {
        "cases.lead": ["calm", "wild"],
        "variables.S.cov": {"by": "lead", "calm": 0.15, "wild": "scatter"},
        "design.combinations": {"flat": "1.5 * S", "steep": "6 * scatter * S"},
    }
    situations = relcal.run(simple, set=changes).tables["situations"]
    assert situations["case"].tolist() == ["calm", "wild", "wild"] * 2
    assert situations["combination"].tolist() == ["flat", "flat", "steep"] * 2
    worst = np.maximum(situations["scatter"], 0.15)
    assert situations["beta"] == pytest.approx(exact_beta(situations["z"], situations["material"], worst))


def test_a_load_that_helps_can_leave_nothing_to_design():
    study = {
        "target_beta": 3.0,
        "situations": {"weight_share": [0.2, 0.5, 4.0]},
        "variables": {
            "R": {"dist": "lognormal", "bias": 1.2, "cov": 0.15},
            "G": {"dist": "normal", "bias": 1.0, "cov": 0.1, "nominal": "-weight_share"},
            "W": {"dist": "normal", "bias": 1.0, "cov": 0.3},
        },
        "limit_state": {"g": "z * R - G - W", "solve_for": "z"},
        "design": {"format": "lrfd", "resistance": "0.9 * R", "combinations": ["0.9 * G + gamma * W"]},
        "factors": {"gamma": {"min": 1, "max": 3}},
    }
    result = relcal.run(study)
    beta = result.tables["situations"]["beta"]
    assert codes(result) == ["z_at_bound"]
    assert beta[2] == pytest.approx(3 / 0.5)
    assert beta[:2] == pytest.approx(3.0, abs=0.1)


def test_a_kink_between_two_design_points_does_not_move_the_optimum():
    study = {
        "target_beta": 3.0,
        "situations": {"shift": [-0.3, 0.0, 0.3]},
        "variables": {name: {"dist": "normal", "mean": 0, "std": 1} for name in "AB"},
        "limit_state": {"g": "min(3 * (z + shift) - 3 - A, (z + shift) / 2 + 2 - B)", "solve_for": "z"},
        "design": {"format": "lrfd", "resistance": "1", "combinations": ["gamma"]},
        "factors": {"gamma": {"min": 1, "max": 4}},
        "analysis": {"check": False},
    }
    z = np.linspace(1, 4, 300_001)[:, None] + study["situations"]["shift"]
    best = z[((np.minimum(3 * z - 3, z / 2 + 2) - 3) ** 2).sum(axis=1).argmin(), 1]
    assert relcal.run(study).tables["factors"]["value"] == pytest.approx([best], abs=1e-4)


def test_curves_widen_to_an_optimum_far_from_the_target(simple, exact_beta):
    result = relcal.run(
        simple, set={"situations.scatter": [0.02, 0.9], "situations.only": "material == 'ST'"}
    )
    best = minimize_scalar(
        lambda phi: np.mean((exact_beta(1.5 / phi, "ST", [0.02, 0.9]) - 3.5) ** 2),
        bounds=(0.3, 1.5),
        options={"xatol": 1e-10},
    )
    assert result.summary["beta_min"] < 1.5
    assert result.tables["factors"]["value"] == pytest.approx([best.x], abs=1e-5)


def test_a_stage_does_not_fit_a_factor_on_a_load_of_zero(simple):
    changes = {
        "design.combinations": ["1.5 * S + gamma * S * (material == 'ST')"],
        "factors": {"phi": {"min": 0.3, "max": 1.5}, "gamma": {"min": -1, "max": 1}},
        "objective.stages": [{"material": "RC"}, {}],
    }
    staged = relcal.run(simple, set=changes).tables["situations"]["z"]
    assert staged == pytest.approx(relcal.run(simple).tables["situations"]["z"], rel=1e-5)


def test_factors_that_cannot_be_told_apart_are_named(simple):
    result = relcal.run(
        simple, set={"design.combinations": ["gamma * S"], "factors.gamma": {"min": 1, "max": 2}}
    )
    assert codes(result) == ["underdetermined"]
    assert "gamma" in result.warnings[0].message


def test_a_sweep_has_a_row_for_each_value(simple):
    table = relcal.sweep(simple, {"target_beta": [3.0, 3.5]}).tables["sweep"]
    assert table["target_beta"].tolist() == [3.0, 3.5]
    assert table["phi[ST]"][1] == relcal.run(simple).tables["factors"]["value"][1]
    assert table["phi[ST]"][0] > table["phi[ST]"][1]


def test_the_provenance_repeats_the_run(examples, monkeypatch):
    monkeypatch.chdir(examples)
    first = relcal.run("portfolio.toml", set={"target_beta": 3.5}).to_dict()
    assert first["provenance"]["overrides"] == {"target_beta": 3.5}
    assert relcal.run(first["provenance"]["study"]).to_dict()["tables"] == first["tables"]


def test_a_loaded_study_is_frozen(examples):
    study = relcal.load(examples / "girders.toml")
    assert study.variables["R"]["RC"]["cov"] == 0.130
    with pytest.raises(TypeError):
        study.variables["R"]["RC"]["cov"] = 1
    with pytest.raises(AttributeError):
        study.title = ""


@pytest.mark.parametrize(("least", "searches"), [(0.3, 0), (0.31, 1)])
def test_a_grid_shares_its_continuous_search_unless_its_steps_narrow_the_bounds(
    simple, monkeypatch, least, searches
):
    plain, calls, search = relcal.run(simple), [], multistart.lowest_minimum
    monkeypatch.setattr(multistart, "lowest_minimum", lambda *given: calls.append(1) or search(*given))
    result = relcal.run(simple, set={"objective.grid": 0.05, "factors.phi.min": least})
    assert result.tables["factors"]["continuous"] == pytest.approx(plain.tables["factors"]["value"], abs=1e-7)
    assert len(calls) == searches
