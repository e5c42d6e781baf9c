import gc
import pickle
import weakref
from concurrent.futures import ThreadPoolExecutor

import numpy as np
import pytest
from numpy.polynomial import polynomial

import relcal
from relcal.study.explorer import budget, data
from relcal.study.explorer.interpolation import between_points
from relcal.study.explorer.solved import SolvedTracer


def with_model(simple, resistance="capacity"):
    simple["models"] = {"capacity": {"inputs": ["R"], "surrogate": False, "max_calls": 100_000}}
    simple["situations"]["scatter"] = [0.2]
    simple["limit_state"]["g"] = "z * capacity - S"
    simple["design"]["resistance"] = f"phi * {resistance}"
    return simple


def test_a_run_and_its_pickle_make_no_data(simple, monkeypatch):
    with monkeypatch.context() as patched:
        patched.setattr(data, "explorer_data", pytest.fail)
        result = relcal.run(simple)
        copy = pickle.loads(pickle.dumps(result))
        assert "explorer_data" not in result.to_dict()["provenance"]
    assert copy.explorer.read() == result.explorer.read() and "curves" in copy.explorer.read()


def test_a_python_g_is_not_called_again(simple):
    calls = []
    simple["limit_state"]["g"] = lambda z, R, S: calls.append(1) or z * R - S
    result = relcal.run(simple)
    assessed = relcal.run(simple | {"factors": {"phi": 0.8}})
    calls.clear()
    assert "curves" in pickle.loads(pickle.dumps(result)).explorer.read()
    assert "would call the model or the Python g again" in assessed.explorer.read()["left_out"]
    assert not calls


def test_a_model_is_not_run_again_and_no_executor_is_held(simple):
    calls = []
    with ThreadPoolExecutor(1) as executor:
        models = {"capacity": lambda R: calls.append(R) or R}
        result = relcal.run(with_model(simple), models=models, executor=executor)
    held = weakref.ref(executor)
    explorer, made = result.explorer, result.summary["calls"]
    del executor, result
    gc.collect()
    assert held() is None and "curves" in explorer.read() and len(calls) == made


def test_a_rule_that_calls_a_model_with_its_factors_is_left_out(simple):
    simple = with_model(simple) | {"factors": {"phi": 0.8}}
    simple["design"] |= {"format": "partial_material", "resistance": "capacity", "materials": {"R": "phi"}}
    found = relcal.run(simple, models={"capacity": lambda R: R}).explorer.read()
    assert "calls a model anew" in found["left_out"]


def test_a_study_past_the_size_is_left_out(simple, monkeypatch):
    monkeypatch.setattr(data, "MOST_ROWS", 5)
    assert (
        "it has 6 situations, and the page holds at most 5" in relcal.run(simple).explorer.read()["left_out"]
    )


def test_curves_hold_across_a_kink_and_a_jump_or_do_not_claim_to(simple, exact_beta):
    from relcal.base.context import Context
    from relcal.study.runner import StudyRunner, registry_with

    simple["limit_state"]["g"] = "where(z < 3, min(z, 0.5 * z + 1), z) * R - S"
    model = StudyRunner(registry_with(()), Context()).prepare(simple).model
    ones, axes = np.ones(6), model.situations.axes
    tracer = SolvedTracer(model.analysis, model.context, 0.1 * ones, 0 * ones, 1e5)
    curves = tracer.trace(np.arcsinh(20 * ones), np.arcsinh([10 * ones, 80 * ones]), None)
    z = np.linspace(1.01, 7.9, 300)[:, None]
    found = np.array([curves.beta_at(own * ones) for own in z])
    exact = exact_beta(
        np.where(z < 3, np.minimum(z, z / 2 + 1), z), axes["material"].texts(), axes["scatter"]
    )
    assert np.nanmax(np.abs(found - exact)) < 1e-3 and np.isnan(found).mean() < 0.01
    assert np.isnan(curves.beta_at(9 * ones)).all()


