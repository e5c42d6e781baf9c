"""The reference of each study is a closed form, a published index, or the same study with a formula."""

import csv
import runpy
import tomllib
import zlib
from concurrent.futures import ThreadPoolExecutor
from itertools import product
from pathlib import Path

import numpy as np
import pytest
from scipy.special import ndtr, ndtri

import relcal
from relcal.base.errors import RunsWanted
from relcal.expression import parse

ROOT = Path(__file__).parents[3]
PROBLEMS = runpy.run_path(str(ROOT / "benchmarks" / "costly_problems.py"))
CAPACITY = "rho * fy * depth**2 * (1 - 0.59 * rho * fy / fc) * (fc / 30) ** 0.15"
GAMMA_R, BETAS = 1.2555, [4.038, 3.552, 3.933, 3.509]  # of global_factor.toml, from the model itself


def example(name, **changes):
    study = tomllib.loads((ROOT / "examples" / f"{name}.toml").read_text()) | changes
    return {key: value for key, value in study.items() if value is not None}


def column(**keys):
    return example("global_factor", models={"capacity": {"inputs": ["fc", "fy", "depth", "rho"], **keys}})


def function(formula):
    return lambda **inputs: float(parse(formula).evaluate(inputs))


capacity = function(CAPACITY)


def whole_g(variables, seed=0, **keys):
    return {
        "kind": "reliability",
        "variables": {
            name: {"dist": dist, "mean": mean, "std": std} for name, (dist, mean, std) in variables.items()
        },
        "models": {"margin": {"inputs": list(variables), **keys}},
        "limit_state": {"g": "margin"},
        "analysis": {"seed": seed},
    }


def standard(*names):
    return dict.fromkeys(names, ("normal", 0.0, 1.0))


def codes(result):
    return {warning.code for warning in result.warnings}


def assert_global_factor(result, most_runs):
    assert result.tables["factors"]["value"][0] == pytest.approx(GAMMA_R, abs=0.004)
    assert result.tables["situations"]["beta"] == pytest.approx(BETAS, abs=0.03)
    assert result.tables["model_runs"].row_count <= most_runs
    assert not result.warnings


def test_a_calibration_with_noise_reports_its_error_and_its_tests():
    generator = np.random.default_rng(1)
    noisy = {"capacity": lambda **x: capacity(**x) * (1 + 0.001 * generator.standard_normal())}
    result = relcal.run(column(), models=noisy)
    assert_global_factor(result, 60)
    errors, runs = result.tables["situations"]["beta_error"], result.tables["model_runs"]
    assert 0 < errors.min() <= errors.max() == result.summary["surrogate_error"] <= 0.01
    assert np.isnan(runs["predicted"][:4]).all()
    assert runs["predicted"][-4:] == pytest.approx(runs["computed"][-4:], rel=0.01)
    assert (runs["predicted"][-4:] != runs["computed"][-4:]).all()


def test_a_killed_run_goes_on_and_a_second_takes_none(tmp_path):
    study, points = column(runs=str(tmp_path / "runs.csv")), []

    def dying(**inputs):
        if len(points) in (5, 20) and points[-1] is not None:
            points.append(None)
            raise KeyboardInterrupt
        points.append(tuple(inputs.values()))
        return capacity(**inputs)

    for _ in range(2):
        with pytest.raises(KeyboardInterrupt):
            relcal.run(study, models={"capacity": dying})
    first, second = (relcal.run(study, models={"capacity": dying}) for _ in range(2))
    assert_global_factor(first, 60)
    assert len(set(points) - {None}) == len(points) - 2 == first.tables["model_runs"].row_count
    assert second.summary["calls"] == 0
    assert second.to_dict()["tables"]["situations"] == first.to_dict()["tables"]["situations"]


def fill_in(file, slips):
    rows = list(csv.DictReader(file.read_text(encoding="utf-8-sig").splitlines()))
    for place, row in enumerate(rows):
        value = capacity(**{k: float(row[k]) for k in ("fc", "fy", "depth", "rho")})
        row["capacity"] = f"{value * slips.get(place, 1):.6g}"
    file.write_text("\n".join(",".join(cells) for cells in [rows[0], *(r.values() for r in rows)]))
    return rows


def test_filling_in_by_hand_takes_few_rounds(tmp_path):
    file = tmp_path / "runs.csv"
    for _ in range(7):
        try:
            return assert_global_factor(relcal.run(column(runs=str(file))), 80)
        except RunsWanted:
            fill_in(file, {})
    pytest.fail("six rounds were not enough")


