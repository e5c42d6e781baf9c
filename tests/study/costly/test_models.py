"""`[models]` with `surrogate = false`, against the same study with the model written as a formula."""

import hashlib
from concurrent.futures import ThreadPoolExecutor
from pathlib import Path

import numpy as np
import pytest

import relcal

FORMULA = "fy * sqrt(size)"


def capacity(fy, size):
    return fy * size**0.5


class Counted:
    def __init__(self, function=capacity):
        self.function, self.points = function, []

    def __call__(self, **point):
        self.points.append(tuple(point.values()))
        return self.function(**point)


@pytest.fixture
def study():
    return {
        "target_beta": 3.5,
        "situations": {"size": [1.0, 4.0]},
        "variables": {
            "fy": {"dist": "lognormal", "bias": 1.1, "cov": 0.1},
            "S": {"dist": "lognormal", "bias": 1.0, "cov": 0.2},
        },
        "models": {"capacity": {"inputs": ["fy", "size"], "surrogate": False, "max_calls": 20_000}},
        "limit_state": {"g": "z * capacity - S"},
        "design": {"format": "lrfd", "resistance": "phi * capacity", "combinations": ["1.5 * S"]},
        "factors": {"phi": {"min": 0.3, "max": 1.5}},
        "analysis": {"check": False},
    }


def written_out(study, formula=FORMULA):
    plain = {key: entry for key, entry in study.items() if key != "models"}
    return plain | {"formulas": {**study.get("formulas", {}), "capacity": formula}}


def phi(result):
    return result.tables["factors"]["value"][0]


def exact_phi(beta):
    spreads = np.log1p([0.1**2, 0.2**2])
    return 1.5 * 1.1 / np.exp(beta * np.sqrt(spreads.sum()) + (spreads[0] - spreads[1]) / 2)


def test_a_calibration_repeats_no_run_and_then_needs_none(study, tmp_path):
    model, file = Counted(), tmp_path / "runs.csv"
    study["models"]["capacity"]["runs"] = str(file)
    study["situations"]["size"] = [4.0]
    assert relcal.check(study, models={"capacity": model}).tables["models"]["reused"].tolist() == [0]
    assert not model.points and not file.exists()
    first = relcal.run(study, models={"capacity": model})
    assert phi(first) == pytest.approx(exact_phi(3.5), abs=1e-4)
    assert first.summary["calls"] == len(model.points) == len(set(model.points))
    again = relcal.run(study)
    assert (phi(again), again.summary["calls"]) == (phi(first), 0)
    assert again.tables["models"]["reused"].tolist() == [len(model.points)]
    hashes = {hashlib.sha256(own.read_bytes()).hexdigest() for own in (file, Path(__file__))}
    assert set(first.provenance["inputs"].values()) == hashes


def test_a_noisy_model_gets_longer_differences(study):
    def noisy(fy, size):
        return capacity(fy, size) * (1 + 1e-4 * np.sin(1e9 * fy))

    result = relcal.run(study, models={"capacity": noisy})
    assert phi(result) == pytest.approx(exact_phi(3.5), abs=2e-3)


@pytest.mark.parametrize(
    "changes",
    [
        {
            "design": {
                "format": "partial_material",
                "resistance": "capacity",
                "materials": {"fy": "phi"},
                "combinations": ["1.5 * S"],
            }
        },
        {"formulas": {"R": "z * capacity"}, "limit_state": {"g": "R - S"}},
        {"current": {"factors": {"phi": 0.7}, "variables": {"S": {"cov": 0.25}}}},
        {"analysis": {"method": "sorm", "check": False}},
    ],
    ids=lambda changes: "+".join(changes),
)
def test_a_model_is_like_a_formula(study, changes):
    study |= {"factors": {"phi": 0.8}} | changes
    found = relcal.run(study, models={"capacity": capacity}).tables["situations"]
    for name, expected in relcal.run(written_out(study)).tables["situations"].items():
        if name in ("z", "beta", "beta_current"):
            assert found[name] == pytest.approx(expected, abs=2e-3)


def test_z_a_formula_and_a_parameter_as_inputs(study):
    study |= {"parameters": {"k": 2}, "formulas": {"f": "k * fy"}, "factors": {"phi": 0.8}}
    study |= {"limit_state": {"g": "capacity - S"}}
    study["design"] = {"format": "equation", "checks": ["phi * capacity >= 1.5 * S"]}
    study["models"]["capacity"]["inputs"] = ["z", "f", "k"]
    result = relcal.run(study, models={"capacity": lambda z, f, k: z**2 * f / k})
    assert result.tables["situations"]["z"] == pytest.approx((1.5 / 0.8) ** 0.5, rel=1e-6)


def test_a_model_of_nothing_random_is_run_once_for_each_situation_and_never_in_a_check(study):
    study["models"]["capacity"]["inputs"] = ["size"]
    study |= {"limit_state": {"g": "z * fy * capacity - S"}}
    model = Counted(lambda size: 3 * size)
    relcal.check(study, models={"capacity": model})
    assert not model.points
    assert phi(relcal.run(study, models={"capacity": model})) == pytest.approx(exact_phi(3.5), abs=1e-4)
    assert model.points == [(1,), (4,)]


