"""How often the bootstrap's 90 % interval holds the true factor, on simulated tests of a known resistance.

python benchmarks/bootstrap_coverage.py [TRIALS]
"""

import sys
import tempfile
from concurrent.futures import ProcessPoolExecutor
from itertools import product
from pathlib import Path

import numpy as np

import relcal
from relcal.probability import Lognormal, Weibull

SIZES = (15, 30, 100)
RESAMPLES = 1000
# How the study learns of the resistance: its family, the truth, and the share of tests that are stopped.
CASES = {
    "lognormal data": ("lognormal", Lognormal(1.1, 0.33), 0.0),
    "lognormal data, a fifth censored": ("lognormal", Lognormal(1.1, 0.33), 0.2),
    "Weibull data": ("weibull", Weibull(1.1, 0.165), 0.0),
    "lognormal statistics with `n`": ("lognormal", Lognormal(1.1, 0.33), None),
}


def calibrate(resistance: dict[str, object], analysis: dict[str, int]) -> dict[str, float]:
    study = {
        "target_beta": 3.0,
        "situations": {"dead": [1, 3]},
        "variables": {
            "R": {"nominal": 1, **resistance},
            "D": {"dist": "normal", "bias": 1.05, "cov": 0.10, "nominal": "dead"},
            "L": {"dist": "lognormal", "bias": 1.15, "cov": 0.20},
        },
        "limit_state": {"g": "z * R - D - L", "solve_for": "z"},
        "design": {"format": "lrfd", "resistance": "phi * R", "combinations": ["1.25 * D + 1.75 * L"]},
        "factors": {"phi": {"min": 0.01, "max": 2}},
        "objective": {"measure": "strength"},
        "analysis": {"check": False, **analysis},
    }
    return relcal.run(study).tables["factors"].records()[0]


def interval(case: str, size: int, seed: int) -> tuple[float, float]:
    dist, truth, stopped = CASES[case]
    values = truth.from_normal(np.random.default_rng([size, seed]).standard_normal(size))[0]
    with tempfile.TemporaryDirectory() as folder:
        if stopped is None:
            resistance = {"bias": values.mean(), "cov": values.std(ddof=1) / values.mean(), "n": size}
        else:
            limit, file = np.quantile(values, 1 - stopped, method="lower"), Path(folder) / "tests.csv"
            lines = (f"{min(value, limit):.8f},{int(value > limit)}" for value in values)
            file.write_text("\n".join(["ratio,stopped", *lines]))
            resistance = {"data": file, "column": "ratio", "censored": "stopped"}
        factor = calibrate({"dist": dist, **resistance}, {"bootstrap": RESAMPLES, "seed": seed})
    return factor["low"], factor["high"]


def main(trials: int) -> None:
    print("| Resistance | " + " | ".join(f"n = {size}" for size in SIZES) + " |\n|---|" + "---|" * len(SIZES))
    with ProcessPoolExecutor() as pool:
        for case, (_, truth, _) in CASES.items():
            true_factor = calibrate({"dist": truth}, {})["value"]
            runs = zip(*product([case], SIZES, range(trials)), strict=True)
            low, high = np.reshape(list(pool.map(interval, *runs, chunksize=10)), (len(SIZES), trials, 2)).T
            held = ((low <= true_factor) & (true_factor <= high)).mean(axis=0)
            print(f"| {case} | " + " | ".join(f"{100 * share:.0f} %" for share in held) + " |", flush=True)
    print(f"\n{trials} trials each, so a standard error of {100 * np.sqrt(0.09 / trials):.1f} points.")


if __name__ == "__main__":
    main(int(sys.argv[1]) if len(sys.argv) > 1 else 300)
