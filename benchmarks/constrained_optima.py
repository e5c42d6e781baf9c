"""Constrained optima of seeded random fits, against plain enumeration and SciPy's SLSQP from many starts.

python benchmarks/constrained_optima.py [fits] [first seed]

Designs, indices and objectives are written out again here, so the references share no code with relcal.
"""

import runpy
import sys
import time
from collections import Counter
from itertools import product
from pathlib import Path

import numpy as np
from scipy.optimize import minimize
from scipy.special import ndtr

from relcal.base.context import Context
from relcal.calibration import Factor, Fit, FloorError, Lrfd, Situations
from relcal.calibration.constraints.conflict import Conflicts
from relcal.calibration.constraints.linear import Constraints
from relcal.calibration.measures import MEASURES
from relcal.calibration.optimisers import OPTIMISERS
from relcal.calibration.rule import DesignRule

TARGET, SITUATIONS, MET = 3.8, 12, 1e-9
NAMES, LOWER, UPPER = ("phi", "a", "b", "c"), np.array([0.6, 0.9, 0.9, 0.4]), np.array([1.1, 1.8, 2.0, 1.6])
STEPS = np.array([0.05, 0.1, 0.1, 0.1])
RULES = {
    "linear": (["a * G + b * Q + c * W"], lambda a, b, c, G, Q, W: a * G + b * Q + c * W),
    "kinked": (
        ["a * G + b * Q", "1.1 * G + c * Q + b * W"],
        lambda a, b, c, G, Q, W: np.maximum(a * G + b * Q, 1.1 * G + c * Q + b * W),
    ),
    "product": (["a * G + b * Q + b * c * W"], lambda a, b, c, G, Q, W: a * G + b * Q + b * c * W),
}
MEASURED = ("beta", "strength", "pf", "asymmetric", "worst", "cheapest")
MADE_UP_FITS = Path(__file__).parents[1] / "tests/calibration/optimisers/made_up_fits.py"
Lognormal = runpy.run_path(str(MADE_UP_FITS))["Lognormal"]


