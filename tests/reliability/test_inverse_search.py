"""The inverse search, round methods whose beta is a known function of z."""

import numpy as np
import pytest

from relcal.base.context import Context
from relcal.reliability.estimate import Estimate, Status
from relcal.reliability.inverse_search import search_inverse
from relcal.reliability.limit_state import Formula
from relcal.reliability.method import Goal
from relcal.reliability.problem import Problem


class Known:
    """Beta is `curve(z, k)`, where k is the row's own constant."""

    def __init__(self, curve, error=0.0):
        self.curve, self.error, self.checks = curve, error, []

    def solve(self, problem, context):
        self.checks.append(context.check)
        with np.errstate(all="ignore"):
            beta = self.curve(problem.constants["z"], problem.constants["k"])
        return Estimate(beta, error=np.full(problem.rows, self.error))


def search(method, k, target=3.0, **goal):
    k = np.atleast_1d(np.asarray(k, dtype=float))
    method = Known(method) if callable(method) else method
    problem = Problem({}, Formula("z - k"), {"k": k}, len(k))
    return search_inverse(method, problem, Goal("z", target, **goal), Context())


@pytest.mark.parametrize(
    "curve",
    [
        lambda z, k: 3 + 5 * np.log(z / k),
        lambda z, k: 3 - 5 * np.log(z / k),
        lambda z, k: 3 + 10 * (z / k - 1),
        lambda z, k: np.where(z > 1.5 * k, np.inf, np.where(z < 0.9 * k, -np.inf, 3 * (z / k) ** 3)),
    ],
)
def test_any_magnitude_is_found_without_a_start(curve):
    roots = [1e-9, 1e-6, 0.3, 1.0, 7.0, 1e9, 1e13]
    z, estimate = search(curve, roots)
    assert z == pytest.approx(roots, rel=1e-9)
    assert estimate.beta == pytest.approx(3, abs=1e-9)
    assert (estimate.status == Status.OK).all()
    assert not estimate.flags


@pytest.mark.parametrize("bounds", [(-np.inf, np.inf), (-1e7, 1e7), (-np.inf, 3.0), (-2e6, np.inf)], ids=str)
def test_negative_roots_are_found_where_the_range_allows(bounds):
    roots = [-1e6, -2.0, 0.0, 2.5]
    z, _ = search(lambda z, k: 3 + np.arcsinh(z - k), roots, lower=bounds[0], upper=bounds[1])
    assert z == pytest.approx(roots, abs=1e-8)


def test_each_row_has_its_own_goal():
    z, _ = search(lambda z, k: k * z, [1, 2, 4], target=[1, 3, -4], lower=[0, 1, -2], upper=[9, 1.5, 0])
    assert z == pytest.approx([1, 1.5, -1])


def test_the_root_nearest_the_start_is_taken():
    z, _ = search(lambda z, k: 7 - (z - 5) ** 2, [0, 0, 0, 0], start=[1, 4.5, 5.5, 30])
    assert z == pytest.approx([3, 3, 7, 7])


def test_a_narrow_peak_between_trials_is_found():
    z, _ = search(lambda z, k: 3.01 - np.log(z / k) ** 2, [25.0, 0.03])
    assert z == pytest.approx([25 * np.exp(-0.1), 0.03 * np.exp(0.1)])


def test_a_target_out_of_reach_gives_the_best_attempt():
    z, estimate = search(lambda z, k: k + z, [-9, 9, 0], lower=1, upper=5)
    assert estimate.status.tolist() == [Status.BELOW_TARGET, Status.ABOVE_TARGET, Status.OK]
    assert z == pytest.approx([5, 1, 3])
    assert estimate.beta == pytest.approx([-4, 10, 3])


def test_a_peak_below_the_target_is_reported():
    z, estimate = search(lambda z, k: 2 - np.log(z / k) ** 2, 25.0)
    assert estimate.status[0] == Status.BELOW_TARGET
    assert (z[0], estimate.beta[0]) == pytest.approx((25, 2), rel=0.1)


@pytest.mark.parametrize("gap", [(0, 1.5), (20.5, np.inf), (13, 19), (0.5, 19.9)], ids=str)
def test_places_where_the_method_fails_are_stepped_round(gap):
    z, estimate = search(lambda z, k: np.where((z > gap[0]) & (z < gap[1]), np.nan, 3 * (z / k) ** 2), 20.0)
    assert estimate.status[0] == Status.OK
    assert z[0] == pytest.approx(20)


def test_a_root_that_the_method_cannot_reach_is_no_answer():
    _, estimate = search(lambda z, k: np.where(np.abs(z - k) < 1, np.nan, z - k + 3), [20.0])
    assert estimate.status[0] == Status.NOT_CONVERGED
    _, estimate = search(lambda z, k: z * np.nan, [20.0])
    assert estimate.status[0] == Status.NOT_CONVERGED


def test_a_jump_over_the_target_gives_its_safe_side_and_a_flag():
    z, estimate = search(lambda z, k: np.where(z > k, np.inf, -np.inf), 42.0)
    assert z[0] == pytest.approx(42, rel=1e-12)
    assert estimate.beta[0] == np.inf
    assert [flag.code for flag in estimate.flags] == ["not_converged"]


def test_a_jump_at_the_end_of_the_range_is_named_without_halving():
    method = Known(lambda z, k: np.where(z > 0, k, -np.inf))  # as with no load
    z, estimate = search(method, 10.0, target=0.0)
    assert 0 < z[0] < 1e-15 and estimate.beta[0] == 10
    assert ["no load" in flag.message for flag in estimate.flags] == [True]
    assert len(method.checks) <= 16  # the start, 13 rungs, one beside the end, and the answer


def test_a_root_on_the_last_rung_is_still_found():
    z, estimate = search(lambda z, k: 3 + 5 * np.log(z / k), 1e-16)
    assert z[0] == pytest.approx(1e-16, rel=1e-8, abs=0) and not estimate.flags


def test_only_the_last_solve_is_checked():
    method = Known(lambda z, k: 3 + 5 * np.log(z / k))
    search(method, 2.0)
    assert method.checks == [False] * (len(method.checks) - 1) + [True]
    assert len(method.checks) <= 14


def test_a_noisy_index_is_met_within_its_error_in_few_solves():
    method = Known(lambda z, k: 3 + 5 * np.log(z / k) + 0.005 * np.sin(1e6 * z), error=0.005)
    z, estimate = search(method, np.linspace(0.8, 1.3, 20))
    assert estimate.beta == pytest.approx(3, abs=0.011)
    assert z == pytest.approx(np.linspace(0.8, 1.3, 20), rel=0.003)
    assert not estimate.flags
    assert len(method.checks) < 30
