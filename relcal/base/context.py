"""The settings and services that one run shares."""

from collections.abc import Callable, Iterator, Sequence
from concurrent.futures import Executor
from typing import TypeAlias, TypeVar

from attrs import evolve, field, frozen

from relcal.base.workers import map_on

Item = TypeVar("Item")
Outcome = TypeVar("Outcome")

Progress: TypeAlias = Callable[[str, int, int], None]
"""Called with a task's name, the parts done and the parts in all."""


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
        self, function: Callable[[Item], Outcome], items: Sequence[Item], task: str = ""
    ) -> Iterator[Outcome]:
        """`function` of each item, in order, on the executor if there is one and several items."""
        if self.executor is None or len(items) < 2:
            outcomes: Iterator[Outcome] = map(function, items)
        else:
            outcomes = map_on(self.executor, function, items)
        for done, outcome in enumerate(outcomes, 1):
            if self.progress is not None and task:
                self.progress(task, done, len(items))
            yield outcome
