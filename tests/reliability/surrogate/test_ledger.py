import threading
from concurrent.futures import Executor, Future, ThreadPoolExecutor
from decimal import Decimal

import numpy as np
import pytest

import relcal
from relcal.reliability.surrogate.ledger import BudgetSpent, Ledger


def test_no_point_is_run_twice_and_nan_is_no_point():
    seen = []
    ledger = Ledger("m", ["a", "b"], lambda a, b: seen.append((a, b)) or a * b)
    values = ledger.run([[1, 2], [3, 4], [1, 2], [np.nan, 1], [0.0, 1], [-0.0, 1]])
    np.testing.assert_array_equal(values, [2, 12, 2, np.nan, 0, 0])
    assert ledger.run([[3, 4], [1 / 3, 3], [1 / 3, 3]]) == pytest.approx([12, 1, 1])
    assert seen == [(1, 2), (3, 4), (0, 1), (0.33333333, 3)]
    assert (ledger.made, ledger.left) == (4, 196)


def test_a_batch_that_the_budget_does_not_cover_is_not_begun():
    ledger = Ledger("m", ["a"], lambda a: a, max_calls=3)
    ledger.run([[1], [2]])
    with pytest.raises(BudgetSpent, match=r"at least 4 runs, and models\.m\.max_calls is 3"):
        ledger.run([[2], [3], [4]])
    assert ledger.made == 2


@pytest.mark.parametrize(
    ("returned", "value"),
    [
        (2, 2),
        (np.float32(2), 2),
        (np.array([[2.0]]), 2),
        (Decimal(2), 2),
        (np.inf, np.nan),
        ((-1) ** 0.5, np.nan),
    ],
)
def test_what_counts_as_one_number(returned, value):
    np.testing.assert_array_equal(Ledger("m", ["a"], lambda a: returned).run([[1]]), [value])


@pytest.mark.parametrize("returned", [None, "2.5", True, np.True_, (1.0, 2.0), np.ones(2), {"m": 1}])
def test_anything_else_is_refused(returned):
    with pytest.raises(relcal.InputError, match="at a = 1; it must return one number"):
        Ledger("m", ["a"], lambda a: returned).run([[1]])


def test_after_an_error_no_run_starts_and_those_under_way_are_kept():
    one_has_ended = threading.Event()

    class Pool(ThreadPoolExecutor):
        def submit(self, *work):
            future = super().submit(*work)
            future.add_done_callback(lambda _: one_has_ended.set())
            return future

    def model(a):
        if a == 1:
            raise ValueError("no mesh")
        one_has_ended.wait(60)
        return a

    with Pool(2) as pool:
        ledger = Ledger("m", ["a"], model, executor=pool)
        with pytest.raises(relcal.AnalysisError, match=r"m raised ValueError \(no mesh\) at a = 1"):
            ledger.run(np.arange(9.0)[:, None])
    assert ledger.batch == 2
    assert ledger.known()[1].tolist() == [0]


def test_ctrl_c_in_one_worker_keeps_what_the_others_finished():
    class Interrupted(Executor):
        _max_workers = 3

        def submit(self, run, point):
            future = Future()
            future.set_result(run(point)) if point["a"] == 2 else future.set_exception(KeyboardInterrupt())
            return future

    ledger = Ledger("m", ["a"], lambda a: a, executor=Interrupted())
    with pytest.raises(KeyboardInterrupt):
        ledger.run(np.arange(9.0)[:, None])
    assert ledger.known()[1].tolist() == [2]