def test_runs_that_the_user_has_spare_new_ones(tmp_path):
    problem, file = PROBLEMS["USUAL"]["hat"], tmp_path / "runs.csv"
    own = np.random.default_rng(0).uniform(-4.5, 5, (40, 2))
    file.write_text("x1,x2,margin\n" + "".join(f"{a},{b},{problem.g(a, b)}\n" for a, b in own))
    result = relcal.run(whole_g(problem.variables, runs=str(file)), models={"margin": problem.g})
    assert result.summary["beta"] == pytest.approx(problem.beta, abs=0.03)
    assert result.summary["calls"] <= 10


@pytest.mark.parametrize("name", ["four branches", "steep mode behind"])
def test_the_true_index_in_few_runs(name):
    problem = (PROBLEMS["USUAL"] | PROBLEMS["TUNED"])[name]
    result = relcal.run(whole_g(problem.variables, seed=7), models={"margin": problem.g})
    assert result.summary["beta"] == pytest.approx(problem.beta, abs=0.03)
    assert result.summary["calls"] <= 60
    assert result.summary["beta_error"] > result.summary["surrogate_error"]
    assert not result.warnings


def test_workers_change_nothing():
    problem = PROBLEMS["USUAL"]["hat"]
    with ThreadPoolExecutor(2) as pool:
        results = [
            relcal.run(whole_g(problem.variables), models={"margin": problem.g}, executor=executor)
            for executor in (None, pool)
        ]
    assert results[0].summary == results[1].summary


@pytest.mark.parametrize("budget", [1, 8])
def test_a_spent_budget_warns_and_says_how_many_more(budget):
    result = relcal.run(column(max_calls=budget), models={"capacity": capacity})
    (warning,) = (each for each in result.warnings if each.code == "surrogate_inaccurate")
    assert "more runs might do: raise models.capacity.max_calls to" in warning.message
    assert result.summary["calls"] == budget
    table = result.tables["situations"]
    assert (np.abs(table["beta"] - BETAS) < 3 * table["beta_error"]).all()


def test_a_collapse_in_a_corner_is_not_missed_in_silence():
    collapsing = {"margin": lambda a, b, c: -1 if a + c < -5.3 else 3.8 - b}
    result = relcal.run(whole_g(standard("a", "b", "c"), seed=2, max_calls=50), models=collapsing)
    assert "surrogate_inaccurate" in codes(result)


def test_a_region_of_failed_runs_is_not_taken_for_safe():
    result = relcal.run(
        whole_g(standard("a", "b")), models={"margin": lambda a, b: 3.5 - a if b < 3 else np.nan}
    )
    assert codes(result) == {"undefined_region", "surrogate_inaccurate"}
    if_failing = -ndtri(1 - ndtr(3.5) * ndtr(3))
    assert result.summary["beta"] == pytest.approx(if_failing, abs=0.15)
    assert result.summary["calls"] < 80


def brittle(**inputs):
    return capacity(**inputs) if inputs["fc"] > 24 else np.nan


def test_a_calibration_counts_failed_runs_as_failure(tmp_path):
    study = column(max_calls=28, runs=str(tmp_path / "runs.csv"))
    study["situations"] = {"rho": [0.02], "live": [0.3]}
    result = relcal.run(study, models={"capacity": brittle})
    assert result.summary["beta_min"] < 3.3  # fc < 24 alone gives 3.006; taken for safe, beta is 3.8
    assert "no calibration" in next(w.message for w in result.warnings if w.code == "undefined_region")
    with pytest.raises(relcal.AnalysisError, match="gave no number"):
        relcal.sensitivity(study, models={"capacity": brittle})


def test_no_design_is_found_that_takes_failed_runs_for_safe():
    study = whole_g(standard("a", "b"), max_calls=25) | {
        "target_beta": 3.8,
        "limit_state": {"g": "z - margin", "solve_for": "z"},
        "analysis": {"method": "form"},
    }
    with pytest.raises(relcal.AnalysisError, match=r"gave no number.*no design can be found"):
        relcal.run(study, models={"margin": lambda a, b: a if b < 3 else np.nan})


def test_a_steep_mode_that_few_runs_reach_gets_its_own_piece():
    def margin(a, b, c, d):
        along = (a - 2 * b + c + d) / 7**0.5
        return min(0.2 * (4.2 - along), 20 * (3.9 + along))

    result = relcal.run(whole_g(standard(*"abcd"), seed=1, max_calls=60), models={"margin": margin})
    assert result.summary["beta"] == pytest.approx(-ndtri(ndtr(-4.2) + ndtr(-3.9)), abs=0.03)
    assert not result.warnings


