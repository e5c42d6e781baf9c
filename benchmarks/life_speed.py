"""Times studies over a life, in CPU seconds, against release 7188e38 and against plain simulation.

python benchmarks/life_speed.py
"""

import os
import resource
import subprocess
import sys
import tempfile
import time
import tomllib
from collections.abc import Callable
from fractions import Fraction
from pathlib import Path
from typing import Any

import numpy as np
from speed_release import RELEASE
from whole_lives import Study, Variable, simulate

import relcal

_ROOT = Path(__file__).parents[1]
_LIVES = 100_000
_YARDSTICK = """
import time, timeit, relcal
run = lambda: relcal.run("eurocode/load_factors")
print(relcal.__file__, min(timeit.repeat(run, timer=time.process_time, number=1, repeat=8)))
"""


def timed(work: Callable[..., Any], *arguments: Any, repeats: int = 1) -> tuple[float, Any]:
    seconds = np.inf
    for _ in range(repeats):
        start = time.process_time()
        found = work(*arguments)
        seconds = min(seconds, time.process_time() - start)
    return seconds, found


def yardstick() -> float:
    """The time of `eurocode/load_factors` with the release's sources, on this environment's libraries."""
    with tempfile.TemporaryDirectory() as folder:
        archive = subprocess.check_output(["git", "archive", RELEASE], cwd=_ROOT)
        subprocess.run(["tar", "-x"], input=archive, cwd=folder, check=True)
        path = os.pathsep.join([folder, *map(str, Path(folder).glob("plugins/*/src"))])
        command, environment = [sys.executable, "-c", _YARDSTICK], {**os.environ, "PYTHONPATH": path}
        source, seconds = subprocess.check_output(command, cwd=folder, env=environment, text=True).rsplit(
            None, 1
        )
        assert Path(source).resolve().is_relative_to(Path(folder).resolve())
    return float(seconds)


def members(count: int, survived: int = 40, years: int = 15) -> dict[str, Any]:
    """examples/ageing.toml for a range of strengths. Any life loses as much to decay as that one does."""
    study = tomllib.loads((_ROOT / "examples" / "ageing.toml").read_text())
    study["situations"] = {"mean_R": np.linspace(3.5, 5, count).tolist()}
    study["time"] = {"survived": survived, "years": years}
    study["variables"]["R"]["mean"] = "mean_R"
    study["variables"]["decay"]["mean"] *= 55 / (survived + years)
    return study


def three_loads() -> dict[str, Any]:
    """examples/two_pulses.toml with decay, and a sustained load that holds for seven years."""
    study = tomllib.loads((_ROOT / "examples" / "two_pulses.toml").read_text())
    study["variables"]["decay"] = {"dist": "lognormal", "mean": 0.002, "cov": 0.5}
    study["variables"]["L"] = {"dist": "gamma", "mean": 0.075, "cov": 0.8, "renews": 7}
    study["limit_state"]["g"] = "z * R * exp(-decay * age) - G - L - S - W"
    return study


def plain_seconds(pf: Any, cov: Any) -> float:
    """What plain simulation needs for these COVs: (1 - pf) / (pf cov^2) lives each, if every life counted."""
    variables = {name: Variable("lognormal", 1, 0.1) for name in ("R", "theta_R", "theta_E", "decay")}
    variables |= {"G": Variable("normal", 1, 0.07), "Q": Variable("gumbel", 0.5, 0.15, Fraction(1))}
    study = Study(variables, "4 * theta_R * R * exp(-0.003 * decay * age) - theta_E * (G + Q)", 15, 40)
    return float(timed(simulate, study, _LIVES)[0] / _LIVES * np.sum((1 - pf) / (pf * cov**2)))


def main() -> None:
    unit = yardstick()
    print(f"eurocode/load_factors at {RELEASE}: {unit:.3f} s")
    for name in ("two_pulses", "existing_bridges"):
        seconds = timed(relcal.run, _ROOT / "examples" / f"{name}.toml", repeats=2)[0]
        print(f"{name}: {seconds:.2f} s, {seconds / unit:.0f} times that (goal: under 30)")
    seconds = timed(relcal.run, three_loads())[0]
    print(f"two_pulses with decay and a third load: {seconds:.1f} s")
    seconds, result = timed(relcal.run, members(1000))
    print(f"1,000 ageing members: {seconds:.2f} s, {seconds / unit:.0f} times that (goal: at most 50)")
    beta, error, pf = (np.asarray(result.tables["situations"][name]) for name in ("beta", "beta_error", "pf"))
    cov = error * np.exp(-(beta**2) / 2) / np.sqrt(2 * np.pi) / pf
    print(
        f"  {plain_seconds(pf, cov) / seconds:,.0f} times as fast as plain simulation (goal: at least 1,000)"
    )
    tenth = timed(relcal.run, members(100), repeats=2)[0]
    print(f"  ten times the situations: {seconds / tenth:.1f} times the time (goal: at most 12)")
    longer = timed(relcal.run, members(100, 400, 150))[0]
    print(f"  ten times the years: {longer / tenth:.1f} times the time (goal: at most 12)")
    print(
        f"  peak memory: {resource.getrusage(resource.RUSAGE_SELF).ru_maxrss / 1024:.0f} MB (goal: under 600)"
    )


if __name__ == "__main__":
    main()
