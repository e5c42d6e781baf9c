"""The settings and services that one run shares, and the sending of work to its executor."""

import pickle
import sys
from collections.abc import Callable, Iterator, Sequence
from concurrent.futures import BrokenExecutor, Executor
from contextlib import AbstractContextManager, contextmanager, nullcontext
from typing import TypeAlias, TypeVar

from attrs import evolve, field, frozen

from relcal.base.errors import AnalysisError, InputError

Item = TypeVar("Item")
Answer = TypeVar("Answer")

Progress: TypeAlias = Callable[[str, int, int], None]
"""Called with a task's name, the parts done and the parts in all."""

_DIED = (
    "a worker process died. Its model may have crashed or run out of memory. A worker must also be able to "
    "import the model's function: define it in a module, and start the run under `if __name__ == '__main__':`"
)


@frozen(kw_only=True)
class Context:
    """How to run: the seed, the accuracy asked of sampling, whether FORM is checked, and where work goes."""

    seed: int = 0
    pf_cov: float = 0.02
    check: bool = True
    executor: Executor | None = field(default=None, eq=False)
    progress: Progress | None = field(default=None, eq=False)

    def local(self) -> "Context":
        """The same settings with no executor and no progress, fit to be sent to a worker."""
        return evolve(self, executor=None, progress=None)

    def map(
        self, function: Callable[[Item], Answer], items: Sequence[Item], task: str = ""
    ) -> Iterator[Answer]:
        """`function` of each item, in order, on the executor if there is one and several items."""
        if self.executor is None or len(items) < 2:
            answers: Iterator[Answer] = map(function, items)
        else:
            answers = map_on(self.executor, function, items)
        for done, answer in enumerate(answers, 1):
            if self.progress is not None and task:
                self.progress(task, done, len(items))
            yield answer


def stage(context: Context, name: str, share: float, passes: int = 1) -> AbstractContextManager[None]:
    """Mark a part of a run as a `share` of the work that is left, in about so many `passes` that report.

    Only a `progress` that has a method `stage` hears of it, as the command line's bar does.
    """
    announce = getattr(context.progress, "stage", None)
    return nullcontext() if announce is None else announce(name, share, passes)


def map_on(executor: Executor, function: Callable[[Item], Answer], items: Sequence[Item]) -> Iterator[Answer]:
    """`function` of each item, in order."""
    with sending_to(executor, function, items[:1]):
        yield from executor.map(function, items)


@contextmanager
def sending_to(executor: Executor, *work: object) -> Iterator[None]:
    """Refuse `work` that cannot reach the executor's workers, and explain it if one dies in the block."""
    # Without that module there can be no process pool, so it need not be imported.
    pools = sys.modules.get("concurrent.futures.process")
    if pools is not None and isinstance(executor, pools.ProcessPoolExecutor):
        _require_picklable(*work)
    try:
        yield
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
