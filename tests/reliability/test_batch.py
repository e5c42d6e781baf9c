"""Blocks, workers, users' functions and the count of calls."""

import math
import multiprocessing
import pickle
from concurrent.futures import ProcessPoolExecutor, ThreadPoolExecutor

import numpy as np
import pytest
from attrs import frozen

from relcal.base.context import Context
from relcal.base.errors import InputError
from relcal.reliability import batch
from relcal.reliability.black_box import ModelError
from relcal.reliability.estimate import DesignPoints, Estimate, flag_rows
from relcal.reliability.form import Form
from relcal.reliability.fosm import Fosm
from relcal.reliability.limit_state import Formula, Function
from relcal.reliability.method import Goal

UNCHECKED = Context(check=False)
NORMALS = {"R": ("normal", 1, 0.1), "Q": ("normal", 1, 0.2)}


def margin(z, R, Q):
    return z * R - Q


def fussy(z, R, Q):
    if np.any(z == 2.5):
        raise ValueError("no mesh")
    return z * R - Q


class Plugged:
    names = ("z", "R", "Q")

    def __call__(self, values):
        return fussy(*(values[name] for name in self.names))


@frozen
class SmallBlocks(Form):
    block_rows = 3


@frozen
class Scatter:
    """Evaluates g through the context, as a sampler does."""

    def solve(self, problem, context):
        points = [np.zeros((2, 10, problem.rows))] * 4
        return Estimate(sum(margins[0] for margins in context.map(problem.margin, points)))


@pytest.fixture(scope="module")
def processes():
    if "fork" not in multiprocessing.get_all_start_methods():
        pytest.skip("workers cannot import a test module")
    with ProcessPoolExecutor(2, multiprocessing.get_context("fork")) as executor:
        yield executor


@pytest.mark.parametrize(
    "g", [Formula("z*R - Q"), Function(margin), Function(margin, vectorised=False), Plugged()]
)
def test_workers_change_no_bit(build, processes, g):
    z = np.linspace(1.5, 2.4, 7)
    problem = build(g, NORMALS, rows=7, z=z)
    alone = batch.solve(Form(), problem, Context())
    shared = batch.solve(SmallBlocks(), problem, Context(executor=processes))
    np.testing.assert_allclose(alone.beta, (z - 1) / np.hypot(0.1 * z, 0.2), atol=1e-8)
    np.testing.assert_array_equal(shared.beta, alone.beta)
    np.testing.assert_array_equal(shared.points.u, alone.points.u)
    found, _ = batch.solve_inverse(SmallBlocks(), problem, Goal("z", alone.beta), Context(executor=processes))
    np.testing.assert_allclose(found, z, rtol=1e-8)


def test_flags_and_rival_points_keep_their_rows_across_blocks(build):
    bend = np.array([0, 0, 0, 0, 0.5, 0, 0, 0.5])
    problem = build("5 - y - k*(x - 0.1)**2", dict.fromkeys("xy", ("normal", 0, 1)), rows=8, k=bend)
    estimate = batch.solve(SmallBlocks(), problem, Context())
    assert {flag.code: list(flag.rows) for flag in estimate.flags} == {
        "several_design_points": [4, 7],
        "form_inaccurate": [4, 7],
    }
    assert list(estimate.points.other_rows) == [4, 7]


def test_a_method_with_no_inverse_gets_a_search(build):
    z, _ = batch.solve_inverse(Fosm(), build("z*R - Q", NORMALS), Goal("z", 1 / np.sqrt(0.08)), UNCHECKED)
    assert z[0] == pytest.approx(2)


def test_take_repeats_flags_and_points():
    points = DesignPoints(
        np.array([[1.0, 2, 3]]), np.ones((1, 3)), np.array([2, 0, 2]), np.array([[7.0, 8, 9]])
    )
    flags = flag_rows("code", np.array([2]), "{a}", a=np.array([5.0]))
    taken = Estimate(np.array([1.0, 2, 3]), points=points, flags=flags).take(np.array([2, 1, 2]))
    assert list(taken.beta) == [3, 2, 3]
    assert (list(taken.flags[0].rows), list(taken.flags[0].values["a"])) == ([0, 2], [5, 5])
    assert (list(taken.points.other_rows), list(taken.points.other_u[0])) == ([0, 0, 2, 2], [7, 9, 7, 9])


@pytest.mark.parametrize(("rows", "context"), [(1, Context()), (4, Context()), (1, UNCHECKED)])
def test_calls_are_the_calls_that_the_model_saw(build, rows, context):
    seen = []
    model = Function(lambda R, Q: seen.append(R) or 2 * R - Q, vectorised=False)
    with ThreadPoolExecutor(2) as threads:
        context = Context(check=context.check, executor=threads)
        assert batch.solve(Form(), build(model, NORMALS, rows=rows), context).calls == len(seen)
    assert context.check or len(seen) < 45  # a search, and up to 32 probes for a hidden member


def test_calls_made_by_a_methods_own_workers_are_counted(build, processes):
    problem = build(Function(margin), NORMALS, z=2.0)
    assert batch.solve(Scatter(), problem, Context(executor=processes)).calls == 40 + 6  # 6 probe g itself


@pytest.mark.parametrize("g", [Function(fussy), Function(fussy, vectorised=False), Plugged()])
@pytest.mark.parametrize("method", [Form(), Scatter()])
def test_an_exception_in_the_model_names_the_row_and_the_inputs(build, processes, g, method):
    problem = build(g, NORMALS, rows=5, z=[2, 2, 2, 2.5, 2])
    for context in (UNCHECKED, Context(executor=processes)):
        with pytest.raises(ModelError, match=r"ValueError \(no mesh\) at z = 2.5, R = 1, Q = 1") as caught:
            batch.solve(method, problem, context)
        assert pickle.loads(pickle.dumps(caught.value)).row == 3


@pytest.mark.parametrize(
    "function", [lambda R, Q: math.log(R / Q), lambda R, Q: max(R, Q), lambda R, Q: np.min([R, Q])]
)
def test_a_function_that_is_not_vectorised_is_told_of_the_adapter(build, function):
    with pytest.raises(InputError, match="vectorised=False"):
        Form().solve(build(Function(function), NORMALS), UNCHECKED)


@pytest.mark.parametrize("function", [lambda R, Q: None, lambda R, Q: R > Q])
def test_a_function_must_return_a_margin(build, function):
    with pytest.raises(InputError, match="must return the margin"):
        Form().solve(build(Function(function), NORMALS), UNCHECKED)


def test_a_function_may_write_to_its_arguments(build):
    def careless(R, Q):
        R *= 2
        return R - Q

    assert Form().solve(build(Function(careless), NORMALS), UNCHECKED).beta[0] == pytest.approx(0.08**-0.5)


def test_names_come_from_the_signature():
    assert Function(lambda R, Q, span=3: R).names == ("R", "Q")
    assert Function(lambda R, span=3: R).with_names(["Q", "span"]).names == ("R", "span")
    assert Function(lambda **values: 1).with_names(["Q", "span"]).names == ("Q", "span")
    with pytest.raises(InputError, match="by name"):
        Function(lambda *values: 1)
