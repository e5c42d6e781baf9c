"""A plain simulation of whole lives, pulse by pulse, and seeded random studies for it. It imports no relcal.

A life draws its lasting variables once, and each renewed one anew at the start of each of its pulses. It ends
with the first instant at which g is not positive. Lives that break the evidence are dropped, and the others
are weighted by the likelihood of the measurements.
"""

import math
from dataclasses import dataclass, field, replace
from fractions import Fraction
from typing import Any

import numpy as np
from numpy.typing import NDArray
from scipy.special import log_ndtr, ndtr, ndtri

Floats = NDArray[np.float64]

_FUNCTIONS = {"exp": np.exp, "sqrt": np.sqrt, "abs": np.abs, "min": np.minimum, "where": np.where}
_AT_ONCE = 20_000
_RHYTHMS = ("1", "1 1/4", "1 1", "7", "7 1", "5 5", "6 2 1/2", "1 1/2 1/6", "1/3 1/3 1/3", "3 1/2 1/2", "")


@dataclass(frozen=True)
class Variable:
    """One pulse's distribution. It is 0 unless it `occurs`, and lasts unless it `renews`."""

    dist: str
    mean: float
    std: float
    renews: Fraction | None = None
    occurs: float = 1.0

    def values(self, normal: Floats, random: np.random.Generator) -> Floats:
        x: Floats
        if self.dist == "normal":
            x = self.mean + self.std * normal
        elif self.dist == "lognormal":
            spread = math.sqrt(math.log1p((self.std / self.mean) ** 2))
            x = self.mean * np.exp(spread * normal - spread**2 / 2)
        else:
            x = self.mean - self.std * math.sqrt(6) / math.pi * (np.euler_gamma + np.log(-log_ndtr(normal)))
        return x if self.occurs == 1 else x * (random.random(len(x)) < self.occurs)


@dataclass(frozen=True)
class Study:
    """`margins` are (formula, age), and `readings` (formula, age, value, std). In `follows`, a variable
    has an earlier one and the correlation of their normals.
    """

    variables: dict[str, Variable]
    g: str
    years: int
    survived: int = 0
    z: float = 1.0
    index: str = "lifetime"
    discount: float | None = None
    margins: list[tuple[str, int]] = field(default_factory=list)
    readings: list[tuple[str, int, float, float]] = field(default_factory=list)
    follows: dict[str, tuple[str, float]] = field(default_factory=dict)


@dataclass(frozen=True)
class Simulated:
    beta: float
    error: float
    pf_evidence: float
    evidence_error: float


def simulate(study: Study, lives: int, seed: int = 0) -> Simulated:
    random = np.random.default_rng(seed)
    batches = [_lives(study, min(_AT_ONCE, lives - done), random) for done in range(0, lives, _AT_ONCE)]
    end, holds, weight = (np.concatenate(column) for column in zip(*batches, strict=True))
    standing = end > study.survived
    risk = 1 - holds[standing].mean() if standing.any() else math.nan
    year, weight = (end - study.survived)[standing & holds], weight[standing & holds]
    score = (year <= study.years) * (1 + (study.discount or 0.0)) ** -year
    if study.index == "annual" and study.discount is None:
        first = np.bincount(year, weight, study.years + 2)
        worst = 1 + np.argmax((first / np.maximum(first[::-1].cumsum()[::-1], 1e-300))[1:-1])
        score, weight = (year == worst) * 1.0, weight * (year >= worst)
    with np.errstate(all="ignore"):
        pf = (weight * score).sum() / weight.sum()
        spread = np.sqrt(((weight * (score - pf)) ** 2).sum()) / weight.sum()
        beta = -ndtri(pf)
        error = spread * math.sqrt(2 * math.pi) * np.exp(beta**2 / 2)
    return Simulated(beta, error, risk, math.sqrt(max(risk * (1 - risk), 1 / lives) / max(standing.sum(), 1)))


def _lives(study: Study, count: int, random: np.random.Generator) -> tuple[Any, Any, Floats]:
    """The year in which each life ends, whether its margins hold, and its likelihood."""
    values: dict[str, Any] = {**_FUNCTIONS, "z": study.z}
    normals: dict[str, Floats] = {}

    def draw(name: str) -> None:
        normals[name] = random.standard_normal(count)
        if name in study.follows:
            other, rho = study.follows[name]
            normals[name] = rho * normals[other] + math.sqrt(1 - rho * rho) * normals[name]
        values[name] = study.variables[name].values(normals[name], random)

    lengths = {name: variable.renews for name, variable in study.variables.items() if variable.renews}
    for name in study.variables:
        if name not in lengths:
            draw(name)
    holds, weight = np.ones(count, dtype=bool), np.ones(count)
    for formula, age in study.margins:
        holds &= eval(formula, {**values, "age": age}) > 0
    for formula, age, value, std in study.readings:
        weight *= np.exp(-0.5 * ((eval(formula, {**values, "age": age}) - value) / std) ** 2)
    total, step, g = (
        study.survived + study.years,
        min([Fraction(1), *lengths.values()]),
        compile(study.g, "g", "eval"),
    )
    end = np.full(count, total + 1)
    for instant in range(int(total / step)):
        for name, length in lengths.items():
            if instant * step % length == 0:
                draw(name)
        values["age"] = age = int(instant * step) + 1
        end[~(eval(g, values) > 0) & (end > age)] = age
    return end, holds, weight


