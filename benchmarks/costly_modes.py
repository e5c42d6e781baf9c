"""Random problems with several modes of failure, learnt as costly models: the figures of docs/surrogate.md.

g is the least of two or three modes in 2 to 10 standard normal inputs. Each mode is a plane or a mild
parabola. In every other problem the first two face opposite ways, and in every other pair of problems the
further modes are up to a hundred times steeper than the first.
"""

import argparse
from typing import NamedTuple

import numpy as np
from costly import TOLERANCE, Outcome, cells, keeps_promises, learn
from costly_problems import Costly, standard
from scipy.special import logsumexp, ndtri

FIRST_UNSEEN = 1000  # the learning was tuned on lower seeds
_SAMPLES = 200_000  # for each mode, which gives the true index to about 0.001


class Modes(NamedTuple):
    """Each field has a row for each mode."""

    directions: np.ndarray
    distances: np.ndarray
    slopes: np.ndarray
    across: np.ndarray
    bends: np.ndarray

    @classmethod
    def drawn(cls, seed: int) -> "Modes":
        generator = np.random.default_rng(seed)
        inputs, count = 2 + seed % 9, generator.integers(2, 4)
        directions, across = generator.standard_normal((2, count, inputs))
        if seed % 2:
            directions[1] = -directions[0]
        directions /= np.linalg.norm(directions, axis=1, keepdims=True)
        across -= directions * (across * directions).sum(axis=1, keepdims=True)
        across /= np.linalg.norm(across, axis=1, keepdims=True)
        distances = generator.uniform(3.3, 4.2) + generator.uniform(0, 0.3, count)
        slopes = np.append(1, (100 if seed % 4 > 1 else 2) ** generator.uniform(0, 1, count - 1))
        bends = generator.uniform(-0.05, 0.05, count) * generator.integers(0, 2, count)
        return cls(directions, distances, slopes, across, bends)

    def margins(self, u: np.ndarray) -> np.ndarray:
        return self.slopes * (self.distances - u @ self.directions.T + self.bends * (u @ self.across.T) ** 2)

    def beta(self) -> float:
        """By importance sampling round each mode's nearest point."""
        centres = self.directions * self.distances[:, None]
        u = np.repeat(centres, _SAMPLES, axis=0)
        u += np.random.default_rng(0).standard_normal(u.shape)
        weights = np.exp(-logsumexp(u @ centres.T - self.distances**2 / 2, axis=1)) / _SAMPLES
        return float(-ndtri(weights @ (self.margins(u).min(axis=1) <= 0)))

    def problem(self) -> Costly:
        def g(**inputs: float) -> float:
            return float(self.margins(np.array(list(inputs.values()))).min())

        return Costly(standard(self.directions.shape[1]), g, self.beta())


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--first", type=int, default=FIRST_UNSEEN, help="the first seed")
    parser.add_argument("--count", type=int, default=54)
    arguments = parser.parse_args()
    groups: dict[str, list[Outcome]] = {"2 to 4": [], "5 to 7": [], "8 to 10": []}
    for seed in range(arguments.first, arguments.first + arguments.count):
        problem = Modes.drawn(seed).problem()
        outcome = learn(problem, seed)
        list(groups.values())[(len(problem.variables) - 2) // 3].append(outcome)
        print(f"seed {seed}: {len(problem.variables)} inputs, β {problem.beta:.3f}, {outcome}", flush=True)
    print("| Inputs | Calls | Unwarned | Worst error | Unwarned and off by over 0.03 |\n" + "|---" * 5 + "|")
    for inputs, own in groups.items():
        print(f"| {inputs} | {cells(own)} | {sum(o.sure and abs(o.error) > TOLERANCE for o in own)} |")
    raise SystemExit(not keeps_promises([outcome for own in groups.values() for outcome in own]))


if __name__ == "__main__":
    main()
