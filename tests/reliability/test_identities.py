"""Seeded properties: what must not change a result."""

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from relcal.base.context import Context
from relcal.reliability.form import Form
from relcal.reliability.fosm import Fosm
from relcal.reliability.method import Goal
from relcal.reliability.sensitivity import design_values
from relcal.reliability.sorm import Sorm

UNCHECKED = Context(check=False)
ROWS = 5
FORMULAS = ["z*R - A - B", "log(z*R) - log(abs(A) + abs(B))", "z*R*R - A*R - B*B", "z*R - max(A, 1.2*B)"]
few = settings(max_examples=20)


@st.composite
def studies(draw):
    """A formula that keeps its sign in any unit, and variables that differ from row to row."""
    random = np.random.default_rng(draw(st.integers(0, 10**6)))
    loads = st.sampled_from(["normal", "lognormal", "gumbel", "frechet", "gamma"])
    families = draw(st.sampled_from(["lognormal", "weibull", "gamma"])), draw(loads), draw(loads)
    variables = {}
    for name, family, largest in zip("RAB", families, (0.15, 0.35, 0.35), strict=True):
        mean = random.uniform(0.6, 1.4, ROWS)
        variables[name] = family, mean, mean * random.uniform(0.05, largest, ROWS)
    correlation = draw(st.sampled_from([(), [("A", "B", 0.4), ("R", "B", -0.2)]]))
    return draw(st.sampled_from(FORMULAS)), variables, correlation, random.uniform(1.5, 6, ROWS)


def solved(build, g, variables, correlation, z):
    problem = build(g, variables, correlation, ROWS, z=z)
    estimate = Form().solve(problem, UNCHECKED)
    assert np.isfinite(estimate.beta).all()
    return estimate.beta, {name: value.alpha for name, value in design_values(problem, estimate).items()}


def assert_same(first, second):
    np.testing.assert_allclose(first[0], second[0], rtol=0, atol=1e-7)
    for name, alpha in first[1].items():
        np.testing.assert_allclose(alpha, second[1][name], rtol=0, atol=1e-4)


@few
@given(studies(), st.sampled_from([1e-9, 1e-3, 1e4, 1e11]))
def test_units_change_nothing(build, study, unit):
    g, variables, correlation, z = study
    scaled = {name: (family, mean * unit, std * unit) for name, (family, mean, std) in variables.items()}
    assert_same(solved(build, *study), solved(build, g, scaled, correlation, z))


@few
@given(studies(), st.permutations("RAB"))
def test_the_order_of_variables_changes_nothing(build, study, order):
    g, variables, correlation, z = study
    assert_same(
        solved(build, *study), solved(build, g, {name: variables[name] for name in order}, correlation, z)
    )


@few
@given(studies())
def test_constants_and_unused_variables_change_nothing(build, study):
    g, variables, correlation, z = study
    more = {"unused": ("gumbel", 3, 1), **variables, "W": ("lognormal", 0, 0), "K": ("normal", 1, 0)}
    extended = solved(build, f"K*({g}) - sqrt(W)", more, correlation, z)
    assert_same(solved(build, *study), extended)
    assert all((extended[1][name] == 0).all() for name in ("unused", "W", "K"))


@few
@given(studies(), st.integers(0, ROWS - 1), st.sampled_from([Form(), Fosm(), Sorm()]))
def test_a_row_alone_equals_that_row_in_a_batch(build, study, row, method):
    g, variables, correlation, z = study
    problem = build(g, variables, correlation, ROWS, z=z)
    assert method.solve(problem.take([row]), UNCHECKED).beta[0] == method.solve(problem, UNCHECKED).beta[row]


@pytest.mark.parametrize("name", ["rp54", "rp38", "rp25", "pipeline"])
def test_sums_over_many_variables_round_alike_in_one_row_and_in_several(reference, name):
    alone, together = (Form().solve(reference(name, rows), UNCHECKED) for rows in (1, 3))
    np.testing.assert_array_equal(together.points.u, np.repeat(alone.points.u, 3, axis=1))


@few
@given(studies(), st.floats(-1, 6))
def test_inverse_then_forward_returns_the_target(build, study, target):
    g, variables, correlation, _ = study
    problem = build(g, variables, correlation, ROWS)
    z, _ = Form().inverse(problem, Goal("z", target), UNCHECKED)
    np.testing.assert_allclose(Form().solve(problem.with_constant("z", z), UNCHECKED).beta, target, atol=2e-8)
