"""Groups and free limits against plain enumeration, on seeded random studies; and what their search costs.

    python benchmarks/groups.py [STUDIES]

The strength and the load are lognormal, so beta has a closed form. The enumeration uses that and SciPy, and
nothing of relcal: it tries every placing of the limits, and in each every table or every grouping.
"""

import sys
import time
from itertools import combinations, product
from pathlib import Path

import numpy as np
from scipy.optimize import minimize

import relcal

TARGET, PHI, GAMMA = 3.5, (0.6, 1.0), (1.2, 2.2)
THREE_PHIS = Path(__file__).parent.parent / "examples" / "three_phis.toml"


class Stock:
    """Members of several kinds and spans. phi is grouped by kind, and gamma may be banded by span."""

    def __init__(self, seed, kinds=None, groups=None, bands=None, grid=None, plain=False):
        random = np.random.default_rng(seed)
        self.bands = int(random.choice([1, 1, 2, 3])) if bands is None else bands
        self.kinds = kinds or int(random.integers(3, 8 - self.bands))
        self.groups = groups or int(random.integers(1, self.kinds))
        self.grid = random.choice([0.0, 0.05, 0.1]) if grid is None else grid
        self.measure = (
            "beta" if plain else str(random.choice(["beta", "beta", "worst", "strength", "cheapest"]))
        )
        floored = self.measure == "cheapest" or (not plain and random.random() < 0.4)
        self.floor = round(random.uniform(2.7, 3.3), 2) if floored else None
        self.dead_alone = (
            0.0 if plain or random.random() < 0.6 else 1.45
        )  # a second combination, and so kinks
        self.ordered = not plain and random.random() < 0.25  # a constraint: phi[k0] <= phi[k1]
        self.narrow = not plain and random.random() < 0.25  # phi[k2] has bounds of its own
        self.bias, self.cov = random.uniform(1.05, 1.3, self.kinds), random.uniform(0.07, 0.16, self.kinds)
        self.spans = np.arange(10.0, 70.0, 10.0)
        # The kinds differ in their share of live load, so the order of their factors moves with gamma.
        self.live = random.uniform(0.15, 0.9, (self.kinds, 1)) * np.linspace(1, 0.4, len(self.spans))
        self.traffic = random.uniform(0.85, 1.15, len(self.spans))
        self.weights = random.uniform(0.2, 3, self.live.shape)
        if not plain and random.random() < 0.2:
            self.weights[-1] = 0  # an entry that acts on nothing, or only through the floor
        self.two_gammas = self.bands == 3 and random.random() < 0.5  # gamma is grouped too
        self.gamma_step = self.grid

    def study(self):
        kinds = [f"k{kind}" for kind in range(self.kinds)]
        spans = [f"{span:g}" for span in self.spans]

        def by_both(values):
            own = zip(kinds, values.tolist(), strict=True)
            return {"by": ["kind", "span"], **{kind: dict(zip(spans, row, strict=True)) for kind, row in own}}

        strengths = {
            k: {"bias": b, "cov": c}
            for k, b, c in zip(kinds, self.bias.tolist(), self.cov.tolist(), strict=True)
        }
        study = {
            "target_beta": TARGET,
            "parameters": {
                "live": by_both(self.live),
                "load": by_both(self.load),
                "count": by_both(self.weights),
            },
            "situations": {"kind": kinds, "span": self.spans.tolist(), "weight": "count"},
            "variables": {
                "R": {"dist": "lognormal", "by": "kind", **strengths},
                "S": {"dist": "lognormal", "mean": "load", "cov": "0.06 + 0.16 * live"},
            },
            "limit_state": {"g": "z * R - S", "solve_for": "z"},
            "design": {
                "format": "lrfd",
                "resistance": "phi * R",
                "combinations": ["1.2 * (1 - live) + gamma * live"],
            },
            "factors": {
                "phi": {"by": "kind", "min": PHI[0], "max": PHI[1], "groups": self.groups},
                "gamma": {"min": GAMMA[0], "max": GAMMA[1]},
            },
            "objective": {"measure": self.measure},
        }
        if self.dead_alone:
            study["design"]["combinations"].append(f"{self.dead_alone} * (1 - live) + 0.5 * live")
        if self.bands > 1:
            limits = {f"b{band}": {"min": 0, "max": 100} for band in range(self.bands - 1)}
            study["situations"]["length"] = {"of": "span", "up_to": {**limits, "long": np.inf}}
            study["factors"]["gamma"]["by"] = "length"
        if self.two_gammas:
            study["factors"]["gamma"]["groups"] = 2
        if self.narrow:
            study["factors"]["phi"]["k2"] = {"min": 0.7, "max": 0.8}
        wishes = {
            "grid": float(self.grid),
            "min_beta": self.floor,
            "constraints": ["phi[k0] <= phi[k1]"] * self.ordered,
        }
        study["objective"] |= {key: value for key, value in wishes.items() if value}
        return study

    @property
    def load(self):
        return 1 - self.live + self.live * self.traffic

    def judge(self, phi, gamma):
        """Each situation's deviation, and its margin over the floor, (..., kinds, spans)."""
        dead, live = 1 - self.live, self.live
        z = (
            np.maximum(
                1.2 * dead + gamma * live, bool(self.dead_alone) * (self.dead_alone * dead + 0.5 * live)
            )
            / phi
        )
        strength, load = np.log1p(self.cov**2)[:, None], np.log1p((0.06 + 0.16 * live) ** 2)
        middle, spread = (
            np.log(self.load / self.bias[:, None]) + (strength - load) / 2,
            np.sqrt(strength + load),
        )
        beta = (np.log(z) - middle) / spread
        deviations = {"strength": z - np.exp(middle + TARGET * spread), "cheapest": z}
        return deviations.get(self.measure, beta - TARGET), beta - (self.floor or -99)

    def terms(self, deviation):
        if self.measure == "worst":
            return np.abs(deviation) * (self.weights > 0)
        return self.weights / self.weights.sum() * deviation ** (1 if self.measure == "cheapest" else 2)

    def enumerate(self):
        """The least objective; infinite if no table keeps to the limits."""
        places = np.arange(len(self.spans))
        cuts = combinations(places[1:], self.bands - 1)
        best = self._best_table if self.grid else self._best_grouping
        shared = np.array([[0, 0, 1], [0, 1, 0], [0, 1, 1]] if self.two_gammas else [range(self.bands)])
        return min(
            best(gamma[np.searchsorted(own, places, side="right")]) for own in cuts for gamma in shared
        )

    def _best_table(self, band):
        total = np.maximum if self.measure == "worst" else np.add
        phis, gammas = (
            np.arange(PHI[0], PHI[1] + 1e-9, self.grid),
            np.arange(GAMMA[0], GAMMA[1] + 1e-9, self.gamma_step),
        )
        gamma = np.array(list(product(gammas, repeat=self.bands)))[:, band]
        deviation, margin = self.judge(phis[:, None, None, None], gamma[:, None])
        costs = total.reduce(
            np.where(margin >= 0, self.terms(deviation), np.inf), axis=-1
        )  # phi, gamma, kind
        if self.narrow:
            costs[np.abs(phis - 0.75) > 0.051, :, 2] = np.inf
        best = np.inf
        for chosen in combinations(range(len(phis)), min(self.groups, len(phis))):
            own = costs[list(chosen)]
            if self.ordered:
                own[..., 1] = total(own[..., 1], np.minimum.accumulate(own[..., 0]))
                own = own[..., 1:]
            best = min(best, total.reduce(own.min(axis=0), axis=-1).min())
        return best

    def _best_grouping(self, band):
        def first_seen_in_order(groups):
            return list(dict.fromkeys(groups)) == list(range(self.groups))

        every = filter(first_seen_in_order, product(range(self.groups), repeat=self.kinds))
        starts = (0.1, 0.5, 0.9) if self.dead_alone or self.measure == "cheapest" else (0.5,)
        return min(self._fitted(np.array(groups), band, start) for groups in every for start in starts)

    def _fitted(self, groups, band, start):
        """By SLSQP. The last unknown is the largest deviation, which only `worst` uses."""
        bounds = [PHI] * self.groups + [GAMMA] * self.bands + [(0, 20)]
        if self.narrow:
            bounds[groups[2]] = (0.7, 0.8)

        def judged(x):
            return self.judge(x[groups][:, None], x[self.groups + band])

        def room(x):
            deviation, margin = judged(x)
            inside = x[-1] - np.outer([1, -1], deviation[self.weights > 0]) if self.measure == "worst" else []
            order = [x[groups[1]] - x[groups[0]]] * self.ordered
            return np.concatenate([margin.ravel(), np.ravel(inside), order])

        def objective(x):
            return x[-1] if self.measure == "worst" else self.terms(judged(x)[0]).sum()

        first = [low + start * (high - low) for low, high in bounds]
        limits = {"type": "ineq", "fun": room}
        found = minimize(objective, first, method="SLSQP", bounds=bounds, constraints=limits, tol=1e-12)
        return found.fun if room(found.x).min() > -1e-7 else np.inf


