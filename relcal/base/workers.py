"""Sending work to an executor, and saying why it could not get there."""

import pickle
import sys
from collections.abc import Callable, Iterator, Sequence
from concurrent.futures import BrokenExecutor, Executor
from typing import TypeVar

from relcal.base.errors import AnalysisError, InputError

Item = TypeVar("Item")
Outcome = TypeVar("Outcome")

_DIED = (
    "a worker process died. Its model may have crashed or run out of memory. A worker must also be able to "
    "import the model's function: define it in a module, and start the run under `if __name__ == '__main__':`"
)


def map_on(
    executor: Executor, function: Callable[[Item], Outcome], items: Sequence[Item]
) -> Iterator[Outcome]:
    """`function` of each item, in order."""
    # Without that module there can be no process pool, so it need not be imported.
    pools = sys.modules.get("concurrent.futures.process")
    if pools is not None and isinstance(executor, pools.ProcessPoolExecutor):
        _require_picklable(function, items[:1])
    try:
        yield from executor.map(function, items)
    except BrokenExecutor as error:
        raise AnalysisError(_DIED) from error


def _require_picklable(*work: object) -> None:
    """A pool finds this out in a thread of its own, and may then hang as it shuts down."""
    try:
        pickle.dumps(work)
    except Exception as error:
        raise InputError(
            f"the study cannot be sent to worker processes: {error}. Define g, and any other function or "
            "class in it, at the top level of a module, not as a lambda or inside a function; or use threads"
        ) from None
