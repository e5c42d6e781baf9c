"""Draws samples until each row is accurate enough, and keeps count.

Every estimator gives N independent scores. Their mean is the probability, with a COV of std / (mean sqrt N).
"""

from abc import ABC, abstractmethod
from collections.abc import Iterator
from functools import partial
from itertools import chain
from typing import Self

import numpy as np
from attrs import astuple, evolve, frozen
from scipy.special import erfcx, ndtri_exp

from relcal.base.arrays import Bools, Floats, Ints, Rows, as_floats
from relcal.base.context import Context
from relcal.reliability.sampling.space import Space

LEAST_COV = 1e-4  # roots along lines and Nataf coefficients are only found to a tolerance
MOST_VALUES = 4e9  # of random variables, for one estimator and row, so that a hopeless run ends

_LARGEST_LOG_SCORE = 300.0  # a score, its reciprocal and their squares then stay finite
_CACHED_NUMBERS = 2**16  # half a megabyte, which stays in the processor's cache
_LEAST_DRAW, _MOST_DRAW = 256, 2**14  # samples at once: fewer would be mostly Python's overhead
_TILE_DRAWS = 2  # largest draws in one tile of rows; with one, Python's overhead is up to a third of the time
_JOB = 2**20  # values of random variables in one job for a worker: some tens of milliseconds
_COSTLY_PARTS = 8  # jobs for a round of a costly g, so that workers can share even the first
_EARLY_GROWTH, _LATE_GROWTH = 2, 8  # a round adds a half, and later an eighth, so that the last wastes little
_LUCK, _UNSEEN_HITS = 3, 5  # standard deviations and hits that a forecast adds, lest a row give up by chance
_SMALL_SAMPLE = 10  # scores are skewed, so the spread of N is often too low; it is raised by 1 + this / N
_ROOM_TO_SPARE = 4  # how far a rough estimate of the error must be below what is asked
_TASK = "Sampling"


@frozen(eq=False)
class Scores:
    """Independent scores, (rows, samples), whose mean is the probability over exp(`log_scale`).

    `undefined` marks the rows where g may have had no value, and `irregular` those that strained the
    estimator's assumptions.
    """

    values: Floats
    undefined: Bools
    irregular: Bools | bool = False


@frozen(eq=False)
class Estimator(ABC):
    """Turns random numbers, which all rows share, into unbiased scores."""

    space: Space

    @property
    def log_scale(self) -> Floats:
        return np.zeros(self.space.rows)

    @property
    def cost(self) -> int:
        """About how many values of g one sample takes."""
        return 1

    @property
    def blind_spot(self) -> float:
        """N samples that agree cannot show a COV below this over N: a rare kind of sample may be missing."""
        return 0.0

    @property
    def largest_draw(self) -> int:
        return draw_size(self.space.dimension)

    def draw(self, generator: np.random.Generator, count: int) -> Floats:
        """Random numbers, with the samples on the last axis."""
        return generator.standard_normal((self.space.dimension, count))

    @abstractmethod
    def score(self, draw: Floats) -> Scores: ...

    def take(self, rows: Rows) -> Self:
        return evolve(self, space=self.space.take(rows))


@frozen
class Accuracy:
    """What is asked: a COV of the rarer of failure and survival, and a standard error of beta."""

    cov: float
    error: float = np.inf

    def allowed_cov(self, log_p: Floats) -> Floats:
        with np.errstate(all="ignore"):
            return np.fmin(max(self.cov, LEAST_COV), self.error / mills_ratio(ndtri_exp(log_p)))


@frozen
class Budget:
    """The samples to draw at `first` and at `most`. A row that cannot succeed stops after `least`.

    Below `sure` samples the estimate of the error is itself rough, so a row stops only with room to spare.
    """

    first: int
    least: int
    most: int
    sure: int = 0
    stop_if_irregular: bool = False


@frozen(eq=False)
class Tally:
    """Each row's log probability, and the COV of it or its complement, whichever is less; inf if unknown."""

    log_p: Floats
    cov: Floats
    samples: Ints
    undefined: Bools
    irregular: Bools

    @classmethod
    def empty(cls, rows: int) -> "Tally":
        undefined, irregular = np.zeros((2, rows), dtype=bool)
        log_p, cov = np.full(rows, -np.inf), np.full(rows, np.inf)
        return cls(log_p, cov, np.zeros(rows, np.intp), undefined, irregular)

    def meets(self, accuracy: Accuracy, room: float = 1) -> Bools:
        return self.cov * room <= accuracy.allowed_cov(self.log_p)

    def improve(self, rows: Ints, other: "Tally") -> None:
        """Take over the results of `other`, which is about `rows`, where they are more accurate."""
        undefined = self.undefined[rows] | other.undefined
        better = other.cov <= self.cov[rows]
        self.put(rows[better], other, better)
        self.undefined[rows] = undefined

    def put(self, rows: Ints, other: "Tally", chosen: Bools | slice = slice(None)) -> None:
        for mine, theirs in zip(astuple(self, recurse=False), astuple(other, recurse=False), strict=True):
            mine[rows] = theirs[chosen]


def bounded_exp(exponent: Floats) -> Floats:
    return np.exp(np.clip(exponent, -_LARGEST_LOG_SCORE, _LARGEST_LOG_SCORE))


