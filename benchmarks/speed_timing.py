"""Timing of calls, of whole processes and of the peers."""

import json
import os
import subprocess
import tempfile
import time
from collections.abc import Callable, Sequence
from pathlib import Path
from typing import Any

import numpy as np
from attrs import define, field, frozen
from numpy.typing import ArrayLike

_PEERS = Path(__file__).with_name("peers.py")
_PEER_REPEATS = 3


@frozen
class Timed:
    """The least time of several runs, and what the last one returned."""

    seconds: float
    value: Any


@define
class Timer:
    """The `find_` members give interpreters. With `cpu`, time that goes to other programs is left out."""

    find_peers: Callable[[], Path]
    find_release: Callable[[], Path]
    cpu: bool
    peer_versions: set[str] = field(factory=set)

    def best(self, repeats: int, *works: Callable[[], Any]) -> list[Timed]:
        """The works take turns, so that a slow spell of the machine falls on all of them."""
        seconds, values = [np.inf] * len(works), [None] * len(works)
        for _ in range(repeats):
            for index, work in enumerate(works):
                values[index], start = None, self._now()
                values[index] = work()
                seconds[index] = min(seconds[index], self._now() - start)
        return list(map(Timed, seconds, values))

    def peer(self, solver: str, cases: Sequence[Any], expected: ArrayLike, tolerance: float) -> float:
        """The seconds that one of peers.py's solvers takes for a case. Its answers must be as `expected`."""
        clock = "process_time" if self.cpu else "perf_counter"
        job = json.dumps({"solver": solver, "cases": cases, "clock": clock, "repeats": _PEER_REPEATS})
        reply = json.loads(subprocess.check_output([self.find_peers(), _PEERS], input=job, text=True))
        require_agreement(solver, reply["answers"], expected, tolerance)
        self.peer_versions.add(reply["versions"])
        return float(reply["seconds"])

    def _now(self) -> float:
        if not self.cpu:
            return time.perf_counter()
        return time.process_time() + os.times().children_user + os.times().children_system


def require_agreement(name: str, answers: ArrayLike, expected: ArrayLike, tolerance: float) -> None:
    with np.errstate(invalid="ignore"):  # two infinite indices agree
        difference = np.where(np.equal(answers, expected), 0, np.abs(np.subtract(answers, expected))).max()
    if not difference <= tolerance:
        raise SystemExit(f"{name} and relcal differ by {difference:.2g}, and only {tolerance:g} is allowed.")


def process(*command: str | Path, **variables: str) -> Callable[[], bytes]:
    """Runs a command with its bytecode cached, as an installed package has it, and gives its output."""
    environment = {name: value for name, value in os.environ.items() if name != "PYTHONDONTWRITEBYTECODE"}
    environment["PYTHONPYCACHEPREFIX"] = str(Path(tempfile.gettempdir()) / "relcal-benchmark-bytecode")
    return lambda: subprocess.check_output(command, env=environment | variables)
