"""A quick part of `benchmarks/constrained_optima.py`, whose references share no code with relcal."""

import runpy
from pathlib import Path

import numpy as np
import pytest

SCRIPT = runpy.run_path(str(Path(__file__).parents[3] / "benchmarks" / "constrained_optima.py"))


@pytest.mark.parametrize("seed", range(0, 36, 2))  # every rule with every measure
def test_the_best_table_is_that_of_plain_enumeration(seed):
    trial = SCRIPT["Trial"](seed + (seed >= 18))
    assert trial.verdict("grid", SCRIPT["STEPS"], trial.by_enumeration()) == "proved"


def test_a_conflict_that_is_named_leaves_no_table_in_plain_enumeration():
    trials = [SCRIPT["Trial"](seed).tighten() for seed in range(8)]
    verdicts = {trial.verdict("grid", SCRIPT["STEPS"], trial.by_enumeration()) for trial in trials}
    assert verdicts == {"proved", "conflict named"}


@pytest.mark.parametrize("seed", [0, 4, 8, 9, 12, 17])
def test_the_optimum_is_as_good_as_that_of_slsqp(seed):
    trial = SCRIPT["Trial"](seed)
    assert trial.verdict("auto", np.full(4, np.nan), trial.by_slsqp(3)) in ("proved", "as good")


def test_a_narrow_basin_beyond_a_kink_is_found():
    trial = SCRIPT["Trial"](73)  # most starts end at 0.042206; the best of SLSQP's twelve is the reference
    assert trial.verdict("auto", np.full(4, np.nan), 0.0410983) == "as good"
