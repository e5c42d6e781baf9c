"""The table's works, timed in this relcal and in an earlier release by turns.

A ratio to a peer moves with the machine, and so cannot show whether relcal itself has slowed. As a script,
this does one work once for each line of input, and prints its CPU seconds.
"""

import subprocess
import sys
import time
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from functools import partial
from pathlib import Path

import speed_problems as problems
from attrs import evolve

import relcal

Work = Callable[[], object]

_SINGLE_PROBLEMS = 24


def _single() -> Work:
    situations = relcal.check(problems.GIRDERS).tables["situations"]
    cases = problems.girder_cases(problems.spread_over(situations, _SINGLE_PROBLEMS))
    studies = list(map(problems.single_study, cases))
    return lambda: [relcal.run(study).summary for study in studies]


WORKS: dict[str, Callable[[], Work]] = {
    "FORM on 100,000 girders": lambda: partial(relcal.run, problems.GIRDERS),
    "with every table read": lambda: partial(problems.with_all_tables, problems.GIRDERS),
    "as the assessment of a rule": lambda: partial(relcal.run, problems.ASSESSMENT),
    "inverse FORM": lambda: partial(relcal.run, problems.INVERSE),
    "the portfolio": lambda: partial(relcal.run, evolve(relcal.load(problems.PORTFOLIO), current=None)),
    "the portfolio with today's code": lambda: partial(relcal.run, problems.PORTFOLIO),
    "24 single problems": _single,
    "`simulation`": lambda: partial(problems.simulated, "simulation"),
    "`importance`": lambda: partial(problems.simulated, "importance"),
    "FORM on 1,000,000 girders": lambda: partial(relcal.run, problems.girders(1_000_000)),
}


@contextmanager
def worker(python: list[str | Path], name: str) -> Iterator[Callable[[], float]]:
    """A process that holds a work ready. Each call does it once, and gives its CPU seconds."""
    pipe = subprocess.PIPE
    with subprocess.Popen([*python, __file__, name], stdin=pipe, stdout=pipe, text=True) as process:

        def once() -> float:
            assert process.stdin is not None and process.stdout is not None
            print(file=process.stdin, flush=True)
            return float(process.stdout.readline())

        yield once


def _serve(work: Work) -> None:
    for _ in sys.stdin:
        start = time.process_time()
        work()
        print(time.process_time() - start, flush=True)


if __name__ == "__main__":
    _serve(WORKS[sys.argv[1]]())
