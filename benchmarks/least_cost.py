"""Least costs against an independent solver, on seeded random studies: `python benchmarks/least_cost.py 48`.

R and S are lognormal, so beta has a closed form. SciPy finds each situation's least cost from a dense scan,
the best continuous table from several starts, and the best table in whole steps by enumeration. The last
trial is the error of a sampled optimum, in units of the `target_error` that relcal states.
"""

import itertools
import sys
from dataclasses import dataclass
from typing import Any

import numpy as np
from scipy.optimize import minimize, minimize_scalar
from scipy.special import log_ndtr

import relcal

BUILDS = {
    "1 + slope * z": lambda z, slope: 1 + slope * z,
    "1 + slope * z**2": lambda z, slope: 1 + slope * z**2,
    "1 + slope * sqrt(z)": lambda z, slope: 1 + slope * np.sqrt(z),
    "1 + slope * (z + 0.3 * sin(9 * z))": lambda z, slope: 1 + slope * (z + 0.3 * np.sin(9 * z)),
    "1 + slope * (z + where(z > 2.2, 0.5, 0))": lambda z, slope: 1 + slope * (z + 0.5 * (z > 2.2)),
    "1 + slope * (z - 0.5 * exp(-20 * (z - 3)**2))": lambda z, slope: (
        1 + slope * (z - 0.5 * np.exp(-20 * (z - 3) ** 2))
    ),
}
STEP = 0.1
BOUNDS = {"gamma_G": (1.0, 3.5), "gamma_Q": (1.0, 4.0)}


@dataclass
class Trial:
    """A study with two load factors, and its cost in closed form."""

    study: dict[str, Any]
    live: Any
    sigma: Any
    shift: Any
    slope: float
    loss: Any
    unit: float
    build: Any

    @classmethod
    def drawn(cls, seed: int) -> "Trial":
        random = np.random.default_rng(seed)
        build, unit = list(BUILDS)[seed % len(BUILDS)], float(10.0 ** random.choice([-6, 0, 9]))
        live = np.sort(random.uniform(0.1, 0.9, 4))
        slope, damage, cov_r = (
            10 ** random.uniform(-2, -0.7),
            10 ** random.uniform(0, 2),
            random.uniform(0.08, 0.2),
        )
        study = {
            "situations": {"live": live.tolist()},
            "parameters": {"slope": slope},
            "variables": {
                "R": {"dist": "lognormal", "bias": 1.0, "cov": cov_r},
                "S": {"dist": "lognormal", "bias": 1.0, "cov": "0.1 + 0.2 * live"},
            },
            "limit_state": {"g": "z * R - S", "solve_for": "z"},
            "design": {
                "format": "lrfd",
                "resistance": "R",
                "combinations": ["(gamma_G * (1 - live) + gamma_Q * live) * S"],
            },
            "factors": {name: {"min": low, "max": high} for name, (low, high) in BOUNDS.items()},
            "cost": {
                "build": f"{unit} * ({build})",
                "loss": f"{unit * damage} * (1 + live)",
                "period": 50,
                "discount": 0.03,
            },
            "objective": {"measure": "cost"},
        }
        spread_r, spread_s = np.log1p(cov_r**2), np.log1p((0.1 + 0.2 * live) ** 2)
        sigma, shift = np.sqrt(spread_r + spread_s), (spread_s - spread_r) / 2
        return cls(study, live, sigma, shift, slope, damage * (1 + live), unit, BUILDS[build])

    def cost(self, z: Any, rows: Any = slice(None)) -> Any:
        """In the unit of the first cost."""
        beta = (np.log(z) + self.shift[rows]) / self.sigma[rows]
        return self.build(z, self.slope) - self.loss[rows] * log_ndtr(beta) / (50 * 0.03)

    def mean_cost(self, factors: Any) -> Any:
        factors = np.asarray(factors)
        return self.cost(factors[..., :1] * (1 - self.live) + factors[..., 1:] * self.live).mean(axis=-1)

    def least_costs(self) -> Any:
        z, found = np.geomspace(0.05, 30, 20_001), []
        for row in range(len(self.live)):
            at = int(self.cost(z, row).argmin())
            polished = minimize_scalar(
                self.cost, bounds=z[[at - 1, at + 1]], args=(row,), options={"xatol": 1e-12}
            )
            found.append(min(polished.fun, self.cost(z[at], row)))
        return np.array(found)

    def tables(self, step: float) -> Any:
        axes = [np.arange(low, high + step / 2, step) for low, high in BOUNDS.values()]
        return np.array(list(itertools.product(*axes)))

    def best_continuous(self) -> float:
        tables = self.tables(0.02)
        starts = tables[np.argsort(self.mean_cost(tables))[:60:20]]
        options = {"xatol": 1e-7, "fatol": 1e-12}
        bounds = list(BOUNDS.values())
        return min(
            minimize(self.mean_cost, x, method="Nelder-Mead", bounds=bounds, options=options).fun
            for x in starts
        )


def misses(seed: int, continuous: bool = True) -> dict[str, float]:
    """By what share of the cost of safety relcal's answers cost more than the solver's; and `proved`."""
    trial = Trial.drawn(seed)
    grid = relcal.run(trial.study, set={"objective.grid": STEP})
    best = float(trial.mean_cost(trial.tables(STEP)).min())
    found = {
        "optimum": (trial.cost(grid.tables["situations"]["z_optimal"]) - trial.least_costs()).max(),
        "grid": trial.mean_cost(grid.tables["factors"]["value"]) - best,
        "objective": abs(
            grid.summary["objective"] / trial.unit - trial.mean_cost(grid.tables["factors"]["value"])
        ),
        "bound": grid.summary.get("lower_bound", -np.inf) / trial.unit - best,
    }
    if continuous:
        table = relcal.run(trial.study).tables["factors"]["value"]
        found["continuous"] = trial.mean_cost(table) - trial.best_continuous()
    return {name: float(miss) / trial.slope for name, miss in found.items()} | {
        "proved": grid.summary["proved"]
    }


def sampled_errors(method: str, seeds: int) -> Any:
    """The miss of the optimal beta, over its stated error. FORM is exact here."""
    study = {
        key: Trial.drawn(0).study[key]
        for key in ("situations", "parameters", "variables", "limit_state", "cost")
    }
    study |= {"kind": "reliability", "target_beta": "optimal"}
    exact = relcal.run(study).tables["situations"]["beta"]
    tables = (
        relcal.run(study, set={"analysis.method": method, "analysis.seed": seed}).tables["situations"]
        for seed in range(seeds)
    )
    return np.array([(table["beta"] - exact) / table["target_error"] for table in tables])


if __name__ == "__main__":
    count = int(sys.argv[1]) if len(sys.argv) > 1 else 48
    results = [misses(seed) for seed in range(count)]
    print(f"{sum(result['proved'] for result in results)} of {count} tables proved")
    for name in ("optimum", "grid", "objective", "bound", "continuous"):
        own = np.array([result[name] for result in results])
        print(
            f"{name}: worst miss {own.max():.1e}, over 1e-4 for seeds {np.flatnonzero(own > 1e-4).tolist()}"
        )
    for method in ("importance", "line", "monte_carlo"):
        errors = sampled_errors(method, max(count // 12, 3))
        print(f"{method}: rms {np.sqrt((errors**2).mean()):.2f}, largest {np.abs(errors).max():.2f}")
