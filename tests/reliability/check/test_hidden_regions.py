"""Narrow regions of failure: the check and simulation see them, in any row of a batch."""

import runpy
from pathlib import Path

import numpy as np
import pytest
from scipy import stats
from scipy.special import ndtr, ndtri

from relcal.base.context import Context
from relcal.reliability import batch
from relcal.reliability.check.convolution import convolved_index
from relcal.reliability.check.roughness import steep_and_turning
from relcal.reliability.form import Form
from relcal.reliability.limit_state import Function
from relcal.reliability.sampling.methods import Simulation
from relcal.reliability.sorm import Sorm

GENERATOR = runpy.run_path(str(Path(__file__).parents[3] / "benchmarks" / "hidden_regions.py"))
STANDARD = ("normal", 0, 1)
XY = dict.fromkeys("xy", STANDARD)


def inaccurate_rows(estimate):
    return [row for flag in estimate.flags if flag.code == "form_inaccurate" for row in flag.rows]


def two_levels(share, usual, weak):
    """The index of a normal margin that is `weak` with the probability `share`."""
    return -ndtri((1 - share) * ndtr(-usual) + share * ndtr(-weak))


@pytest.mark.parametrize("seed", [0, 1, 2, 3, 5, 6, 8, 9, 11, 12, 13, 14, 27])
def test_made_up_studies_are_right_or_warned(seed):
    outcome = GENERATOR["judge"](GENERATOR["draw"](seed))
    assert outcome.check_error < 0.04
    assert not outcome.silently_wrong
    assert not outcome.falsely_warned


@pytest.mark.parametrize(
    ("g", "rough"),
    [
        ("a*b - c*(a + 1)", ""),
        ("a*b**2 / c - log(1 + c)", ""),
        ("a*b*(1 - 0.05*a*b/c) - 0.5", ""),
        ("tan(a/2) * exp(b) - c", ""),
        ("min(a - c, b + c)", ""),
        ("a - max(b, c)", ""),
        ("a - where(b > 9, 1, 0) * c", ""),
        ("a - 0 * exp(-100*(b - 1)**2) - c", ""),
        ("1.5*a - where(b > 0.7, b, 0)", ""),
        ("a - (b - 1)**2 - c", "b"),
        ("a - where(b > 1.2, 1, 0) - c", "b"),
        ("a - ceil(b) - c", "b"),
        ("a - tanh(50*(b - 1.2)) - c", "b"),
        ("a - min(1, max(0, 50*(b - 1.2))) - c", "b"),
        ("a - (b/1.2)**60 - c", "b"),
        ("a - 0.01/abs(b/c - 1.2)", "bc"),
    ],
)
def test_which_variables_are_rough(build, g, rough):
    problem = build(g, dict.fromkeys("abc", ("lognormal", 1, 0.1)))
    found = steep_and_turning(problem, np.array([3.8])).any(axis=0)[:, 0]
    assert "".join(np.array(list("abc"))[found]) == rough


@pytest.mark.parametrize("method", [Form(), Sorm()])
def test_one_hairline_band_among_hundreds_of_rows(build, method):
    drop = np.where(np.arange(300) == 123, 6.0, 0.0)
    problem = build("4.5 - y - drop*where((x > 0.7) and (x < 0.7001), 1, 0)", XY, rows=300, drop=drop)
    estimate = batch.solve(method, problem, Context())
    assert inaccurate_rows(estimate) == [123]
    assert list(np.flatnonzero(np.isfinite(estimate.beta_check))) == [123]
    true = two_levels(ndtr(0.7001) - ndtr(0.7), 4.5, -1.5)
    assert estimate.beta_check[123] == pytest.approx(true, abs=0.03)


def test_a_gentle_formula_that_is_not_monotonic_needs_no_sampling(build):
    variables = {"R": ("lognormal", 2.4, 0.2), "s": ("normal", 1, 0.25), "t": ("normal", 0.4, 0.12)}
    estimate = Form().solve(build("R - sqrt(s**2 + 3*t**2)", variables, rows=2), Context())
    assert np.isnan(estimate.beta_check).all()


