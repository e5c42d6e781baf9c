"""Runs a costly model at some points, here or in workers, and hands over each value as it arrives."""

import math
import os
from collections.abc import Callable, Iterator, Mapping, Sequence
from concurrent.futures import FIRST_COMPLETED, Executor, Future, wait
from contextlib import contextmanager, suppress
from decimal import Decimal
from functools import partial
from itertools import islice
from numbers import Real
from pathlib import Path
from typing import Any

import numpy as np

from relcal.base.context import sending_to
from relcal.base.errors import AnalysisError, InputError

_GLANCE = 0.5  # seconds; on Windows, a wait without end cannot be left with Ctrl-C


def workers_of(executor: Executor | None) -> int:
    """How many tasks the executor can work on at once. `Executor` has no public way to ask."""
    if executor is None:
        return 1
    if (client := getattr(executor, "_client", None)) is not None:  # Dask's
        return max(int(sum(client.nthreads().values())), 1)
    return int(getattr(executor, "_max_workers", None) or os.cpu_count() or 1)


class WorkingFolder:
    """A model may change the working folder, as programs that write files need. It keeps its own."""

    def __init__(self) -> None:
        self._own: Path | None = None

    @contextmanager
    def entered(self) -> Iterator[None]:
        ours = Path.cwd()
        with suppress(OSError):  # the model may have removed it
            os.chdir(self._own or ours)
        try:
            yield
        finally:
            with suppress(OSError):
                self._own = None if Path.cwd() == ours else Path.cwd()
            os.chdir(ours)


def run_each(
    name: str,
    function: Callable[..., Any],
    points: Sequence[Mapping[str, float]],
    executor: Executor | None,
    record: Callable[[int, float], None],
) -> None:
    """Call `record(index, value)` as each run ends. After an error no run starts, and those under way end."""
    run = partial(run_once, name, function)
    if executor is None:
        for index, point in enumerate(points):
            record(index, run(point))
        return
    queue, workers = iter(enumerate(points)), workers_of(executor)
    running: dict[Future[float], int] = {}
    errors: list[BaseException] = []

    def collect() -> None:
        for future in [future for future in running if future.done()]:
            index = running.pop(future)
            try:
                # Ctrl-C reaches the workers too, and one that it ended must not cost the others' runs.
                if (raised := future.exception()) is not None:
                    errors.append(raised)
                else:
                    record(index, future.result())
            except Exception as error:
                errors.append(error)

    with sending_to(executor, run):
        try:
            while True:
                # Only as many are sent as can start, since a pool cannot take back what it has queued.
                for index, point in islice(queue, 0 if errors else workers - len(running)):
                    running[executor.submit(run, point)] = index
                if not running:
                    break
                wait(running, _GLANCE, FIRST_COMPLETED)
                collect()
        finally:
            collect()
            for future in running:
                future.cancel()
        if errors:
            raise errors[0]


def run_once(name: str, function: Callable[..., Any], point: Mapping[str, float]) -> float:
    """The model's value at one point; NaN if it gives no finite number."""
    where = ", ".join(f"{key} = {value:.10g}" for key, value in point.items())
    try:
        returned = function(**point)
    except (Exception, SystemExit) as error:
        reason = f"{type(error).__name__} ({error})" if str(error) else type(error).__name__
        message = f"the model {name} raised {reason} at {where}. Where it has no value, it should return NaN."
        raise AnalysisError(message) from error
    value = _one_number(returned)
    if value is None:
        raise InputError(
            f"the function returned {returned!r:.60} at {where}; it must return one number, or NaN for a run "
            "that fails",
            f"models.{name}",
        )
    return value if math.isfinite(value) else math.nan


def _one_number(returned: Any) -> float | None:
    if hasattr(returned, "__array__") and np.size(returned) == 1:
        returned = math.nan if np.ma.is_masked(returned) else np.asarray(returned).item()
    if isinstance(returned, complex):  # Python's own power gives this for a root of a negative number.
        return math.nan if returned.imag else returned.real
    return (
        float(returned) if isinstance(returned, Real | Decimal) and not isinstance(returned, bool) else None
    )
