"""The sampling methods against known probabilities."""

import numpy as np
import pytest
from scipy import integrate, stats
from scipy.special import log_ndtr, ndtr

from relcal.base.context import Context
from relcal.reliability.batch import solve, solve_inverse
from relcal.reliability.estimate import Status
from relcal.reliability.method import Goal
from relcal.reliability.sampling.methods import Importance, Line, MonteCarlo, Simulation, Subset

EVERY_METHOD = pytest.mark.parametrize(
    "method", [MonteCarlo(), Importance(), Line(), Subset(), Simulation()], ids=lambda m: type(m).__name__
)
N01 = ("normal", 0, 1)


def standard(names):
    return dict.fromkeys(names, N01)


def assert_holds(estimate, pf, pf_cov=0.0, asked=0.02):
    assert (estimate.status == Status.OK).all()
    assert not estimate.flags
    assert (estimate.pf_cov <= asked).all()
    assert (np.abs(estimate.pf - pf) <= 4 * np.hypot(estimate.pf_cov, pf_cov) * estimate.pf).all()


def codes(estimate):
    return [flag.code for flag in estimate.flags]


def message(flag):
    return flag.message.format(**{name: column[0] for name, column in flag.values.items()})


@pytest.mark.parametrize("method", [Simulation(), Importance()], ids=lambda m: type(m).__name__)
def test_every_reference_problem(method, case, reference):
    assert_holds(solve(method, reference(case["id"]), Context()), case["pf"], case["pf_cov"])


@pytest.mark.parametrize("name", ["rp31", "rp53", "rp25", "rp54", "pipeline", "four_branch", "tail_weibull"])
def test_lines_with_no_root_or_several(name, cases, reference):
    assert_holds(solve(Line(), reference(name), Context()), cases[name]["pf"], cases[name]["pf_cov"])


@pytest.mark.parametrize("name", ["four_branch", "rp25", "negative_beta", "nataf_loads"])
def test_subset_simulation(name, cases, reference):
    estimate = solve(Subset(), reference(name), Context(pf_cov=0.05))
    assert_holds(estimate, cases[name]["pf"], cases[name]["pf_cov"], 0.05)


@pytest.mark.parametrize("name", ["r_minus_s", "rp53", "rp75", "negative_beta"])
def test_crude_monte_carlo(name, cases, reference):
    assert_holds(solve(MonteCarlo(), reference(name), Context()), cases[name]["pf"], cases[name]["pf_cov"])


def test_crude_monte_carlo_reports_the_binomial_error(reference):
    estimate = solve(MonteCarlo(), reference("r_minus_s"), Context(pf_cov=0.005))
    pf, beta = estimate.pf[0], estimate.beta[0]
    assert estimate.pf_cov[0] == pytest.approx(np.sqrt((1 - pf) / pf / estimate.calls), rel=0.01)
    assert estimate.error[0] == pytest.approx(estimate.pf_cov[0] * pf / stats.norm.pdf(beta))


@pytest.mark.parametrize(
    ("g", "names", "pf"),
    [
        ("(a - 3)**2 + (b - 1)**2 - 0.25", "ab", stats.ncx2(2, 10).cdf(0.25)),
        ("16 - a**2 - b**2 - c**2", "abc", stats.chi2(3).sf(16)),
        ("min(abs(a - 3) - 0.03, 3.5 - a) + 0*b", "ab", ndtr(-2.97) - ndtr(-3.03) + ndtr(-3.5)),
        ("sign(3.5 - (a + b + c)/sqrt(3))", "abc", ndtr(-3.5)),
        ("max(3 - a, 0) + 0*b", "ab", ndtr(-3)),
        ("max(1.5 - a, 1.5 - b, 1.5 - c)", "abc", ndtr(-1.5) ** 3),
        ("(a - 2)*(a - 2.5)*(3 + a)", "a", ndtr(-2) - ndtr(-2.5) + ndtr(-3)),
        ("a + b", "ab", 0.5),
        ("a*b", "ab", 0.5),
        ("0.1 - a**2 - b**2", "ab", stats.chi2(2).sf(0.1)),
        ("1 - a**2 - b**2 - c**2 - d**2 - e**2", "abcde", stats.chi2(5).sf(1)),
    ],
)
def test_awkward_shapes(g, names, pf, build):
    assert_holds(solve(Simulation(), build(g, standard(names)), Context()), pf)