def curves_of(result):
    source = result.explorer._make.args[0]
    return data._curves(source, None)[0], source


def test_a_surrogate_is_traced_in_an_assessment_with_no_further_run(simple, exact_beta):
    calls = []
    simple = with_model(simple) | {"factors": {"phi": 0.6}}
    simple["models"]["capacity"] = {"inputs": ["R"]}
    result = relcal.run(simple, models={"capacity": lambda R: calls.append(R) or R})
    calls.clear()
    curves, _ = curves_of(result)
    assert curves.beta_at(np.full(2, 2.9)) == pytest.approx(exact_beta(2.9, ["RC", "ST"], 0.2), abs=5e-3)
    assert np.isnan(curves.beta_at(np.full(2, 5.0))).all() and not calls


def test_sampled_curves_follow_a_bend_that_the_standard_error_would_excuse(simple):
    simple["situations"]["scatter"] = [0.2]
    simple["limit_state"]["g"] = "min(z, 0.7 * z + 0.75) * R - S"
    simple["analysis"] = {"method": "importance", "pf_cov": 0.05}
    curves, source = curves_of(relcal.run(simple))
    z = np.repeat(np.linspace(2.1, 2.9, 9), 2)
    direct = source.analysis.probe(np.arange(len(z)) % 2, z, source.context)
    found = np.concatenate([curves.beta_at(own) for own in z.reshape(-1, 2)])
    assert np.abs(found - direct.beta).max() < 5e-3 < direct.error.min()


def test_a_sampled_curve_claims_nothing_across_a_jump(simple, exact_beta):
    simple["situations"]["scatter"] = [0.2]
    simple["limit_state"]["g"] = "where(z < 2.7, z, 1.1 * z) * R - S"
    curves, _ = curves_of(relcal.run(simple | {"analysis": {"method": "line"}, "factors": {"phi": 0.6}}))
    z = np.linspace(2.2, 3.2, 201)[:, None]
    found = np.array([curves.beta_at(np.repeat(own, 2)) for own in z])
    exact = exact_beta(np.where(z < 2.7, z, 1.1 * z), ["RC", "ST"], 0.2)
    assert np.nanmax(np.abs(found - exact)) < 5e-3 and np.isnan(found).mean() < 0.1


def test_interpolation_follows_a_curve_and_measures_a_step():
    t = np.tile(np.linspace(0, 1, 11) ** 1.2, 2)
    row = np.repeat([0, 1], 11)
    pieces, steps, _ = between_points(row, t, np.sin(t) + 0.01 * row * (t > 0.5))
    smooth, stepping = pieces.row == 0, (pieces.row == 1) & (pieces.left < 0.5) & (pieces.right > 0.5)
    middle = polynomial.polyval(0.0, pieces.coefficients)
    assert middle[smooth] == pytest.approx(np.sin((pieces.left + pieces.right) / 2)[smooth], abs=1e-6)
    assert steps[smooth].max() < 1e-4 and steps[stepping] == pytest.approx([0.01], rel=0.01)


def test_interpolation_never_spans_a_failed_solve_and_trusts_no_lone_gap():
    beta = np.array([0, 1, np.nan, 3, 4, 5])
    pieces, steps, _ = between_points(np.zeros(6, dtype=np.intp), np.arange(6.0), beta)
    assert pieces.left.tolist() == [0, 3, 4] and steps.tolist() == [np.inf, 0, 0]


def test_slow_variables_get_fewer_solves_whatever_the_clock_says(simple, monkeypatch):
    monkeypatch.setattr(budget, "_SPARE_STEPS", 1e4)
    quick = budget.spare_solves(curves_of(relcal.run(simple))[1])
    simple["variables"]["S"]["dist"] = "gamma"
    source = curves_of(relcal.run(simple))[1]
    assert budget.spare_solves(source) == budget.spare_solves(source) < quick / 3