def test_three_modes_of_unlike_slopes_take_few_runs():
    def margin(a, b, c):
        return min(3.8 - a + 0.02 * b**2, 90 * (3.8 - 0.6 * b - 0.8 * c), 10 * (3.8 - 0.8 * b + 0.6 * c))

    study = whole_g(standard("a", "b", "c"), max_calls=60)
    result = relcal.run(study, models={"margin": margin})
    b, weights = np.polynomial.hermite_e.hermegauss(41)
    pf = weights @ ndtr(-3.8 - 0.02 * b**2) / weights.sum() + 2 * ndtr(-3.8)
    assert result.summary["beta"] == pytest.approx(-ndtri(pf), abs=0.03)
    assert not result.warnings


def in_situations(situations, **keys):
    study = whole_g(standard("a"), **keys) | {"situations": situations}
    study["models"]["margin"]["inputs"] += situations
    return study | {"analysis": {"method": "form", "check": False}}


def test_each_corner_of_many_situations_is_run_where_it_fails():
    axes = {"span": [*range(5)], "width": [*range(3)], "height": [*range(5)]}
    result = relcal.run(in_situations(axes), models={"margin": lambda a, span, width, height: 4 - a})
    runs = result.tables["model_runs"]
    visited = {tuple(run[axis] for axis in axes) for run in runs.records() if run["a"] > 2.5}
    assert visited >= set(product((0, 4), (0, 2), (0, 4)))
    assert runs.row_count <= 50


def test_a_mode_that_governs_in_one_situation_alone_is_found():
    models = {"margin": lambda a, span: min(4 - a, 2 * (3.2 - a) + 6 * abs(span - 2))}
    result = relcal.run(in_situations({"span": [*range(1, 9)]}), models=models)
    assert result.tables["situations"]["beta"] == pytest.approx([4, 3.2, 4, 4, 4, 4, 4, 4], abs=0.03)


def test_one_odd_situation_is_not_taken_for_noise():
    study = in_situations({"section": [*range(1, 21)]}, max_calls=30)
    result = relcal.run(study, models={"margin": lambda a, section: 4 - a - 0.5 * (section == 14)})
    assert codes(result) == {"surrogate_inaccurate"}
    assert "section = 14, and the other runs suggest" in result.warnings[0].message


def test_a_mistyped_run_is_named(tmp_path):
    file, own = tmp_path / "runs.csv", np.linspace(-5, 5, 101).round(1)
    file.write_text("a,margin\n" + "".join(f"{a},{3 - a + 0.2 * (a == 1)}\n" for a in own))
    result = relcal.run(whole_g(standard("a"), runs=str(file)), models={"margin": lambda a: 3 - a})
    assert "gave 2.2 at a = 1, and the other runs suggest 2.0" in result.warnings[0].message


@pytest.mark.parametrize(("row", "slip"), [(0, 1.05), (2, 10)])
def test_by_hand_a_mistyped_run_is_named_before_it_costs_the_budget(tmp_path, row, slip):
    file, messages = tmp_path / "runs.csv", []
    for _ in range(4):
        with pytest.raises(RunsWanted) as waiting:
            relcal.run(column(runs=str(file)))
        messages.append(str(waiting.value))
        typed = fill_in(file, {row: slip})[row]["capacity"]
    assert f"gave {float(typed):.5g} at" in "".join(messages)


def test_one_stray_run_leads_to_a_resonance():
    resonant = {"margin": lambda a, b: 4 - a - 3 / (1 + ((b - 2) / 0.1) ** 2)}
    result = relcal.run(whole_g(standard("a", "b"), seed=1, max_calls=45), models=resonant)
    assert result.summary["beta"] < 3.5  # 3.155 by quadrature, and 4 without the resonance


def test_a_ramp_through_a_jump_is_not_believed():
    jumping = {"margin": lambda a, b, c: 4.2 - a if b > -3.5 else -1}
    result = relcal.run(whole_g(standard(*"abc"), seed=2, max_calls=55), models=jumping)
    assert "surrogate_inaccurate" in codes(result)