def random_study(seed: int) -> Study:
    """A study with a beta of mostly 1 to 2.5, at which plain simulation is still exact enough."""
    random = np.random.default_rng([seed, 14])
    uniform, chance = random.uniform, lambda share: random.random() < share
    variables = {
        "R": Variable("lognormal", 1, uniform(0.05, 0.25)),
        "decay": Variable("lognormal", 0.006, 0.003),
    }
    follows, permanent = {}, ["0.2"]
    count = int(random.choice([0, 1, 2, 4, 10]))
    for k in range(count):
        variables[f"G{k}"] = Variable("normal", 0.4 / count, uniform(0.02, 0.06) / math.sqrt(count))
        follows |= {f"G{k}": (f"G{k - 1}", uniform(-0.6, 0.8))} if k and chance(0.5) else {}
        permanent.append(f"G{k}")
    lengths = [Fraction(length) for length in _RHYTHMS[seed % len(_RHYTHMS)].split()]
    for k, length in enumerate(lengths):
        mean, dist = uniform(0.2, 0.5), str(random.choice(["gumbel", "normal", "lognormal"]))
        together = k > 0 and lengths[k - 1] == length and variables[f"Q{k - 1}"].occurs == 1 and chance(0.6)
        occurs = uniform(0.05, 0.7) if not together and chance(0.2) else 1.0
        variables[f"Q{k}"] = Variable(dist, mean, mean * uniform(0.05, 0.4), length, occurs)
        follows |= {f"Q{k}": (f"Q{k - 1}", uniform(-0.5, 0.8))} if together else {}
    strength = "z * R * " + str(
        random.choice(["exp(-decay * age)", "(1 - 4 * decay * sqrt(age))", "(1 - decay)"])
    )
    if chance(0.2):
        variables["flaw"] = Variable("lognormal", 0.4, 0.1, occurs=uniform(0.005, 0.05))
        strength += " * exp(-flaw)"
    survived = int(random.choice([0, 3, 12])) if lengths else 0
    dead, loads = " + ".join(permanent), [f"Q{k}" for k in range(len(lengths))] or ["0.3"]
    live, usual = " + ".join(loads), sum(variables[name].mean for name in loads if name in variables)
    variables |= {"M": Variable("lognormal", 1, 0.2), "sister": Variable("lognormal", 1, 0.15)}
    follows["sister"] = ("R", 0.8)
    forms = (
        f"{strength} - ({dead} + {live})",
        f"{strength} - ({dead}) - where(age > {survived + 2}, 1.3, 1) * ({live})",
        f"{strength} - sqrt(({dead})**2 + 3 * ({live})**2)",
        f"{strength} - 8 * abs({live} - {usual:.3f}) - ({dead})",
        f"min({strength} - ({dead} + {live}), 50 * (z * M - 0.6 - 2 * {loads[-1]}))",
    )
    study = Study(
        variables, str(random.choice(forms)), int(random.integers(1, 17)), survived, follows=follows
    )
    study = _designed(study, uniform(1.2, 2.0), seed)
    margins = [(f"{strength} - ({dead}) - {uniform(0.5, 0.75) * study.z - 0.4:.3f}", survived // 2)] * chance(
        0.4
    )
    margins += [("sister - 0.9", 0)] * chance(0.25)
    readings = [("R * exp(-decay * age)", survived, uniform(0.8, 1.0), uniform(0.03, 0.1))] * chance(0.3)
    study = replace(study, margins=margins, readings=readings)
    study = _designed(study, uniform(1.5, 2.3), seed) if margins or readings else study
    return (
        replace(study, index="annual")
        if chance(0.15)
        else replace(study, discount=0.05 if chance(0.1) else None)
    )


def _designed(study: Study, beta: float, seed: int) -> Study:
    """The study at the first z, from above, at which a rough simulation falls short of `beta`."""
    for z in 12 * 0.9 ** np.arange(28):
        found = simulate(replace(study, z=z), 500, seed)
        if ndtr(-found.beta) > ndtr(-beta) or found.pf_evidence > 0.6:
            break
    return replace(study, z=round(float(z), 3))
