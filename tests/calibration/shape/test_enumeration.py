"""A quick part of `benchmarks/groups.py`, whose enumeration shares no code with relcal."""

import runpy
from itertools import combinations, product
from pathlib import Path

import numpy as np
import pytest

import relcal
from relcal.calibration.shape import fitting, groups
from relcal.calibration.shape.choice import choose

SCRIPT = runpy.run_path(str(Path(__file__).parents[3] / "benchmarks" / "groups.py"))
Stock, compare = SCRIPT["Stock"], SCRIPT["compare"]


@pytest.mark.parametrize("seed", [1, 3, 5, 6, 11, 12, 17, 23])
def test_random_studies(seed):
    found, expected, complete = compare(Stock(seed))
    assert complete
    assert found == pytest.approx(expected, rel=1e-4)


def test_twelve_labels_in_four_groups_are_proved():
    found, expected, proved = compare(Stock(0, kinds=12, groups=4, bands=1, grid=0.025, plain=True))
    assert proved is True
    assert found == pytest.approx(expected, rel=1e-4)


def test_the_search_by_partitions_proves_the_same_table(monkeypatch):
    monkeypatch.setattr(groups, "lead_of", lambda search: None)
    found, expected, proved = compare(Stock(2, kinds=5, groups=2, bands=1, grid=0.05, plain=True))
    assert proved is True
    assert found == pytest.approx(expected, rel=1e-4)


def test_a_grid_on_the_grouped_factor_alone():
    stock = Stock(4, kinds=6, groups=3, bands=1, grid=0.05, plain=True)
    stock.gamma_step = 0.001
    summary = relcal.run(stock.study(), set={"objective.grid": {"phi": 0.05}}).summary
    assert summary["proved"]
    assert summary["objective"] == pytest.approx(stock.enumerate(), rel=1e-4)


@pytest.mark.parametrize(("module", "what"), [(groups, "groupings"), (fitting, "places of the limits")])
def test_a_search_that_is_cut_short_says_so(monkeypatch, module, what):
    monkeypatch.setattr(module, "WORK", 1.0)
    stock = Stock(0, kinds=5, groups=2, bands=1 + (module is fitting), grid=0.05, plain=True)
    result = relcal.run(stock.study())
    assert not result.summary["proved"]
    assert any(w.code == "not_converged" and f"all other {what}" in w.message for w in result.warnings)
    assert result.summary.get("lower_bound", 0) <= stock.enumerate() <= result.summary["objective"] + 1e-6


def light_and_strong(phi, **objective):
    """Beta flattens as z grows, so the rare and strong `c` lies nearer to the target than a tangent says."""
    return {
        "target_beta": 3,
        "situations": {"member": {"values": ["a", "b", "c"], "weights": [1, 1, 0.012]}},
        "variables": {
            "R": {"dist": "normal", "cov": 0.1, "bias": {"by": "member", "a": 1.1, "b": 1.2, "c": 2.6}},
            "S": {"dist": "normal", "mean": 1, "cov": 0.1},
        },
        "limit_state": {"g": "z * R - S"},
        "design": {"format": "lrfd", "resistance": "phi * R", "combinations": ["S"]},
        "factors": {"phi": {"min": 0.2, "max": 1.2, **phi}},
        "objective": objective,
    }


@pytest.mark.parametrize("shape", ["groups", "groups on a grid", "groups by case", "limit on a grid"])
def test_the_best_table_may_lie_far_beyond_the_first_curves(shape):
    study = light_and_strong({"by": "member", "groups": 2}, **({"grid": 0.01} if "grid" in shape else {}))
    if "case" in shape:
        study |= {"cases": {"load": ["x", "y"]}, "target_beta": {"by": "load", "x": 3, "y": 2}}
    if "limit" in shape:
        study["parameters"] = {"rank": {"by": "member", "a": 1, "b": 2, "c": 3}}
        study["situations"]["band"] = {"of": "rank", "up_to": {"low": {"min": 1, "max": 2}, "high": "inf"}}
        study["factors"]["phi"] = {"by": "band", "min": 0.2, "max": 1.2}
    pairs = product(np.arange(20, 121) / 100, repeat=2)
    tables = np.array([table for a, b in pairs for table in ((a, a, b), (a, b, b), (b, a, b))])
    strength, weights = np.array([1.1, 1.2, 2.6]) / tables, np.array([1, 1, 0.012])
    objectives = ((strength - 1) / np.hypot(0.1 * strength, 0.1) - 3) ** 2 @ weights / weights.sum()
    summary = relcal.run(study).summary
    assert summary["objective"] == pytest.approx(objectives.min(), rel=1e-6 if "grid" in shape else 0.02)
    assert summary.get("proved", True)


@pytest.mark.parametrize("combine", [np.add, np.maximum])
def test_a_choice_is_exact_for_costs_with_one_dip_and_a_bound_for_any(combine):
    random = np.random.default_rng(0)
    dipped = (
        random.uniform(0.1, 3, (40, 1, 5)) * (np.arange(7)[:, None] - random.uniform(0, 6, (40, 1, 5))) ** 2
    )
    for costs in (dipped, random.random(dipped.shape)):
        totals = [combine.reduce(costs[:, own].min(axis=1), axis=1) for own in combinations(range(7), 3)]
        bound, taken = choose(costs, 3, combine)
        assert (bound <= np.min(totals, axis=0) + 1e-12).all()
        if costs is dipped:
            reached = combine.reduce(np.take_along_axis(costs, taken[:, None], axis=1)[:, 0], axis=1)
            assert [bound, reached] == pytest.approx(np.tile(np.min(totals, axis=0), (2, 1)))