@pytest.mark.parametrize("root", ["sqrt({})", "({})**0.5"])
def test_a_buckling_curve_needs_no_sampling(build, root):
    """The plain bounds of what stands under its root dip below 0."""
    phi = "(0.5*(1 + 0.34*(sqrt(f/E) - 0.2) + f/E))"
    variables = {"f": ("lognormal", 1.15, 0.08), "E": ("lognormal", 1, 0.05), "Q": ("gumbel", 1, 0.15)}
    problem = build(f"3*f * min(1, 1 / ({phi} + {root.format(phi + '**2 - f/E')})) - Q", variables, rows=2)
    assert np.isnan(Form().solve(problem, Context()).beta_check).all()


@pytest.mark.parametrize(
    "notch",
    [
        "abs(x - 1.3) - 2*abs(x - 1.31) + abs(x - 1.32)",
        "sqrt((x - 1.3)**2 + 1e-6) - 2*sqrt((x - 1.31)**2 + 1e-6) + sqrt((x - 1.32)**2 + 1e-6)",
        "sqrt((x - 1.3)*(x - 1.3) + 1e-6) - 2*abs(x - 1.31) + sqrt((x - 1.32)*(x - 1.32) + 1e-6)",
        "200*maximum(0, x - 1.3)*maximum(0, 1.32 - x)",
    ],
)
def test_a_notch_between_kinks_that_are_each_gentle(build, notch):
    x = np.linspace(-7, 7, 140_001)
    loss = 150 * eval(notch, vars(np) | {"x": x})
    true = -ndtri(1e-4 * np.sum(stats.norm.pdf(x) * ndtr(loss - 3.5)))
    problem = build(f"3.5 - y - 150*({notch.replace('maximum', 'max')})", XY, rows=2)
    estimate = Form().solve(problem, Context())
    assert inaccurate_rows(estimate) == [0, 1]
    assert estimate.beta_check == pytest.approx(true, abs=0.03)
    assert Simulation().solve(problem, Context()).beta == pytest.approx(true, abs=0.03)


def test_a_corner_of_five_members_behind_a_cut_off(build):
    g = "3.5 - y - 9*max(0, min(a, -b, c, -d, e) - 0.4)"
    estimate = Form().solve(build(g, dict.fromkeys("yabcde", STANDARD), rows=2), Context())
    t = np.linspace(-7, 7, 14_001)  # the least of the five
    density = 5 * stats.norm.pdf(t) * ndtr(-t) ** 4
    true = -ndtri(1e-3 * np.sum(density * ndtr(9 * np.maximum(0, t - 0.4) - 3.5)))
    assert estimate.beta == pytest.approx(7.1 / np.sqrt(1 + 81 / 5), abs=1e-4)
    assert estimate.beta_check == pytest.approx(true, abs=0.03)


def test_a_corner_in_the_variables_that_cells_do_not_split(build):
    g = "3.5 - y - 9*max(0, min(abs(a), -b, c, -d, e) - 0.5)"
    estimate = Form().solve(build(g, dict.fromkeys("yabcde", STANDARD), rows=2), Context())
    t = np.linspace(0.5, 7, 6501)
    density = 10 * stats.norm.pdf(t) * ndtr(-t) ** 4
    true = -ndtri(ndtr(-3.5) + 1e-3 * np.sum(density * (ndtr(9 * (t - 0.5) - 3.5) - ndtr(-3.5))))
    assert estimate.beta_check == pytest.approx(true, abs=0.03)


def test_two_narrow_valleys_of_a_polynomial(build):
    problem = build("3 - y + 50*((x - 0.3)*(x + 1))**2", XY, rows=2)
    x = np.linspace(-3, 3, 6001)
    true = -ndtri(0.001 * np.sum(stats.norm.pdf(x) * ndtr(-3 - 50 * ((x - 0.3) * (x + 1)) ** 2)))
    assert Form().solve(problem, Context()).beta_check == pytest.approx(true, abs=0.03)