@pytest.mark.parametrize("budget", [7, 8, 12, 20, 60])
def test_finding_the_point_at_which_g_raises_keeps_to_the_budget(budget):
    sizes = []

    def g(a, b, c):
        sizes.append(np.size(a))
        if np.any(c > 0):
            raise ValueError("no")
        return 3 - a - b - c

    study = whole_g(standard(*"abc")) | {"limit_state": {"g": g}, "analysis": {"max_calls": budget}}
    del study["models"]
    with pytest.raises(relcal.AnalysisError, match="raised ValueError"):
        relcal.run(study)
    assert sum(sizes) <= budget


def test_accidents_and_failed_runs_far_out_do_no_harm():
    def fragile(a, b):
        return np.nan if b > 4.4 or zlib.crc32(f"{a}{b}".encode()) % 7 == 0 else 2.5 - a

    result = relcal.run(whole_g(standard("a", "b")), models={"margin": fragile})
    assert result.tables["surrogates"]["failed"][0] >= 2
    assert result.summary["beta"] == pytest.approx(2.5, abs=0.03)
    assert not result.warnings


def test_a_model_that_never_gives_a_number_is_an_error():
    with pytest.raises(relcal.AnalysisError, match="runs of the model margin gave a number"):
        relcal.run(whole_g(standard("a")), models={"margin": lambda a: np.nan})


def test_a_rule_whose_run_fails_warns():
    study = example("global_factor", models={"capacity": {"inputs": ["rho"]}})
    result = relcal.run(study, models={"capacity": lambda rho: 2.5 if rho < 0.01 else np.nan})
    assert "rho = 0.02" in next(each for each in result.warnings if each.code == "undefined_region").message


def test_a_chain_of_surrogates_is_refused():
    study = whole_g(standard("a")) | {"models": {"inner": {"inputs": ["a"]}, "margin": {"inputs": ["inner"]}}}
    with pytest.raises(relcal.InputError, match="join the two in one model"):
        relcal.run(study, models={"inner": lambda a: a, "margin": lambda inner: 3 - inner})


FACTORED = {
    "format": "partial_material",
    "resistance": "capacity",
    "combinations": ["1.35 * G + 1.5 * Q"],
    "materials": {"fc": "1 / 1.5", "fy": "1 / gamma_R"},
}
STUDIES = {
    "factored values and today's code": (
        example("global_factor", design=FACTORED, current={"factors": {"gamma_R": 1.15}}),
        {"capacity": CAPACITY},
    ),
    "z among the inputs, far from 1": (
        example(
            "global_factor",
            kind="reliability",
            limit_state={"g": "theta * capacity - 1000 * (G + Q)", "solve_for": "z"},
            design=None,
            factors=None,
            analysis={"method": "form"},
        ),
        {"capacity": f"z * {CAPACITY}"},
    ),
    "two models": (
        example("global_factor", limit_state={"g": "z * theta * capacity - load", "solve_for": "z"}),
        {"capacity": CAPACITY, "load": "G + Q + 0.1 * G * Q"},
    ),
    "z in a check": (
        example(
            "global_factor",
            situations={"rho": [0.02], "live": [0.3]},
            limit_state={"g": "theta * capacity - G - Q", "solve_for": "z"},
            design={"format": "equation", "checks": ["capacity / gamma_R >= 1.35 * G + 1.5 * Q"]},
            factors={"gamma_R": 1.25},
        ),
        {"capacity": "z * rho * fy"},
    ),
    "nothing random": (example("global_factor"), {"capacity": "500 * rho * (1 - 8 * rho)"}),
    "age and evidence": (
        example("ageing", formulas={"strength": "theta_R * left"}),
        {"left": "R * exp(-decay * age)"},
    ),
}


@pytest.mark.parametrize("name", STUDIES)
def test_the_answer_is_that_of_the_formula(name):
    study, formulas = STUDIES[name]
    models = {model: {"inputs": list(parse(text).names)} for model, text in formulas.items()}
    learnt = relcal.run(
        study | {"models": models}, models={m: function(text) for m, text in formulas.items()}
    )
    written = {key: value for key, value in study.items() if key != "models"}
    exact = relcal.run(written | {"formulas": study.get("formulas", {}) | formulas})
    found, expected = (result.tables.get("situations", result.summary) for result in (learnt, exact))
    for key in {"beta", "beta_current"} & expected.keys():
        assert found[key] == pytest.approx(expected[key], abs=0.03)
    assert found.get("z", 1) == pytest.approx(expected.get("z", 1), rel=0.004)
    assert codes(learnt) == codes(exact)
    assert learnt.summary["calls"] <= 60
