"""The runs that need no surrogate: a model's centre, the ends of each of its variables, and some corners.

They lie as far out as failure does, since a mode of failure shows only in runs that reach it. The corners are
those of a two-level factorial design, in which any two variables meet in all four ways.
"""

from collections.abc import Sequence

import numpy as np
from attrs import frozen
from scipy.linalg import hadamard

from relcal.base.arrays import Floats, Ints, as_floats
from relcal.reliability.problem import Problem
from relcal.reliability.surrogate.fit.domain import Domain
from relcal.reliability.surrogate.uses import Uses

RADIUS = 4.5  # in standard deviations: a region further out adds little at the indices of codes

_CORNER, _FARTHEST_CORNER = 3.7, 9.0  # of each variable, and of all together
_MOST_FOLDED = 16  # variables; for more, the opposite corners would cost too many runs
_DRAWS = 512
_FINEST = 0.015  # of an input's spread: closer values are one situation's, as a user may round them
_HAIR = 1e-12
_LEAST_POSITIVE = 0.25  # of the least draw: a strength that is nearly always positive is not run at 0 or less


@frozen(eq=False)
class Guess:
    """A problem whose design variable, if it has one, is only known to lie between `low` and `high`."""

    problem: Problem
    z: str | None = None
    low: Floats | float = 1.0
    high: Floats | float = 1.0

    def at(self, rows: Ints, shares: Floats) -> Problem:
        problem = self.problem.take(rows)
        if self.z is None:
            return problem
        low, high = (np.broadcast_to(end, self.problem.rows)[rows] for end in (self.low, self.high))
        with np.errstate(all="ignore"):
            z = np.where(low > 0, low * (high / low) ** shares, low + (high - low) * shares)
        return problem.with_constant(self.z, z)


@frozen(eq=False)
class Survey:
    """A model's `domain`, the `ends` that must all be run, and a `pool` from which to fill the gaps.

    Divided by its `grain`, an input on its natural scale tells one situation from another.
    """

    domain: Domain
    ends: Floats
    pool: Floats
    grain: Floats

    @classmethod
    def of(cls, model: str, guesses: Sequence[Guess], fixed: Floats, seed: int) -> "Survey":
        """`fixed` holds the inputs at which the model is needed outside the problems, as by a design rule."""
        generator = np.random.default_rng(seed)
        using = [guess for guess in guesses if Uses(guess.problem).calls_of(model)]
        if not using:
            domain = Domain(fixed, fixed, np.zeros(fixed.shape[1], dtype=bool))
            return cls(domain, fixed[:0], fixed, np.ones(fixed.shape[1]))
        parts = [_draws(model, guess, generator) for guess in using]
        sample, ends, pool, random = (np.vstack(part) for part in zip(*parts, strict=True))
        ends, pool = kept_positive(ends, sample), kept_positive(pool, sample)
        domain = Domain(sample, np.vstack([ends, pool, fixed]), random.sum(axis=0) > 0)
        return cls(domain, ends, pool, _grain(model, using[0], domain, generator))


def _grain(model: str, guess: Guess, domain: Domain, generator: np.random.Generator) -> Floats:
    """Below 1 for an input that scatters far less within one situation than among all.

    Not so for one that reads z, which moves with every fit.
    """
    uses = Uses(guess.at(np.array([0]), np.array(0.5)))
    within = finite(uses.inputs(model, generator.standard_normal((uses.dimension, _DRAWS))))
    if not len(within):  # only evidence has the model, and not in this situation
        return np.where(domain.random, 1.0, _FINEST)
    reads_z = np.any([[guess.z in arg.names for arg in part.args] for part in uses.calls_of(model)], axis=0)
    return np.where(
        reads_z, 1.0, np.clip(2 * domain.natural_scales(within[:0])(within).std(axis=0), _FINEST, 1)
    )


def _draws(model: str, guess: Guess, generator: np.random.Generator) -> list[Floats]:
    """Inputs as they are distributed, at the ends and in between, each in some row; and which are random."""
    uses = Uses(guess.problem)
    feeding, variables = uses.feeding(model), len(guess.problem.variables)

    def inputs(u: Floats, radius: Floats | float | None = None) -> Floats:
        count = u.shape[1]
        rows = generator.permutation(np.arange(count) * guess.problem.rows // count)
        problem = guess.at(rows, generator.permutation(np.arange(count) + 0.5) / count)
        if radius is not None:
            u = radius * along(problem, u)
        time = generator.standard_normal((uses.dimension - variables, count))
        return finite(Uses(problem).inputs(model, np.vstack([u, time])))

    directions = np.zeros((variables, _DRAWS))
    directions[feeding] = generator.standard_normal((len(feeding), _DRAWS))
    axes = np.eye(variables)[:, feeding]
    signs, far = corners(variables, feeding)
    random = [
        [not guess.problem.variables.keys().isdisjoint(arg.names) for arg in part.args]
        for part in uses.calls_of(model)
    ]
    return [
        inputs(generator.standard_normal((variables, _DRAWS))),
        np.vstack([inputs(np.hstack([np.zeros((variables, 1)), axes, -axes]), RADIUS), inputs(signs, far)]),
        inputs(directions, RADIUS * generator.uniform(0.3, 1, _DRAWS) ** 0.5),
        np.array(random),
    ]


def corners(variables: int, feeding: Ints) -> tuple[Floats, float]:
    """The signs of the variables that feed a model, (variables, corners), and the corners' distance."""
    signs = np.eye(variables)[:, feeding] @ _factorial(len(feeding))
    return signs, min(_CORNER * len(feeding) ** 0.5, _FARTHEST_CORNER)


def _factorial(variables: int) -> Floats:
    """Signs, (variables, corners). Among few variables each corner has its opposite, so any three meet."""
    if variables > _MOST_FOLDED:
        return as_floats(hadamard(2 ** variables.bit_length())[-variables:])
    half = hadamard(2 ** max(variables - 1, 0).bit_length())[:variables]
    return as_floats(np.hstack([half, -half]))


def along(problem: Problem, weights: Floats) -> Floats:
    """The unit vectors in which weighted sums of the variables' own normals rise fastest."""
    if problem.cholesky is not None:
        weights = (problem.cholesky * weights[:, None]).sum(axis=0)
    return as_floats(weights / np.maximum(np.linalg.norm(weights, axis=0), 1e-300))


def finite(inputs: Floats) -> Floats:
    """The points among inputs of the shape (..., inputs) that have a number for each."""
    points = inputs.reshape(-1, inputs.shape[-1])
    return points[np.isfinite(points).all(axis=1)]


def kept_positive(points: Floats, sample: Floats) -> Floats:
    least = sample.min(axis=0)
    return np.where((least > 0) & (points <= 0), _LEAST_POSITIVE * least, points)


def keeps_sign(model: str, guesses: Sequence[Guess]) -> bool:
    """Whether it makes no odds to failure if the model is just above 0 or just below, as for a capacity."""
    for guess in guesses:
        uses = Uses(guess.at(np.arange(guess.problem.rows), np.array(0.5)))
        for use in uses.at(np.zeros((uses.dimension, guess.problem.rows))):
            results = [
                [np.array(near if name == model else 1.0) for name, _ in use.calls]
                for near in (_HAIR, -_HAIR)
            ]
            if use.calls and np.any((use.given(results[0]) > 0) != (use.given(results[1]) > 0)):
                return False
    return True