def test_a_sweep_shares_one_ledger_with_workers_too(study):
    study |= {"kind": "reliability", "limit_state": {"g": "z * capacity - S", "solve_for": "z"}}
    del study["design"], study["factors"]
    study["situations"]["size"] = [4.0]
    model = Counted()
    with ThreadPoolExecutor(2) as pool:
        result = relcal.sweep(study, {"target_beta": [3, 3.5]}, models={"capacity": model}, executor=pool)
    assert result.tables["sweep"]["beta_min"] == pytest.approx([3, 3.5], abs=1e-4)
    assert result.summary["calls"] == result.tables["sweep"]["calls"].sum() == len(set(model.points))
    assert len(model.points) == len(set(model.points))


def test_the_budget_holds_and_the_error_is_its_own(study):
    model = Counted()
    with pytest.raises(relcal.AnalysisError, match=r"^the model capacity needs at least .* is 60; raise it"):
        relcal.run(study, set={"models.capacity.max_calls": 60}, models={"capacity": model})
    assert 0 < len(model.points) <= 60


def test_a_plugin_gives_the_function_unless_the_caller_does(study):
    class Plugin:
        @relcal.hookimpl
        def relcal_models(self):
            return {"capacity": capacity}

    study["factors"] = {"phi": 0.75}
    designs = [
        relcal.run(study, plugins=[Plugin], models=models).tables["situations"]["z"][0]
        for models in (None, {"capacity": lambda fy, size: 2 * fy})
    ]
    assert designs == pytest.approx([2, 1])


@pytest.mark.parametrize(
    ("changes", "functions", "words"),
    [
        ({}, {}, r"models\.capacity: the model has no function.*--model capacity=FILE.*add runs ="),
        ({}, {"capcity": capacity}, "no such model. Did you mean 'capacity'"),
        ({}, {"capacity": "column.py:capacity"}, "give something that can be called"),
        ({}, {"capacity": lambda fy, depth: 1}, r"inputs: the function takes \(fy, depth\).*\(fy, size\)"),
        ({"models.capacity.inputs": ["fy", "sise"]}, None, "inputs: the name 'sise' is not defined. Did you"),
        ({"models.capacity.inputs": ["fy", "fy"]}, None, "listed twice"),
        ({"models.capacity.inputs": ["fy", "2 * size"]}, None, "list single names"),
        ({"models.capacity.inputs": ["capacity"]}, {}, "circular"),
        ({"models.capacity.inputs": ["kind"], "situations.kind": ["a"]}, {}, "holds labels"),
        ({"models.spare": {"inputs": ["fy"]}}, None, r"models\.spare: nothing uses this model"),
        ({"models.S": {"inputs": ["fy"]}}, None, "also that of variables.S"),
        ({"variables.S.nominal": "capacity"}, None, "variables: the model capacity cannot be used here"),
        ({"limit_state.g": lambda z, capacity, S: z}, None, "a g in Python cannot read the model"),
        ({"current": {"models": {"capacity": {"revision": "old"}}}}, None, "cannot be changed here"),
        ({"models.capacity.runs": "data\runs.csv"}, None, "backslash as an escape"),
        ({"analysis.max_calls": 100}, None, "this one is a formula.*models.NAME.max_calls"),
    ],
)
def test_bad_input(study, changes, functions, words):
    with pytest.raises(relcal.InputError, match=words):
        relcal.run(study, set=changes, models={"capacity": capacity} if functions is None else functions)


@pytest.mark.parametrize("key", ["function", "runs", "revision", "inputs"])
def test_a_study_alone_runs_no_code(study, tmp_path, monkeypatch, key):
    monkeypatch.chdir(tmp_path)
    monkeypatch.syspath_prepend(tmp_path)
    code = "open('ran', 'w').close()\ncapacity = lambda **inputs: 1\n"
    Path("capacity.py").write_text(code)
    for text in ("capacity.py", "capacity.py:capacity", "capacity:capacity"):
        with pytest.raises(relcal.InputError):
            relcal.run(study, set={f"models.capacity.{key}": text})
    assert {own.name: own.read_text() for own in tmp_path.iterdir()} == {"capacity.py": code}


@pytest.fixture
def in_python(study):
    def with_g(g, vectorised=False):
        return written_out(study) | {"limit_state": {"g": relcal.Function(g, vectorised=vectorised)}}

    return with_g


@pytest.mark.parametrize("workers", [1, 2])
def test_max_calls_bounds_a_python_g_with_its_check_and_bootstrap(in_python, workers):
    sizes = []

    def g(z, fy, size, S):
        sizes.append(np.size(fy))
        return z * capacity(fy, size) - S

    study = in_python(g, vectorised=True)
    changes = {"analysis.check": True, "analysis.bootstrap": 20, "variables.fy.n": 200}
    free = relcal.run(study, set=changes)
    needed = sum(sizes)
    with ThreadPoolExecutor(workers) as pool:
        bounded = relcal.run(study, set=changes | {"analysis.max_calls": needed}, executor=pool)
        assert (bounded.summary, phi(bounded)) == (free.summary, phi(free))
        for most in (needed - 1, 50):
            sizes.clear()
            with pytest.raises(relcal.AnalysisError, match=rf"^g needs more calls than .* = {most:,} allows"):
                relcal.run(study, set=changes | {"analysis.max_calls": most}, executor=pool)
            assert sum(sizes) <= most


def test_a_bounded_g_that_raises_in_a_worker_names_its_situation(in_python):
    study = in_python(lambda z, fy, size, S: z * fy - S + 0 / (size - 4))
    with (
        ThreadPoolExecutor(2) as pool,
        pytest.raises(relcal.AnalysisError, match=r"at size=4: .*ZeroDivision"),
    ):
        relcal.run(study, set={"analysis.max_calls": 1000}, executor=pool)