def test_a_band_in_a_correlated_variable(build):
    problem = build("4 - y - 2*where(abs(x - 1) < 0.02, 1, 0)", XY, [("x", "y", 0.6)], rows=2)
    share = ndtr(1.02) - ndtr(0.98)
    true = -ndtri(ndtr(-4) + share * (ndtr(-(2 - 0.6) / 0.8) - ndtr(-(4 - 0.6) / 0.8)))
    assert batch.solve(Form(), problem, Context()).beta_check == pytest.approx(true, abs=0.03)


def test_a_notch_in_the_member_that_does_not_govern(build):
    g = "min(4 - y, 2*(7 - w - 6*where(abs(x - 1) < 0.01, 1, 0)))"
    estimate = batch.solve(Form(), build(g, XY | {"w": STANDARD}, rows=2), Context())
    true = -ndtri(ndtr(-4) + (ndtr(1.01) - ndtr(0.99)) * ndtr(-1))
    assert estimate.beta_check == pytest.approx(true, abs=0.03)


def test_a_pit_that_is_the_only_way_to_fail(build):
    problem = build("1 - 2*exp(-((x - 1)**2 + (y + 0.5)**2) / 0.0001)", XY, rows=2)
    true = -ndtri(stats.ncx2.cdf(0.0001 * np.log(2), 2, 1.25))
    assert batch.solve(Form(), problem, Context()).beta_check == pytest.approx(true, abs=0.03)
    assert batch.solve(Simulation(), problem, Context()).beta == pytest.approx(true, abs=0.02)


def test_a_python_function_is_swept(build):
    g = Function(lambda x, y, drop: 4 - y - drop * (np.abs(x - 0.7) < 0.025))
    problem = build(g, XY, rows=3, drop=[0, 2.5, 0])
    true = two_levels(ndtr(0.725) - ndtr(0.675), 4, 1.5)
    estimate = batch.solve(Form(), problem, Context())
    assert inaccurate_rows(estimate) == [1]
    assert estimate.beta_check[1] == pytest.approx(true, abs=0.04)
    assert batch.solve(Simulation(), problem, Context()).beta == pytest.approx([4, true, 4], abs=0.03)


def test_a_line_that_begins_in_a_region_behind_is_not_all_failure(build):
    def g(x, y):
        return np.min([3.8 - y, 100 * (4.2 - 0.8 * x - 0.6 * y), 3.95 - 0.6 * x + 0.8 * y], axis=0)

    true = -ndtri(ndtr(-np.array([3.8, 4.2, 3.95])).sum())  # the planes' overlap is worth 0.003
    found = batch.solve(Simulation(), build(Function(g), XY), Context(pf_cov=0.05))
    assert found.beta == pytest.approx([true], abs=0.03)


def test_a_rough_row_does_not_depend_on_its_neighbours(build):
    problem = build("4 - y - drop*exp(-((x - 1)/0.05)**2)", XY, rows=4, drop=[0.5, 1, 2, 3])
    together = Form().solve(problem, Context()).beta_check
    assert Form().solve(problem.take([2]), Context()).beta_check[0] == together[2]


def test_convolution_of_a_heavy_tail_a_constant_and_normals(build):
    strength = np.array([1.5, 4, 8, 30])
    variables = {"R": ("normal", strength, 0.3), "G": ("normal", 0.5, 0.01), "C": ("normal", 0.2, 0)}
    beta, error = convolved_index(
        build("R - G - C - 2*Q", variables | {"Q": ("lognormal", 0.5, 0.2)}, rows=4)
    )
    u, spread = np.linspace(-8, 8, 801)[:, None], np.sqrt(np.log(1.16))
    load = stats.lognorm(spread, scale=np.exp(-(spread**2) / 2))
    true = -ndtri(0.02 * (stats.norm.pdf(u) * load.sf(strength - 0.7 + np.hypot(0.3, 0.01) * u)).sum(axis=0))
    assert beta == pytest.approx(true, abs=0.003)
    assert (error < 0.003).all()