def compare(stock):
    """The objectives of relcal and of the enumeration, and whether relcal calls its search complete."""
    try:
        result = relcal.run(stock.study())
    except relcal.AnalysisError:
        return np.inf, stock.enumerate(), True
    factors = result.tables["factors"]
    assert len(set(factors["value"][: stock.kinds])) <= stock.groups
    complete = all(warning.code != "not_converged" for warning in result.warnings)
    return result.summary["objective"], stock.enumerate(), result.summary.get("proved", complete)


def seconds(work, repeats=1):
    times = []
    for _ in range(repeats):
        start = time.process_time()
        work()
        times.append(time.process_time() - start)
    return min(times)


def trials(seeds):
    wrong = incomplete = 0
    for seed in seeds:
        found, expected, complete = compare(Stock(seed))
        incomplete += not complete
        if not np.isclose(found, expected, rtol=1e-4, atol=1e-7):
            wrong += 1
            print(f"seed {seed}: relcal {found:.8g}, enumeration {expected:.8g}, complete: {complete}")
    print(f"{len(seeds)} studies: {wrong} differ from the enumeration, and {incomplete} were cut short")


def costs():
    plain = relcal.load(THREE_PHIS).to_mapping()
    del plain["factors"]["phi"]["groups"]
    works = (lambda: relcal.run(plain), lambda: relcal.sweep(plain, {"factors.phi.groups": range(1, 8)}))
    one, sweep = np.median([[seconds(work, 2) for work in works] for _ in range(9)], axis=0)
    print(f"seven labels, 1 to 7 groups: {sweep:.2f} s, or {sweep / one:.1f} plain calibrations")
    for kinds, grid in ((12, 0.05), (12, 0.01), (12, 0.0), (20, 0.0), (30, 0.0), (40, 0.01)):
        study, results = Stock(0, kinds, 4, bands=1, grid=grid, plain=True).study(), []
        time_taken = seconds(lambda: results.append(relcal.run(study)))  # noqa: B023
        cut_short = any(warning.code == "not_converged" for warning in results[0].warnings)
        print(
            f"{kinds} labels, 4 groups, grid {grid or 'none'}: {time_taken:.2f} s{', cut short' * cut_short}"
        )


if __name__ == "__main__":
    costs()
    trials(range(int(sys.argv[1]) if len(sys.argv) > 1 else 200))