def draw_size(numbers: int) -> int:
    """How many samples fit in the processor's cache together, if each takes so many `numbers`."""
    return int(np.clip(_CACHED_NUMBERS // numbers, _LEAST_DRAW, _MOST_DRAW))


def mills_ratio(beta: Floats) -> Floats:
    """Phi(-|beta|) / phi(beta): the error of beta that a unit COV of the tail's probability causes."""
    return as_floats(np.sqrt(np.pi / 2) * erfcx(np.abs(beta) / np.sqrt(2)))


def sample(estimator: Estimator, accuracy: Accuracy, budget: Budget, context: Context) -> Tally:
    """Sample in growing rounds. All rows share the rounds and the random numbers, and leave one by one."""
    tally = Tally.empty(estimator.space.rows)
    active = np.arange(estimator.space.rows)
    sums = np.zeros((4, len(active)))
    progress = None
    affordable = int(MOST_VALUES / (estimator.cost * estimator.space.dimension))
    budget = evolve(budget, most=max(min(budget.most, affordable), budget.first))
    for count, pieces in _rounds(budget, estimator.largest_draw):
        if not active.size:
            break
        jobs = _jobs(pieces, estimator)
        is_long = len(jobs) > 1
        run = partial(_score_pieces, estimator, context.seed)
        for piece_sums in chain.from_iterable((context if is_long else context.local()).map(run, jobs)):
            sums += piece_sums
        current = _summarise(sums, count, estimator)
        tally.put(active, current)
        needed = _samples_needed(current, accuracy)
        met = current.meets(accuracy, _ROOM_TO_SPARE if count < budget.sure else 1)
        going = ~met & ((needed <= budget.most) | (count < budget.least))
        left = np.flatnonzero(going & ~(current.irregular & budget.stop_if_irregular))
        if is_long and left.size and (progress := context.progress):
            progress(_TASK, count, int(np.clip(needed[left].max(), count + 1, budget.most + 1)))
        if len(left) < len(active):
            active, sums, estimator = active[left], sums[:, left], estimator.take(left)
        if progress and (not active.size or count >= budget.most):
            progress(_TASK, count, count)
    return tally


@frozen
class _Piece:
    """`count` samples, whose random numbers follow from the number of the first; `part` picks some."""

    start: int
    count: int
    part: int = 0
    parts: int = 1


def _rounds(budget: Budget, largest: int) -> Iterator[tuple[int, list[_Piece]]]:
    """The pieces of each round, with the number of samples at its end."""
    done = 0
    while done < budget.most:
        growth = min(done // _EARLY_GROWTH, max(largest, done // _LATE_GROWTH))
        step = min(max(budget.first, growth), budget.most - done)
        starts = range(done, done + step, largest)
        done += step
        yield done, [_Piece(start, min(largest, done - start)) for start in starts]


def _jobs(pieces: list[_Piece], estimator: Estimator) -> list[list[_Piece]]:
    """Work for an executor. The pieces are always added up in the same order, however they are grouped."""
    if estimator.space.problem.abilities.costly and len(pieces) < _COSTLY_PARTS:
        parts = min(_COSTLY_PARTS, *(piece.count for piece in pieces))
        return [[evolve(piece, part=part, parts=parts)] for piece in pieces for part in range(parts)]
    work = estimator.space.rows * estimator.space.dimension * estimator.cost * pieces[0].count
    size = 1 if estimator.space.problem.abilities.costly else max(1, _JOB // work)
    return [pieces[start : start + size] for start in range(0, len(pieces), size)]


def _score_pieces(estimator: Estimator, seed: int, pieces: list[_Piece]) -> list[Floats]:
    return [_score_piece(estimator, seed, piece) for piece in pieces]


def _score_piece(estimator: Estimator, seed: int, piece: _Piece) -> Floats:
    """Each row's sum of scores and of their squares, and whether it was undefined and irregular."""
    generator = np.random.Generator(np.random.SFC64([seed % 2**64, piece.start]))
    draw = estimator.draw(generator, piece.count)[..., piece.part :: piece.parts]
    rows = estimator.space.rows
    height = max(1, _TILE_DRAWS * estimator.largest_draw // draw.shape[-1])
    sums = np.zeros((4, rows))
    for start in range(0, rows, height):
        tile = slice(start, start + height)
        scores = (estimator.take(tile) if height < rows else estimator).score(draw)
        values = np.ascontiguousarray(scores.values)
        sums[0, tile], sums[1, tile] = values.sum(axis=1), np.square(values).sum(axis=1)
        sums[2, tile], sums[3, tile] = scores.undefined, scores.irregular
    return sums


def _summarise(sums: Floats, count: int, estimator: Estimator) -> Tally:
    mean = np.maximum(sums[0] / count, 0)
    variance = np.maximum(sums[1] / count - mean**2, 0) / (count - 1)
    with np.errstate(all="ignore"):
        log_p = np.minimum(np.log(mean) + estimator.log_scale, 0)
        cov = np.sqrt(variance) / mean * (1 + _SMALL_SAMPLE / count) / np.minimum(1, np.expm1(-log_p))
    cov = np.maximum(np.hypot(cov, estimator.blind_spot / count), LEAST_COV)
    cov = np.where((log_p < 0) & (mean > 0), cov, np.inf)
    return Tally(log_p, cov, np.full(len(mean), count), sums[2] > 0, sums[3] > 0)


def _samples_needed(tally: Tally, accuracy: Accuracy) -> Floats:
    """A hopeful forecast, as if chance had so far given too few hits."""
    hits = 1 / tally.cov**2
    allowed = np.maximum(accuracy.allowed_cov(tally.log_p), LEAST_COV)
    return as_floats(tally.samples / (hits + _LUCK * np.sqrt(hits) + _UNSEEN_HITS) / allowed**2)