class Trial:
    """One random fit. The table `witness` keeps to all its limits."""

    def __init__(self, seed):
        random = self.random = np.random.default_rng(seed)
        self.rule, self.measure = list(RULES)[seed % 3], MEASURED[seed // 3 % 6]
        self.loads = random.dirichlet(np.ones(3), SITUATIONS).T
        self.steel = np.arange(SITUATIONS) % 2  # phi acts on half of the situations
        self.weights = random.random(SITUATIONS) * (np.arange(SITUATIONS) != 3)
        spread = np.hypot(0.1, np.linalg.norm(self.loads.T * [0.08, 0.18, 0.22], axis=1))
        self.curves = Lognormal(0.85 * np.exp(0.04 * random.standard_normal(SITUATIONS)), spread)
        witness = self.witness = np.rint(random.uniform(LOWER, UPPER) / STEPS) * STEPS
        count = random.integers(1, 4)
        self.rows = random.choice([-1, -0.75, 0, 0, 0, 0.5, 1], (count, 4))
        self.rows[np.arange(count), random.integers(0, 4, count)] = random.choice([-1, 1], count)
        self.limits = self.rows @ witness + random.choice([0, 0.03, 0.1], count)
        self.equal = bool(random.random() < 0.3)
        if self.equal:
            self.limits[0] = self.rows[0] @ witness
        self.floor = self.ceiling = None
        if self.measure == "cheapest" or random.random() < 0.3:
            self.floor = self.curves.z_at(self.beta(witness).min() - 0.2 * random.random())
        if random.random() < 0.35:
            today = self.design(witness) * random.uniform(0.96, 1.04, SITUATIONS)
            self.floor = np.maximum(0.92 * today, 0 if self.floor is None else self.floor)
            self.ceiling = 1.08 * today

    def design(self, x):
        phi, a, b, c = np.moveaxis(x[..., None], -2, 0)
        return RULES[self.rule][1](a, b, c, *self.loads) / np.where(self.steel, phi, 0.9)

    def beta(self, x):
        return np.log(self.design(x) / self.curves.median) / self.curves.spread

    def objective(self, x):
        off, shares = self.beta(x) - TARGET, self.weights / self.weights.sum()
        if self.measure == "worst":
            return np.abs(off[..., shares > 0]).max(axis=-1)
        terms = {
            "beta": lambda: off**2,
            "strength": lambda: (self.design(x) - self.curves.z_at(TARGET)) ** 2,
            "pf": lambda: (ndtr(-TARGET - off) / ndtr(-TARGET) - 1) ** 2,
            "asymmetric": lambda: off / 0.23 + np.exp(-off / 0.23) - 1,
            "cheapest": lambda: self.design(x),
        }
        return terms[self.measure]() @ shares

    def room(self, x):
        """What is left of every limit but an equality's second side."""
        room = [self.limits - x @ self.rows.T]
        room += [] if self.floor is None else [self.design(x) - self.floor]
        room += [] if self.ceiling is None else [self.ceiling - self.design(x)]
        return np.concatenate(room, axis=-1)

    def keeps(self, x, tolerance=MET):
        room = self.room(x)
        return (room.min(axis=-1) > -tolerance) & (room[..., 0] < tolerance if self.equal else True)

    def fit(self, steps):
        columns = dict(zip("GQW", self.loads, strict=True)) | {"steel": self.steel * 1.0}
        factors = [Factor(*own) for own in zip(NAMES, LOWER, UPPER, strict=True)]
        format = Lrfd("steel * phi + (1 - steel) * 0.9", RULES[self.rule][0])
        rule = DesignRule.of(format, Situations(self.weights, columns), factors)
        rows, limits = self.rows, self.limits
        if self.equal:
            rows, limits = np.vstack([rows, -rows[0]]), np.append(limits, -limits[0])
        texts = [f"row {row % len(self.rows)}" for row in range(len(rows))]
        return Fit(
            names=NAMES,
            lower=LOWER,
            upper=UPPER,
            start=rule.initial,
            steps=steps,
            rule=rule,
            response=self.curves,
            measure=MEASURES[self.measure],
            weights=self.weights,
            target=np.full(SITUATIONS, TARGET),
            z_target=self.curves.z_at(TARGET),
            z_floor=self.floor,
            z_ceiling=self.ceiling,
            constraints=Constraints(NAMES, rows, limits, texts),
        )

    def by_enumeration(self):
        axes = [np.arange(low, high + MET, step) for low, high, step in zip(LOWER, UPPER, STEPS, strict=True)]
        tables = np.array(list(product(*axes)))
        return self.objective(tables[self.keeps(tables)]).min(initial=np.inf)

    def by_slsqp(self, starts):
        """The last unknown stands above the objective's terms, so that `worst` is smooth."""

        def above(y):
            if self.measure != "worst":
                return y[-1:] - np.log(self.objective(y[:-1]))
            off = (self.beta(y[:-1]) - TARGET)[self.weights > 0]
            return np.concatenate([y[-1] - off, y[-1] + off])

        limits = [{"type": "ineq", "fun": lambda y: np.append(self.room(y[:-1])[self.equal :], above(y))}]
        limits += [{"type": "eq", "fun": lambda y: self.room(y[:-1])[0]}] * self.equal
        bounds, best = [*zip(LOWER, UPPER, strict=True), (None, None)], self.objective(self.witness)
        for start in [self.witness, *self.random.uniform(LOWER, UPPER, (starts - 1, 4))]:
            y = np.append(start, -above(np.append(start, 0)).min())
            x = minimize(lambda y: y[-1], y, method="SLSQP", bounds=bounds, constraints=limits, tol=1e-11).x
            if self.keeps(x[:-1]):
                best = min(best, self.objective(x[:-1]))
        return best

    def verdict(self, optimiser, steps, least):
        """How relcal's optimum compares with the `least` objective of a reference."""
        try:
            found = OPTIMISERS[optimiser].minimise(self.fit(steps), Context())
        except FloorError as error:
            return "FOUND NOTHING" if least < np.inf else self.verdict_on_conflict(error.values)
        gap = 2e-6 * max(least, self.measure == "worst")
        if not self.keeps(found.values, 1e-7):
            return "BREAKS A LIMIT"
        if found.lower_bound is not None and found.lower_bound > least + gap:
            return "FALSE BOUND"
        if self.objective(found.values) > least + gap:
            return "FALSE PROOF" if found.proved else "worse"
        return "proved" if found.proved else "as good, but warns" if found.warnings else "as good"

    def tighten(self):
        """Now there may be no table at all."""
        self.limits = self.limits - 0.6 * self.random.random(len(self.limits))
        if self.floor is not None:
            self.floor = self.floor * (1 + 0.15 * self.random.random())
        return self

    def verdict_on_conflict(self, values):
        """With only the constraints and limits of z that are named, enumeration must still find no table."""
        fit = self.fit(STEPS)
        named = Conflicts(fit, fit.rule, values).irreducible()
        if not named:
            return "no table, and no conflict named"

        def among(sort, count):
            return np.isin(np.arange(count), [limit.which for limit in named if limit.sort == sort])

        rows = among("constraint", len(self.rows))
        self.limits, self.equal = np.where(rows, self.limits, np.inf), self.equal and rows[0]
        self.floor = np.where(among("floor", SITUATIONS), 0 if self.floor is None else self.floor, -np.inf)
        self.ceiling = np.where(
            among("ceiling", SITUATIONS), 0 if self.ceiling is None else self.ceiling, np.inf
        )
        return "conflict named" if self.by_enumeration() == np.inf else "FALSE CONFLICT"


def verdicts(seed, starts=12, optimisers=("auto", "global")):
    trial = Trial(seed)
    on_grid, least = trial.by_enumeration(), trial.by_slsqp(starts)
    found = {"grid": trial.verdict("grid", STEPS, on_grid)}
    # With one factor continuous, the best table is a bound from above.
    found["grid, one factor continuous"] = trial.verdict("grid", STEPS * [1, 1, np.nan, 1], on_grid)
    found |= {name: trial.verdict(name, STEPS * np.nan, least) for name in optimisers}
    return found | {"grid, tighter limits": trial.tighten().verdict("grid", STEPS, trial.by_enumeration())}


if __name__ == "__main__":
    count, first = (int(word) for word in [*sys.argv[1:], *["180", "0"][len(sys.argv) - 1 :]])
    tally = Counter()
    for seed in range(first, first + count):
        for name, verdict in verdicts(seed).items():
            tally[name, verdict] += 1
            if verdict not in ("proved", "as good", "conflict named"):
                print(f"seed {seed}, {name}: {verdict}", flush=True)
    for (name, verdict), times in sorted(tally.items()):
        print(f"{name:28} {verdict:20} {times:4}")
    print(f"{time.process_time():.0f} s")
