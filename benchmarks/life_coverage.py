"""Checks the time engine against plain simulation, and counts how often its 95 % intervals hold.

Each random study is compared with a simulation of whole lives, which shows any bias. That has an error of its
own, and cannot reach a high beta. So a member 1.4 times as strong is solved with several seeds, and each is
compared with the mean of the others. A study's line has its beta and the misses, in standard errors.

    python benchmarks/life_coverage.py [STUDIES] [LIVES] [SEEDS]
"""

import sys
from dataclasses import replace

import numpy as np
from whole_lives import Study, random_study, simulate

from relcal.base.context import Context
from relcal.probability import Gumbel, Lognormal, Normal
from relcal.probability.variables.occurrence import intermittent
from relcal.reliability import Estimate, Formula, Problem, Simulation, solve
from relcal.reliability.time.life import Life, Margin, Measurement

_FAMILIES = {"normal": Normal, "lognormal": Lognormal, "gumbel": Gumbel}
_STRONGER = 1.4


def problem_of(study: Study) -> Problem:
    names = list(study.variables)
    factor = np.eye(len(names))
    for name, (other, rho) in study.follows.items():
        row = names.index(name)
        factor[row] = rho * factor[names.index(other)] + np.sqrt(1 - rho * rho) * factor[row]
    variables = {
        name: intermittent(_FAMILIES[x.dist](x.mean, x.std), np.array(x.occurs))
        for name, x in study.variables.items()
    }
    evidence = [
        *(Margin(g, Formula(g), age) for g, age in study.margins),
        *(Measurement(g, Formula(g), value, std, age) for g, age, value, std in study.readings),
    ]
    pulses = {name: x.renews for name, x in study.variables.items() if x.renews}
    annual = study.index == "annual"
    life = Life(
        study.years, study.survived, "annual" if annual else "lifetime", pulses, evidence, study.discount
    )
    return Problem(variables, Formula(study.g), {"z": study.z}, correlation=factor @ factor.T, life=life)


def engine(study: Study, seed: int = 0, pf_cov: float = 0.02) -> Estimate:
    return solve(Simulation(), problem_of(study), Context(seed=seed, pf_cov=pf_cov))


def misses(study: Study, found: Estimate, lives: int) -> tuple[float, float]:
    """How far beta and pf_evidence are from a plain simulation, in the standard errors of both."""
    plain = simulate(study, lives, seed=1)
    assert found.life is not None
    risk = found.life.pf_evidence[0]
    return (
        (found.beta[0] - plain.beta) / np.hypot(found.error[0], plain.error),
        (risk - plain.pf_evidence) / np.hypot(0.01 * risk, plain.evidence_error),
    )


def main(studies: int = 40, lives: int = 100_000, seeds: int = 4) -> None:
    against_plain, among_seeds, warned = [], [], 0
    for number in range(studies):
        study = random_study(number)
        against_plain.append(misses(study, first := engine(study), lives))
        runs = [engine(replace(study, z=_STRONGER * study.z), seed) for seed in range(seeds)]
        warned += any(run.flags for run in (first, *runs))
        beta, error = np.array([(run.beta[0], run.error[0]) for run in runs]).T
        if np.isfinite(beta).all():
            others, their_variance = ((x.sum() - x) / (seeds - 1) for x in (beta, error**2))
            among_seeds += list((beta - others) / np.sqrt(error**2 + their_variance / (seeds - 1)))
        print(
            number,
            np.round([first.beta[0], *against_plain[-1], beta[0], *among_seeds[-seeds:]], 2),
            flush=True,
        )
    plain, risk = np.transpose(against_plain)
    print(f"{studies} studies, of which {warned} warn")
    for name, errors in (("beta", plain), ("pf_evidence", risk[risk != 0]), ("beta by seed", among_seeds)):
        far = np.abs(errors)
        print(f"{name}: {np.sum(far < 1.96)} of {len(far)} hold; the worst is {far.max():.1f} errors off")


if __name__ == "__main__":
    main(*map(int, sys.argv[1:]))
