"""The calls and errors of relcal's surrogate beside Pystra's active learning: the table of docs/surrogate.md.

It also measures relcal's own CPU time for 200 runs of ten inputs, and fails if a promise is broken.
"""

import argparse
import json
import math
import statistics
import subprocess
import sys
import time
from pathlib import Path
from typing import NamedTuple

from costly_problems import TUNED, UNSEEN, USUAL, Costly
from peers_environment import DEFAULT_FOLDER, peers_python

import relcal

TOLERANCE, MOST_CALLS, MEDIAN_CALLS, UNWARNED_SHARE, MOST_SECONDS = 0.03, 150, 60, 0.9, 30


class Outcome(NamedTuple):
    """A `sure` answer came with no warning, or called itself converged."""

    error: float
    calls: int
    sure: bool


def learn(problem: Costly, seed: int, budget: int = MOST_CALLS) -> Outcome:
    study = {
        "kind": "reliability",
        "variables": {
            name: dict(zip(("dist", "mean", "std"), own, strict=True))
            for name, own in problem.variables.items()
        },
        "models": {"margin": {"inputs": list(problem.variables), "max_calls": budget}},
        "limit_state": {"g": "margin"},
        "analysis": {"seed": seed},
    }
    result = relcal.run(study, models={"margin": problem.g})
    return Outcome(result.summary["beta"] - problem.beta, result.summary["calls"], not result.warnings)


def by_pystra(seeds: int, python: str | None) -> tuple[str, dict[str, list[Outcome]]]:
    command = [peers_python(DEFAULT_FOLDER, python), Path(__file__).with_name("costly_pystra.py"), str(seeds)]
    answer = json.loads(subprocess.run(command, stdout=subprocess.PIPE, check=True).stdout)
    return answer["version"], {
        name: [Outcome(beta - USUAL[name].beta, calls, sure) for beta, calls, sure in runs]
        for name, runs in answer["runs"].items()
    }


def cells(outcomes: list[Outcome]) -> str:
    """The median and range of the calls, how many answers were sure, and the worst error among those."""
    if not outcomes:
        return " | | "
    calls, errors = [o.calls for o in outcomes], [o.error for o in outcomes if o.sure]
    worst = f"{max(errors, key=abs):+.3f}".replace("-", "−") if errors else ""
    spread = f"{statistics.median(calls):.0f} ({min(calls)} to {max(calls)})"
    return f"{spread} | {len(errors)} of {len(outcomes)} | {worst}"


def keeps_promises(outcomes: list[Outcome]) -> bool:
    sure, median = [o for o in outcomes if o.sure], statistics.median(o.calls for o in outcomes)
    worst = max((abs(o.error) for o in sure), default=0)
    print(f"{len(sure)} of {len(outcomes)} unwarned, within {worst:.3f}; the median is {median:.0f} calls")
    return worst <= TOLERANCE and len(sure) >= UNWARNED_SHARE * len(outcomes) and median <= MEDIAN_CALLS


def own_seconds() -> float:
    """The truss, with ripples that no 200 runs can follow."""
    truss = USUAL["23-bar truss"]
    rippled = truss._replace(g=lambda **x: truss.g(**x) + 0.002 * math.sin(x["P1"]))
    start = time.process_time()
    assert learn(rippled, 0, budget=200).calls == 200
    return time.process_time() - start


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--seeds", type=int, default=10)
    parser.add_argument("--pystra-seeds", type=int, default=3, help="it is slow; 0 leaves it out")
    parser.add_argument("--python", help="a Python 3.12 or later, from which to make Pystra's environment")
    arguments = parser.parse_args()
    version, peer = (
        by_pystra(arguments.pystra_seeds, arguments.python) if arguments.pystra_seeds else ("", {})
    )
    theirs = f"Pystra {version}: calls | Converged | Worst error"
    print(f"| Problem | Inputs | β | Calls | Unwarned | Worst error | {theirs} |")
    print("|---" * 9 + "|")
    found = {}
    for name, problem in (USUAL | TUNED | UNSEEN).items():
        found[name] = [learn(problem, seed) for seed in range(arguments.seeds)]
        sides = f"{cells(found[name])} | {cells(peer.get(name, []))}"
        print(f"| {name} | {len(problem.variables)} | {problem.beta:.3f} | {sides} |", flush=True)
    kept = [keeps_promises([o for name in group for o in found[name]]) for group in (USUAL, UNSEEN)]
    print(f"200 runs of ten inputs take {(seconds := own_seconds()):.1f} s of relcal's own CPU time")
    sys.exit(not all(kept) or seconds > MOST_SECONDS)


if __name__ == "__main__":
    main()
