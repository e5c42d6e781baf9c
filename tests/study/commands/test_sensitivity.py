import copy
import math
import runpy
from concurrent.futures import ThreadPoolExecutor
from pathlib import Path

import numpy as np
import pytest
from scipy.stats import norm

import relcal

ROOT = Path(__file__).parents[3]
BENCHMARK = runpy.run_path(str(ROOT / "benchmarks" / "sensitivity.py"))

# With two lognormal variables, beta and the factor that meets the target have closed forms.
LOGNORMAL = {
    "target_beta": 3.8,
    "variables": {
        "R": {"dist": "lognormal", "mean": 1, "cov": 0.15, "fractile": 0.05},
        "S": {"dist": "lognormal", "bias": 0.9, "cov": 0.25},
    },
    "limit_state": {"g": "z * R - S"},
    "design": {"format": "lrfd", "resistance": "R", "combinations": ["gamma * S"]},
    "factors": {"gamma": {"min": 1, "max": 4}},
}
PLAIN = {"target_beta": 3.8, "variables.R.mean": 1, "variables.R.cov": 0.15}
PLAIN |= {"variables.S.bias": 0.9, "variables.S.cov": 0.25}


def line(values):
    """beta = (ln gamma + offset) / spread."""
    r, s = (math.sqrt(math.log1p(values[f"variables.{name}.cov"] ** 2)) for name in "RS")
    return -norm.ppf(0.05) * r - math.log(values["variables.S.bias"]) + s * s / 2, math.hypot(r, s)


def exact_gamma(values):
    offset, spread = line(values)
    return math.exp(values["target_beta"] * spread - offset)


def exact_beta(values, gamma):
    offset, spread = line(values)
    return (math.log(gamma) + offset) / spread


def moved(row):
    return PLAIN | {row["input"]: PLAIN[row["input"]] * (1 + row["change"])}


def changed(study, **tables):
    return copy.deepcopy(study) | tables


def rows(result):
    return result.tables["sensitivity"].records()


def said(result, code):
    return " ".join(warning.message for warning in result.warnings if warning.code == code)


def python_g(z, R, S):
    return z * R - S


@pytest.mark.parametrize(
    ("tables", "full_runs"), [({}, 0), ({"limit_state": {"g": python_g}}, 10)], ids=["shortcut", "full runs"]
)
def test_every_move_equals_the_closed_form(tables, full_runs):
    result = relcal.sensitivity(changed(LOGNORMAL, **tables))
    assert list(result.tables["sensitivity"]) == ["input", "change", "gamma", "beta_min", "beta_mean"]
    assert {(row["input"], row["change"]) for row in rows(result)} == {
        (k, c) for k in PLAIN for c in (-0.1, 0.1)
    }
    for row in rows(result):
        assert row["gamma"] == pytest.approx(exact_gamma(moved(row)), abs=2e-4)
        assert row["beta_min"] == pytest.approx(exact_beta(moved(row), exact_gamma(PLAIN)), abs=2e-4)
    assert result.summary["full_runs"] == full_runs
    ranked = ["target_beta", "variables.S.bias", "variables.S.cov", "variables.R.cov", "variables.R.mean"]
    assert result.tables["inputs"]["input"].tolist() == ranked


def test_the_adopted_table_keeps_its_grid_and_the_refits_have_none():
    result = relcal.sensitivity(changed(LOGNORMAL, objective={"grid": 0.25, "optimiser": "grid"}), by=0.2)
    (factor,) = result.tables["factors"].records()
    assert (factor["value"], factor["continuous"]) == pytest.approx((2.0, exact_gamma(PLAIN)), abs=1e-4)
    for row in rows(result):
        assert row["gamma"] == pytest.approx(exact_gamma(moved(row)), abs=5e-4)
        assert row["beta_mean"] == pytest.approx(exact_beta(moved(row), 2.0), abs=1e-5)


def test_a_move_that_fails_loses_nothing_else():
    study = changed(LOGNORMAL, objective={"min_beta": 3.75}, factors={"gamma": {"min": 1, "max": 2.1}})
    result = relcal.sensitivity(study, inputs=["variables.S.bias"])
    down, up = rows(result)
    assert down["gamma"] == pytest.approx(exact_gamma(moved(down)), abs=2e-4)
    assert not down["note"]
    assert np.isnan(up["gamma"])
    assert "min_beta" in up["note"]
    assert up["beta_min"] == pytest.approx(exact_beta(moved(up), exact_gamma(PLAIN)), abs=1e-4)
    assert "variables.S.bias +10 %" in said(result, "move_failed")
    assert "variables.S.bias +10 %" in said(result, "below_floor")


def test_a_move_out_of_range_is_told_in_its_row():
    result = relcal.sensitivity(LOGNORMAL, inputs="variables.R.fractile", set={"variables.R.fractile": 0.95})
    assert [bool(row["note"]) for row in rows(result)] == [False, True]


