"""Counting the points at which g is evaluated, in this process and in workers."""

from collections.abc import Callable, Iterable, Iterator
from concurrent.futures import Executor
from contextvars import ContextVar
from functools import partial
from typing import Any, TypeVar

from attrs import evolve

from relcal.base.context import Context
from relcal.base.workers import map_on

Outcome = TypeVar("Outcome")

_TALLY: ContextVar[list[int] | None] = ContextVar("tally", default=None)


def record_calls(points: int) -> None:
    tally = _TALLY.get()
    if tally is not None:
        tally[0] += points


def _count_apart(work: Callable[..., Outcome], *arguments: Any) -> tuple[Outcome, int]:
    tally = [0]
    token = _TALLY.set(tally)
    try:
        return work(*arguments), tally[0]
    finally:
        _TALLY.reset(token)


def count_calls(work: Callable[..., Outcome], *arguments: Any) -> tuple[Outcome, int]:
    """What `work` returns, and how many points it evaluated. They also go to any count around this one."""
    outcome, calls = _count_apart(work, *arguments)
    record_calls(calls)
    return outcome, calls


class _CountingExecutor(Executor):
    def __init__(self, executor: Executor) -> None:
        self.executor = executor

    def map(self, fn: Callable[..., Outcome], *iterables: Iterable[Any], **options: Any) -> Iterator[Outcome]:
        (items,) = iterables
        for outcome, calls in map_on(self.executor, partial(_count_apart, fn), list(items)):
            record_calls(calls)
            yield outcome


def counting_workers(context: Context) -> Context:
    """The same context, except that its `map` brings the workers' counts home."""
    if context.executor is None or isinstance(context.executor, _CountingExecutor):
        return context
    return evolve(context, executor=_CountingExecutor(context.executor))