def test_a_series_system_of_many_members(build):
    names = [f"x{index}" for index in range(24)]
    g = "min(" + ", ".join(f"3 - {name}" for name in names) + ")"
    assert_holds(solve(Simulation(), build(g, standard(names)), Context()), 1 - ndtr(3) ** 24)


@pytest.mark.parametrize("method", [Simulation(), Subset()], ids=["Simulation", "Subset"])
def test_rare_failure_that_includes_the_medians(method, build):
    names = [f"x{index}" for index in range(12)]
    problem = build(" + ".join(f"{name}**2" for name in names) + " - 1.5", standard(names))
    assert_holds(solve(method, problem, Context(pf_cov=0.06)), stats.chi2(12).cdf(1.5), asked=0.06)


def test_a_tail_whose_square_underflows(build):
    estimate = solve(Importance(), build("30 - (a + b)/sqrt(2)", standard("ab")), Context(pf_cov=0.05))
    assert log_ndtr(-estimate.beta[0]) == pytest.approx(log_ndtr(-30), abs=4 * estimate.pf_cov[0])


@EVERY_METHOD
def test_impossible_and_certain_failure(method, build):
    variables = {"R": ("uniform", [6.0, 0.0], 0.5), "S": ("uniform", 2.5, 0.5)}
    estimate = solve(method, build("R - S", variables, rows=2), Context())
    assert estimate.pf.tolist() == [0, 1]
    assert estimate.status.tolist() == [Status.OK] * 2
    assert estimate.error.tolist() == [0, 0]


@EVERY_METHOD
def test_a_problem_with_nothing_random(method, build):
    problem = build("sqrt(R) - 1", {"R": ("normal", [4.0, 1.0, 0.25, -1.0], 0)}, rows=4)
    estimate = solve(method, problem, Context())
    assert estimate.beta[:3].tolist() == [np.inf, -np.inf, -np.inf]
    assert estimate.status.tolist() == [Status.OK] * 3 + [Status.UNDEFINED]


@EVERY_METHOD
def test_an_undefined_region_is_flagged_with_its_probability(method, build):
    estimate = solve(method, build("2.5 - a + 0*sqrt(b + 2)", standard("ab")), Context(pf_cov=0.04))
    (flag,) = estimate.flags
    assert flag.code == "undefined_region"
    assert flag.values["probability"][0] == pytest.approx(ndtr(-2), rel=0.08)
    assert estimate.pf[0] == pytest.approx(ndtr(-2.5) * ndtr(2), rel=4 * estimate.pf_cov[0])


@pytest.mark.parametrize(("edge", "expected"), [(5.5, ["undefined_region"]), (7.5, [])])
def test_a_rare_undefined_region_is_judged_against_pf(edge, expected, build):
    problem = build(f"5 - a + 0*log({edge} + (b + c)/sqrt(2))", standard("abc"))
    assert codes(solve(Simulation(), problem, Context())) == expected


def test_crude_monte_carlo_gives_up_early_on_a_hopeless_row(reference):
    estimate = solve(MonteCarlo(), reference("tail_gumbel"), Context())
    assert estimate.status[0] == Status.NOT_CONVERGED
    assert np.isnan(estimate.beta[0])
    assert estimate.calls < 3_000_000
    assert "No failure was seen" in message(estimate.flags[0])
    assert "simulation" in message(estimate.flags[0])


def test_an_accuracy_out_of_reach_is_flagged_with_what_was_reached(reference, cases):
    estimate = solve(MonteCarlo(), reference("rp8"), Context(pf_cov=0.0002))
    assert codes(estimate) == ["not_converged"]
    assert estimate.flags[0].values["cov"][0] == estimate.pf_cov[0] > 0.0002
    assert estimate.pf[0] == pytest.approx(cases["rp8"]["pf"], rel=4 * estimate.pf_cov[0])


