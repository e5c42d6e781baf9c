from fractions import Fraction

import numpy as np
import pytest

from relcal.base.context import Context
from relcal.probability import Gumbel, Lognormal, Normal
from relcal.reliability import Formula, Problem, Simulation, solve
from relcal.reliability.time.life import Life, Margin


@pytest.fixture
def run():
    """Solves g over a life. `pulses` and the other keywords are those of `Life`."""

    def run(variables, g, years=1, pulses=(), correlation=None, pf_cov=0.02, constants=(), rows=1, **life):
        lengths = {name: Fraction(length) for name, length in dict(pulses).items()}
        problem = Problem(
            variables,
            Formula(g) if isinstance(g, str) else g,
            dict(constants),
            rows,
            None if correlation is None else np.array(correlation, dtype=float),
            life=Life(years, pulses=lengths, **life),
        )
        return solve(Simulation(), problem, Context(pf_cov=pf_cov))

    return run


@pytest.fixture
def member():
    """The problem of examples/ageing.toml, with z as a factor on the strength."""

    def member(survived=40, years=15, test=1.5, decay=True, z=1.0, rows=1, evidence=(), **life):
        variables = {
            "R": Lognormal(4, 0.48),
            "theta_R": Lognormal(1, 0.1),
            "theta_E": Lognormal(1, 0.1),
            "decay": Lognormal(0.003, 0.0015),
            "G": Normal(1, 0.07),
            "Q": Gumbel(0.5, 0.15),
        }
        strength = "z * theta_R * R" + " * exp(-decay * age)" * decay
        if test is not None:
            evidence = [*evidence, Margin("test", Formula(f"{strength} - theta_E * (G + test)"), survived)]
        return Problem(
            variables,
            Formula(f"{strength} - theta_E * (G + Q)"),
            {"z": z, "test": 0.0 if test is None else test},
            rows,
            life=Life(years, survived, pulses={"Q": Fraction(1)}, evidence=evidence, **life),
        )

    return member
