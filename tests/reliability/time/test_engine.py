"""What holds of every life: rows, smoothness, refusals, and the inverse problem."""

import math
import pickle
import runpy
from fractions import Fraction
from pathlib import Path

import numpy as np
import pytest
from attrs import evolve
from scipy.special import ndtr, ndtri

import relcal
from relcal.base.context import Context
from relcal.base.errors import InputError
from relcal.probability import Gumbel, Lognormal, Normal
from relcal.reliability import (
    Form,
    Formula,
    Fosm,
    Function,
    Goal,
    Line,
    Problem,
    Simulation,
    Sorm,
    Status,
    solve,
    solve_inverse,
)
from relcal.reliability.black_box import ModelError
from relcal.reliability.time import integral
from relcal.reliability.time.life import Life, Margin, Measurement

UNIT = Normal(0, 1)
BENCHMARKS = Path(__file__).parents[3] / "benchmarks"


def codes(found):
    return [flag.code for flag in found.flags]


def test_a_row_does_not_depend_on_its_neighbours(member):
    problem = member(
        np.array([40, 0, 40, 40]), np.array([15, 3, 15, 15]), z=np.array([1, 1, 0.7, 1.3]), rows=4
    )
    together = solve(Simulation(), pickle.loads(pickle.dumps(problem)), Context())
    assert np.isnan(together.life.first_failure[3:, 1]).all()
    for row in range(4):
        alone = solve(Simulation(), problem.take(np.array([row])), Context())
        assert alone.beta[0] == pytest.approx(together.beta[row], abs=1e-10)
        assert alone.pf[0] == pytest.approx(np.nansum(together.take([row]).life.first_failure))


def test_evidence_that_always_holds_changes_nothing(member):
    plain = solve(Simulation(), member(test=None), Context())
    idle = solve(Simulation(), member(test=None, evidence=[Margin("", Formula("R + G"))]), Context())
    assert (idle.beta, idle.life.pf_evidence) == (plain.beta, 0)


def test_without_time_age_is_the_users_own(run):
    found = run({"age": UNIT}, "3 - age", evidence=[Margin("", Formula("age"))], timed=False)
    assert found.pf[0] == pytest.approx(2 * ndtr(-3), rel=0.03)


def test_a_function_that_raises_names_its_row(run):
    def g(X, Q, limit):
        return 5 - X - Q + math.sqrt(limit)

    with pytest.raises(ModelError) as raised:
        run(
            {"X": UNIT, "Q": UNIT},
            Function(g, vectorised=False),
            2,
            {"Q": 1},
            constants={"limit": [1, -1, 1]},
            rows=3,
        )
    assert raised.value.row == 1


def test_beta_is_smooth_in_z(member):
    found = solve(Simulation(), member(z=np.linspace(1, 1.02, 21), rows=21), Context())
    assert (np.diff(found.beta) > 0).all()
    assert np.abs(np.diff(found.beta, 2)).max() < found.error.min() / 4


@pytest.mark.parametrize(("years", "z"), [(50, (1.2, 1.4)), (25, (2.1, 2.3))])
def test_beta_does_not_step_where_fast_decay_becomes_a_region_of_its_own(run, years, z):
    variables = {"theta": Lognormal(1, 0.1), "R": Lognormal(1.292, 0.194), "decay": Lognormal(1e-3, 5e-4)}
    variables |= {"G": Normal(0.6, 0.042), "Q": Gumbel(0.263, 0.053)}
    g, constants = "z * theta * R * exp(-decay * age) - G - Q", {"z": np.linspace(*z, 41)}
    found = run(variables, g, years, {"Q": 1}, pf_cov=0.05, constants=constants, rows=41, survived=50)
    steps = np.abs(np.diff(found.beta, 3)) / 2
    assert steps.max() < 0.002


def test_a_smaller_cov_is_reached(member):
    found = solve(Simulation(), member(), Context(pf_cov=0.004))
    assert found.pf_cov[0] <= 0.004
    assert found.beta[0] == pytest.approx(3.6947, abs=0.003)


@pytest.mark.parametrize(
    "seen",
    [
        Margin("", Formula("-1 - X**2")),
        Margin("", Formula("X - 12")),
        Margin("", Formula("0 - 1")),
        Measurement("", Formula("tanh(X)"), 2, 0.01),
        Measurement("", Formula("2 + 0"), 1, 0.01),
    ],
)
def test_evidence_that_cannot_hold(run, seen):
    found = run(
        {"X": UNIT, "Q": UNIT},
        "5 + X - Q",
        3,
        {"Q": 1},
        evidence=[evolve(seen, applies=[False, True])],
        rows=2,
    )
    assert found.status.tolist() == [Status.OK, Status.IMPOSSIBLE_EVIDENCE]
    assert [flag.rows.tolist() for flag in found.flags] == [[1]]


def test_a_measurement_far_from_the_prior_is_used_and_doubted(run):
    found = run(
        {"X": UNIT, "Q": UNIT}, "10 + X - Q", 1, {"Q": 1}, evidence=[Measurement("", Formula("X"), -7, 1e-4)]
    )
    assert found.beta[0] == pytest.approx(3, abs=0.01)
    assert codes(found) == ["evidence_unlikely"]


@pytest.mark.parametrize("g", ["9 - Q + sqrt(X + 3)", "9 + X + sqrt(3 - Q)"])
def test_undefined_g_is_never_taken_for_safe(run, g):
    found = run({"X": UNIT, "Q": UNIT}, g, 1, {"Q": 1})
    assert found.beta[0] == pytest.approx(3, abs=0.02)
    assert codes(found) == ["undefined_region"]
    assert found.flags[0].values["probability"][0] == pytest.approx(ndtr(-3), rel=0.1)