def test_no_estimate_claims_more_than_its_roots_allow(reference):
    estimate = solve(Line(), reference("r_minus_s"), Context(pf_cov=1e-6))
    assert estimate.pf_cov[0] == pytest.approx(1e-4)
    assert codes(estimate) == ["not_converged"]


def test_intervals_hold_the_truth_about_95_times_in_100(cases, reference):
    problem, pf = reference("rp22"), cases["rp22"]["pf"]
    estimates = [solve(Simulation(), problem, Context(seed=seed)) for seed in range(100)]
    misses = np.array([(each.pf[0] - pf) / each.pf[0] / each.pf_cov[0] for each in estimates])
    assert np.mean(np.abs(misses) < 1.96) >= 0.89
    assert 0.75 < misses.std() < 1.2


def two_loads(resistance):
    """P(A + B > resistance) for two Gumbel loads of mean 1 and standard deviation 0.3."""
    scale = 0.3 * np.sqrt(6) / np.pi
    load = stats.gumbel_r(1 - np.euler_gamma * scale, scale)
    x = np.linspace(-1, 12, 13_001)
    return integrate.trapezoid(load.pdf(x) * load.sf(resistance[:, None] - x), x)


@pytest.mark.parametrize("method", [Simulation(), Importance()], ids=["Simulation", "Importance"])
def test_a_batch_from_likely_to_rare_failure(method, build):
    z = np.linspace(1.2, 7, 30)
    problem = build("z - A - B", dict.fromkeys("AB", ("gumbel", 1, 0.3)), rows=30, z=z)
    assert_holds(solve(method, problem, Context()), two_loads(z))


@EVERY_METHOD
def test_the_inverse_meets_the_true_index(method, build):
    target = np.array([-1.0, 1.5, 2.5])
    problem = build("z - A - B", dict.fromkeys("AB", ("gumbel", 1, 0.3)), rows=3)
    context = Context(pf_cov=0.04)
    z, estimate = solve_inverse(method, problem, Goal("z", target), context)
    assert (estimate.status == Status.OK).all()
    assert (np.abs(stats.norm.isf(two_loads(z)) - target) < 4 * estimate.error).all()
    assert solve(method, problem.with_constant("z", z), context).beta == pytest.approx(estimate.beta)


def test_exact_resistance_factors_for_footings(build):
    """The cases of NCHRP Report 651, Table 63; the factors were found by numerical integration."""
    bias, cov = np.array([1.41, 1.44, 1.41, 1.44]), np.array([0.40, 0.40, 0.35, 0.35])
    variables = {
        "R": ("lognormal", bias, bias * cov),
        "D": ("lognormal", 2.1, 0.21),
        "L": ("lognormal", 1.15, 0.23),
    }
    z, _ = solve_inverse(Simulation(), build("z*R - D - L", variables, rows=4), Goal("z", 3.0), Context())
    assert (1.25 * 2 + 1.75) / z == pytest.approx([0.5227, 0.5338, 0.6059, 0.6188], abs=5e-4)


def test_the_inverse_says_when_the_target_is_out_of_reach(reference):
    _, estimate = solve_inverse(Simulation(), reference("inverse_unreachable"), Goal("z", 4.3), Context())
    assert estimate.status[0] == Status.BELOW_TARGET
    assert estimate.beta[0] == pytest.approx(4, abs=0.01)


def test_with_no_load_one_simulation_shows_that_any_z_will_do(build):
    sampled = []

    class Watched(Importance):
        def solve(self, problem, context):
            sampled.extend(problem.constants["load"])
            return super().solve(problem, context)

    problem = build("z*R - load", {"R": ("normal", 1, 0.1)}, rows=2, load=[2.0, 0.0])
    z, estimate = Watched().inverse(problem, Goal("z", 0.0), Context())
    assert z == pytest.approx([2, 0], abs=0.01)
    assert estimate.beta == pytest.approx([0, 10], abs=0.05)  # R itself is negative at 1 / cov
    assert [(flag.rows.tolist(), "no load" in flag.message) for flag in estimate.flags] == [([1], True)]
    assert sampled.count(0) == 1
