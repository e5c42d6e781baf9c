"""Pystra's active learning at its defaults. costly.py runs this in the peers' environment.

It takes the number of seeds, and prints each problem's [beta, calls, converged] for each seed as JSON.
"""

import json
import sys
import warnings
from importlib.metadata import version

import pystra
from costly_problems import USUAL, Costly

FAMILIES = {"normal": pystra.Normal, "lognormal": pystra.Lognormal, "gumbel": pystra.Gumbel}


def learn(problem: Costly, seed: int) -> tuple[float, int, bool]:
    model = pystra.StochasticModel()
    for name, (family, mean, std) in problem.variables.items():
        model.add_variable(FAMILIES[family](name, mean, std))
    found = pystra.ActiveLearning(model, pystra.LimitState(problem.g), rng=seed).run()
    return float(found.beta), int(found.n_limit_state_evaluations), bool(found.converged)


if __name__ == "__main__":
    warnings.simplefilter("ignore")
    seeds = range(int(sys.argv[1]))
    runs = {name: [learn(problem, seed) for seed in seeds] for name, problem in USUAL.items()}
    json.dump({"version": version("pystra"), "runs": runs}, sys.stdout)