def test_g_that_is_mostly_undefined_has_no_index(run):
    assert run({"X": UNIT, "Q": UNIT}, "log(X - 2) - Q", 1, {"Q": 1}).status[0] == Status.UNDEFINED


def test_a_failure_that_cannot_come(run):
    assert run({"X": UNIT}, "2 - X", 5, survived=1).beta[0] == np.inf
    unseen = run({"X": UNIT}, "2 - X", evidence=[Margin("", Formula("1 - X"))])
    assert (unseen.beta[0], codes(unseen)) == (np.inf, ["no_design_point"])


@pytest.mark.parametrize("method", [Form(), Sorm(), Fosm(), Line()])
def test_no_other_method_ignores_a_life(member, method):
    with pytest.raises(InputError, match="simulation"):
        method.solve(member(), Context())


def test_a_life_that_makes_no_sense_is_refused(run):
    variables = {"A": UNIT, "B": UNIT}
    with pytest.raises(InputError, match="whole multiple"):
        run(variables, "5 - A - B", 9, {"A": 2, "B": 3})
    with pytest.raises(InputError, match="only lasting"):
        run(variables, "5 - A - B", 9, {"A": 1}, evidence=[Margin("test", Formula("A"))])
    with pytest.raises(InputError, match="renew together"):
        run(variables, "5 - A - B", 9, {"A": 1}, [[1, 0.5], [0.5, 1]])


def test_the_test_load_that_gives_a_target(member):
    load, found = solve_inverse(Simulation(), member(), Goal("test", 4.4650), Context())
    assert (load[0], codes(found)) == (pytest.approx(2.0, abs=0.01), [])
    assert found.life.pf_evidence[0] == pytest.approx(0.20334, rel=0.04)


def test_the_root_is_that_beyond_which_the_target_holds():
    """The test asks more of a weak member, so beta falls until z = 1. Above that, it is hardly tested."""
    proof = Margin("", Formula("z * R - 3 + 2.8 * min(z, 1)"))
    variables = {"R": Lognormal(1, 0.1), "Q": Normal(0.7, 0.01)}
    problem = Problem(
        variables, Formula("z * R - Q"), rows=2, life=Life(pulses={"Q": Fraction(1)}, evidence=[proof])
    )
    z, found = solve_inverse(Simulation(), problem, Goal("z", 4.0, start=[0.8, 3.0]), Context(pf_cov=0.05))
    grid = np.arange(-8, 8, 0.01)
    borne = ndtr((z[:, None] * variables["R"].from_normal(grid)[0] - 0.7) / 0.01)
    assert ndtri(np.average(borne, axis=1, weights=np.exp(-(grid**2) / 2))) == pytest.approx(4, abs=0.015)
    assert (z > 1).all()
    assert [(flag.code, flag.rows.tolist()) for flag in found.flags] == [("not_monotonic", [0, 1])]


def test_a_calibration_says_that_its_design_lies_in_a_trough():
    study = {
        "version": 1,
        "target_beta": 3.5,
        "time": {"years": 1},
        "analysis": {"pf_cov": 0.1},
        "variables": {
            "R": {"dist": "lognormal", "nominal": 1, "bias": 1, "cov": 0.2},
            "Q": {"dist": "gumbel", "nominal": 0.5, "bias": 1, "cov": 0.15, "renews": 1},
        },
        "limit_state": {"g": "z * R - Q"},
        "evidence": {"test": {"g": "z * R - 1.6 + 0.9 * min(z, 1)"}},
        "design": {"format": "lrfd", "resistance": "R", "combinations": ["gamma * Q"]},
        "factors": {"gamma": {"min": 1, "max": 1.5}},
    }
    said = [warning.message for warning in relcal.run(study).warnings if warning.code == "not_monotonic"]
    assert len(said) == 2
    assert "does not rise steadily" in said[0]
    assert "lies where beta falls" in said[1]


@pytest.mark.parametrize("number", [0, 2, 5, 10, 14])
def test_random_studies_agree_with_whole_lives(monkeypatch, number):
    monkeypatch.syspath_prepend(BENCHMARKS)
    trial = runpy.run_path(str(BENCHMARKS / "life_coverage.py"))
    study = trial["random_study"](number)
    assert np.abs(trial["misses"](study, trial["engine"](study), 40_000)).max() < 3


def test_the_intervals_hold(member):
    runs = [solve(Simulation(), member(0, 10, None), Context(seed=seed)) for seed in range(30)]
    assert sum(abs(run.beta[0] - 3.7152) < 1.96 * run.error[0] for run in runs) >= 26


def test_a_second_region_does_not_cost_a_row_its_finer_draws(run, monkeypatch):
    works = []
    sized = integral._Task.sized
    monkeypatch.setattr(integral._Task, "sized", lambda *x: works.append(sized(*x)[2]) or sized(*x))
    variables = {"X": UNIT, "Y": UNIT, "Q": Normal(0, 0.1), "S": Normal(0, 0.1), "W": Normal(0, 0.1)}
    pulses, first = {"Q": 1, "S": "1/2", "W": "1/4"}, []
    for strength in ("X + 0 * Y", "max(X, Y)"):
        works.clear()
        run(variables, f"4 - {strength} - Q - S * (1 + W) - W - age / 100", 2, pulses, pf_cov=0.5)
        first.append(works[0])
    assert first[0] == first[1]