@pytest.mark.parametrize("per", [None, "site"])
def test_a_target_of_today_moves_with_the_statistics(per):
    target = {"from": "current", "per": per} if per else "current"
    study = changed(LOGNORMAL, target_beta=target, current={"factors": {"gamma": 1.9}})
    result = relcal.sensitivity(study | {"situations": {"site": ["coast", "inland"]}})
    today = exact_beta(PLAIN, 1.9)
    for row in rows(result):
        aim = PLAIN | {"target_beta": today * (1 + row["change"])}
        assert row["gamma"] == pytest.approx(
            exact_gamma(aim) if row["input"] == "target_beta" else 1.9, abs=2e-4
        )


def test_paths_reach_labels_cases_and_formulas_and_the_rest_is_named():
    variables = {
        "R": {
            "dist": "lognormal",
            "by": "size",
            "mean": 1,
            "0": {"5": {"cov": 0.1}},
            "2": {"cov": "0.1 * size"},
        },
        "S": {"dist": "normal", "bias": 1, "cov": {"by": "load", "L=3.0": 0.2, "wind": 0.21}},
        "E": {"dist": "normal", "mean": 0, "std": 0.02},
    }
    study = changed(LOGNORMAL, variables=variables, limit_state={"g": "z * R - S - E"})
    study |= {"situations": {"size": [0.5, 2]}, "cases": {"load": ["L=3.0", "wind"]}}
    result, base = relcal.sensitivity(study), relcal.run(study)
    given = {"variables.R.0.5.cov": 0.11, "variables.R.2.cov": "0.11 * size", 'variables.S.cov."L=3.0"': 0.22}
    up = {row["input"]: row for row in rows(result) if row["change"] > 0}
    for path, value in given.items():
        real = relcal.run(study, set={path: value}).tables["factors"]["value"][0]
        assert up[path]["gamma"] == pytest.approx(real, abs=2e-4)
        assert abs(real - base.tables["factors"]["value"][0]) > 0.005
    assert "variables.E.mean (equal to 0)" in said(result, "inputs_skipped")


def test_a_variable_fitted_to_tests_is_named_as_skipped(tmp_path):
    (tmp_path / "tests.csv").write_text(
        "x\n" + "\n".join(map(str, np.exp(0.1 * norm.ppf(np.linspace(0.02, 0.98, 40)))))
    )
    study = changed(LOGNORMAL)
    study["variables"]["R"] = {
        "dist": "lognormal",
        "data": str(tmp_path / "tests.csv"),
        "column": "x",
        "nominal": 1,
    }
    result = relcal.sensitivity(study)
    assert "variables.R (fitted to tests)" in said(result, "inputs_skipped")
    assert result.summary["inputs"] == 3


def test_any_key_of_set_can_be_moved_with_or_without_workers():
    study = changed(LOGNORMAL, parameters={"V": 0.25})
    study["variables"]["S"]["cov"] = "V"
    study["factors"]["k"] = 1.0
    study["design"]["resistance"] = "R / k"
    alone = relcal.sensitivity(study, inputs=["V", "factors.k"])
    with ThreadPoolExecutor(2) as pool:
        assert rows(relcal.sensitivity(study, inputs=["V", "factors.k"], executor=pool)) == rows(alone)
    for row in rows(alone):
        values = moved(row | {"input": "variables.S.cov"}) if row["input"] == "V" else PLAIN
        k = 1 if row["input"] == "V" else 1 + row["change"]
        assert row["gamma"] == pytest.approx(exact_gamma(values) / k, abs=1e-4)
        assert row["beta_min"] == pytest.approx(exact_beta(values, k * exact_gamma(PLAIN)), abs=1e-4)


def test_a_sampled_study_shares_its_random_numbers_with_a_real_refit():
    study = changed(LOGNORMAL, analysis={"method": "simulation", "pf_cov": 0.05})
    _, up = rows(relcal.sensitivity(study, inputs=["variables.R.cov"]))
    assert up["gamma"] == relcal.run(study, set={"variables.R.cov": 0.165}).tables["factors"]["value"][0]


def test_a_rule_with_no_free_factor_has_only_its_indices():
    result = relcal.sensitivity(changed(LOGNORMAL, factors={"gamma": 1.5}, objective={"min_beta": 3.5}))
    assert list(result.tables["sensitivity"]) == ["input", "change", "beta_min", "beta_mean"]
    assert [row["beta_min"] for row in rows(result)] == pytest.approx(
        [exact_beta(moved(r), 1.5) for r in rows(result)]
    )
    assert said(result, "below_floor")


def test_factors_from_design_values_are_derived_again():
    factors = {"gamma_R": {"of": "R", "divides": True}, "gamma": {"of": "S"}}
    study = changed(LOGNORMAL, kind="design_values", factors=factors)
    study["design"]["resistance"] = "R / gamma_R"
    for row in rows(relcal.sensitivity(study, inputs=["variables.S.cov"])):
        assert row["gamma_R"] * row["gamma"] == pytest.approx(exact_gamma(moved(row)), abs=1e-4)
        assert row["beta_min"] == pytest.approx(exact_beta(moved(row), exact_gamma(PLAIN)), abs=1e-4)


