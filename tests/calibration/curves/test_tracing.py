"""Curves that no halving would make smooth: those of a noisy model, and those that soar to infinity."""

import numpy as np
import pytest
from scipy import stats
from scipy.optimize import minimize_scalar

import relcal
from relcal.reliability.sampling.methods import Simulation

SHIFTS = np.array([-0.3, 0.0, 0.3])
NOISES = {
    "scrambled": lambda margin: margin + 3e-4 * np.sin(1e7 * margin),
    "printed": lambda margin: np.round(margin, 3),
}


def study(g, variable, target, factor, **more):
    return {
        "target_beta": target,
        "situations": {"shift": SHIFTS.tolist()},
        "variables": {"S": variable},
        "limit_state": {"g": g, "solve_for": "z"},
        "design": {"format": "lrfd", "resistance": "1", "combinations": ["gamma + scale * shift"]},
        "factors": {"gamma": factor},
        **more,
    }


@pytest.mark.parametrize("noise", NOISES.values(), ids=NOISES)
def test_a_noisy_model_is_not_split_below_its_noise(noise):
    """Beta is z, so the best factor is the target."""
    points = []

    def g(z, S):
        points.append(len(S))
        assert sum(points) < 10_000
        return noise(z - S)

    normal, bounds = {"dist": "normal", "mean": 0, "std": 1}, {"min": 1, "max": 5}
    result = relcal.run(study(relcal.Function(g, step=0.1), normal, 3.0, bounds, parameters={"scale": 1}))
    assert result.tables["factors"]["value"] == pytest.approx([3.0], abs=2e-3)
    assert not result.warnings


def test_a_sampled_curve_stops_short_of_an_infinite_beta(monkeypatch):
    rows, solve = [], Simulation.solve
    monkeypatch.setattr(Simulation, "solve", lambda *given: rows.append(given[1].rows) or solve(*given))
    bounded, exact = {"dist": "normal", "mean": 0, "std": 1, "upper": 3.2}, stats.truncnorm(-np.inf, 3.2)
    more = {"parameters": {"scale": 0.1}, "analysis": {"method": "simulation"}}
    result = relcal.run(study("z - S", bounded, 3.0, {"min": 1, "max": 5}, **more))
    best = minimize_scalar(
        lambda gamma: np.sum((stats.norm.isf(exact.sf(gamma + 0.1 * SHIFTS)) - 3) ** 2), bounds=(2, 3.1)
    )
    assert result.tables["factors"]["value"] == pytest.approx([best.x], abs=2e-3)
    assert sum(rows) < 50 * len(SHIFTS)


@pytest.mark.parametrize("noise", [1e-4, 1e-7])
def test_a_noisy_model_needs_no_step_of_its_own(simple, noise):
    points = []

    def g(z, R, S):
        points.append(len(S))
        assert sum(points) < 40_000
        return z * R * (1 + noise * np.sin(1e7 * (z * R + 1.7 * S))) - S

    exact = relcal.run(simple).tables["factors"]["value"]
    result = relcal.run(simple, set={"limit_state.g": g})
    # FORM's differences magnify noise: over eight frequencies, the factors missed by 1 to 11 times its size.
    assert result.tables["factors"]["value"] == pytest.approx(exact, abs=max(20 * noise, 5e-4))
    assert not result.warnings


@pytest.mark.parametrize(
    "printed",
    [lambda z, R, S: np.round(z * R - S, 4), lambda z, R, S: 1 - np.round(S / (z * R), 3)],
    ids=["margin", "ratio"],
)
def test_a_model_that_prints_few_digits(simple, printed):
    points = []

    def g(z, R, S):
        points.append(len(S))
        assert sum(points) < 60_000
        return printed(z, R, S)

    exact = relcal.run(simple).tables["factors"]["value"]
    result = relcal.run(simple, set={"limit_state.g": g})
    assert result.tables["factors"]["value"] == pytest.approx(exact, abs=1e-3)