@pytest.mark.parametrize(("shares", "doubted"), [([0.49, 0.51], True), ([0.1, 0.9], False)])
def test_a_factor_that_another_makes_up_for_is_pointed_out(shares, doubted):
    study = changed(LOGNORMAL, situations={"a": shares})
    study["design"]["combinations"] = ["gamma * a * S + other * (1 - a) * S"]
    study["factors"]["other"] = {"min": 1, "max": 4}
    message = said(relcal.sensitivity(study, inputs=["target_beta"]), "hardly_determined")
    assert ("gamma: a change of 0.2, with other making up for it" in message) == doubted == bool(message)


@pytest.mark.parametrize(
    ("arguments", "words"),
    [
        ({"by": 10}, "by: found 10; give a share above 0 and below 1"),
        ({"inputs": ["variables.R.cv"]}, "Did you mean 'variables.R.cov'"),
        ({"inputs": ["design.format"]}, "design.format"),
        ({"inputs": ["limit_state"]}, "this is a table"),
    ],
)
def test_bad_input_is_named(arguments, words):
    with pytest.raises(relcal.InputError, match=words):
        relcal.sensitivity(LOGNORMAL, **arguments)


def test_a_reliability_study_has_its_indices_unless_it_solves_for_z():
    normal = {"R": {"dist": "normal", "mean": 10, "std": 1}, "S": {"dist": "normal", "mean": 10, "std": 2}}
    study = {"kind": "reliability", "variables": normal, "limit_state": {"g": "z * R - S"}}
    result = relcal.sensitivity(study | {"parameters": {"z": 2}}, inputs=["S.std", "z"])
    exact = [
        8 / math.hypot(1.8, 2),
        12 / math.hypot(2.2, 2),
        10 / math.hypot(2, 1.8),
        10 / math.hypot(2, 2.2),
    ]
    assert result.tables["sensitivity"]["beta_min"] == pytest.approx(exact)
    with pytest.raises(relcal.InputError, match=r"solve_for: .*relcal sweep"):
        relcal.sensitivity(study, set={"target_beta": 3, "limit_state.solve_for": "z"})


def test_a_random_study_with_cases_and_a_floor_agrees_with_real_refits():
    error, result = BENCHMARK["worst_error"](BENCHMARK["random_study"](1), every=3)
    assert error < 0.2
    assert result.summary["full_runs"] == 0


def test_the_eurocode_study_needs_no_full_run():
    result = relcal.sensitivity("eurocode/load_factors")
    assert (result.summary["inputs"], result.summary["full_runs"]) == (53, 0)
    row, setting = list(BENCHMARK["settings"]("eurocode/load_factors", result))[8]
    for name, value in BENCHMARK["values_of"](relcal.run("eurocode/load_factors", set=setting)).items():
        assert row[name] == pytest.approx(value, abs=1e-4)


@pytest.mark.parametrize(
    "setting",
    [
        {"objective.constraints": ["phi[ST] <= phi[PC]", "gamma_L[long] >= 1.7"]},
        {"factors.phi.groups": 1, "situations.length.up_to.short": {"min": 15, "max": 60}},
    ],
    ids=["constraints", "groups and limits"],
)
def test_the_shape_of_the_table_is_kept_as_a_real_refit_keeps_it(setting):
    stock = str(ROOT / "examples" / "portfolio.toml")
    _, up = rows(relcal.sensitivity(stock, inputs=["R.ST.cov"], set=setting))
    real = relcal.run(stock, set=setting | {"variables.R.ST.cov": 0.1023})
    for name, value in BENCHMARK["values_of"](real).items():
        assert up[name] == pytest.approx(value, abs=1e-4)
    assert up["phi[ST]"] == pytest.approx(up["phi[PC]"])


def test_a_product_of_factors_takes_the_shortcut_and_agrees_with_real_refits():
    error, result = BENCHMARK["worst_error"](BENCHMARK["random_study"](2), every=7)
    assert error < 0.2
    assert result.summary["full_runs"] == 0


def test_a_refit_that_moves_a_free_limit_says_so():
    """The middle member shares a factor with whichever of the others its strength is nearer to."""
    study = copy.deepcopy(LOGNORMAL)
    bands = {"of": "span", "up_to": {"short": {"min": 1, "max": 2}, "long": math.inf}}
    study["situations"] = {"span": [1, 2, 3], "length": bands}
    study["variables"]["S"]["bias"] = {"by": "span", "1": 0.8, "2": 0.88, "3": 1.0}
    study["factors"]["gamma"]["by"] = "length"
    (warning,) = relcal.sensitivity(study, inputs=["variables.S.bias.2"]).warnings
    assert warning.code == "limit_moved"
    assert warning.message.endswith("With variables.S.bias.2 +10 %: length[short] ends at 1, not 2.")


def test_the_optimal_target_is_moved_through_the_costs():
    changes = {"target_beta": "optimal", "objective.measure": "beta"}
    with pytest.raises(relcal.InputError, match=r"such as cost\.loss"):
        relcal.sensitivity(ROOT / "examples" / "least_cost.toml", inputs=["target_beta"], set=changes)
