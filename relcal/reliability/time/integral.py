"""Answers a question by importance sampling over the lasting variables, to the accuracy asked.

The mixture starts at the seeds and follows a few small draws. Then independently shifted lattices give
replicates, whose jackknife is the standard error. A row that falls short gets a finer draw. The finer answer
takes over gradually as the coarser one nears its limit, so that the result stays continuous in z.
"""

from collections.abc import Callable, Iterator, Sequence
from typing import TypeAlias

import numpy as np
from attrs import evolve, frozen

from relcal.base.arrays import Bools, Floats, Ints, Rows, as_floats
from relcal.reliability.time.lattice import prime_from
from relcal.reliability.time.mixture import Aim, Mixture
from relcal.reliability.time.questions import Question
from relcal.reliability.time.scores import Sums, scored, undefined_share
from relcal.reliability.time.terms import by_row

REPLICATES = 8
_CAUTION = 1.3  # Student's t for 7 degrees of freedom asks for 1.21, and stopping favours luck

_LINES = {Aim.EVENT: 71, Aim.FIRST: 7, Aim.REST: 11, Aim.WIDE: 7}  # in one replicate of the first draw
_FURTHER_LINES = 41  # for each further region of the event
_LATER_REST = 37  # where a first draw falls short, the cause is often that the rest is not the bulk
_PILOT_LINES = {Aim.EVENT: 37, Aim.FIRST: 17, Aim.REST: 17, Aim.WIDE: 3}
_MOST_PILOTS, _RESTLESS = 6, (0.6, 1.0)  # a mixture that moves by so much starts to get another pilot
_FEW_VARIABLES = 6  # with more, a mixture needs larger pilots, and goes on learning from every draw
_NEGLIGIBLE = 1e-5  # a region with a smaller share of the event loses its component
_DRAWS = (
    (1, 1),
    (1, 1),
    (2, 1),
    (4, 1),
    (16, 1),
    (64, 2),
    (256, 2),
    (1024, 2),
)  # times the lines, and the nodes
_HANDOVER = (0.85, 1.0)  # shares of the error allowed, between which a finer draw takes over
_WORK_OF_A_POINT, _WORK_OF_A_YEAR = 100, 5  # at the least, which also keeps a draw within the memory
_MOST_WORK = 4e8  # numbers in one draw of one row: some tens of seconds
_SPARED_REGIONS = 3  # further ones, whose work is not counted, lest a faint region cost a row its last draw
_NUMBERS_AT_ONCE = 2**19


@frozen(eq=False)
class Answer:
    """Shares of the `event`, (rows, years), and the `rest`; the `chance` of both; and the index's `error`."""

    event: Floats
    rest: Floats
    chance: Floats
    error: Floats
    undefined: Floats

    @classmethod
    def gathered(cls, parts: Sequence[tuple[Ints, "Answer"]]) -> "Answer":
        order = np.argsort(np.concatenate([rows for rows, _ in parts]))
        return cls(*(np.concatenate(x)[order] for x in zip(*(a.columns for _, a in parts), strict=True)))

    @property
    def columns(self) -> tuple[Floats, ...]:
        return self.event, self.rest, self.chance, self.error, self.undefined


Index: TypeAlias = Callable[[Floats, Floats, Ints], Floats]
"""From some rows' shares of the event, (rows, years, k), and the rest to indices, (rows, indices, k)."""


@frozen(eq=False)
class Demand:
    """The first of the `indices` is the answer. `allowed` gives their errors in each draw."""

    indices: Index
    allowed: Callable[[Floats, int], Floats]
    seed: int


def answer(question: Question, demand: Demand) -> Answer:
    found, parts = question.seeds(), []
    for count in np.unique(found[Aim.EVENT].count):
        rows = np.flatnonzero(found[Aim.EVENT].count == count)
        seeds = {aim: own.take(rows, count if aim == Aim.EVENT else 1) for aim, own in found.items()}
        task = _Task(question.take(rows), Mixture.of(seeds), rows, demand)
        parts += [(part.rows, part.refined(0)) for part in task.piloted()]
    return Answer.gathered(parts)


def _ramp(x: Floats, ends: tuple[float, float]) -> Floats:
    share = np.clip((x - ends[0]) / (ends[1] - ends[0]), 0, 1)
    return as_floats(share * share * (3 - 2 * share))


@frozen(eq=False)
class _Task:
    question: Question
    mixture: Mixture
    rows: Ints
    demand: Demand

    def take(self, rows: Rows) -> "_Task":
        return _Task(self.question.take(rows), self.mixture.take(rows), self.rows[rows], self.demand)

    @property
    def is_wide(self) -> bool:
        return self.question.course.dimension > _FEW_VARIABLES

    def piloted(self) -> Iterator["_Task"]:
        """The rows with their mixtures moved to where they belong, in groups with as many components."""
        mixture = self.mixture
        counts = [prime_from(_PILOT_LINES[aim] * (1 + 2 * self.is_wide)) for aim in mixture.aims]
        totals, eagerness = np.zeros_like(mixture.scales), np.ones(len(self.rows))
        for pilot in range(_MOST_PILOTS if self.question.course.dimension else 0):
            if not (rows := np.flatnonzero(eagerness)).size:
                break
            _, moved, totals[rows], _ = self.take(rows).sampled(
                counts, self.offsets(-1 - pilot, 1), follow=True
            )
            step, eager = moved.means - mixture.means[rows], eagerness[rows, None]
            mixture.means[rows] += eager[:, None] * step
            mixture.scales[rows] += eager * (moved.scales - mixture.scales[rows])
            eagerness[rows] *= _ramp(np.linalg.norm(step, axis=1).max(axis=1), _RESTLESS)
        regions = mixture.aims.count(Aim.EVENT)
        idle = totals < _NEGLIGIBLE * totals[:, :regions].sum(axis=1, keepdims=True)
        idle[:, regions:] = False
        for count in np.unique(idle.sum(axis=1)):
            rows = np.flatnonzero(idle.sum(axis=1) == count)
            part = self.take(rows)
            yield evolve(
                part, mixture=part.mixture.keeping(np.nonzero(~idle[rows])[1].reshape(len(rows), -1))
            )

    def offsets(self, stream: int, replicates: int) -> Floats:
        course = self.question.course
        random = np.random.default_rng([self.demand.seed, stream + _MOST_PILOTS])
        return random.random((len(Aim), course.dimension + course.pulses.shifts, replicates))

    def sized(self, number: int) -> tuple["_Task", list[int], float]:
        """The task with the nodes of one of the draws, the lines of each component, and a row's work."""
        lines, fineness = _DRAWS[number]
        course = self.question.course
        pulses = evolve(course.pulses, fineness=fineness)
        usual = _LINES | {Aim.EVENT: _FURTHER_LINES} | ({Aim.REST: _LATER_REST} if number else {})
        counts = [prime_from(lines * usual[aim]) for aim in self.mixture.aims]
        counts[0] = prime_from(lines * _LINES[Aim.EVENT])
        spared = sum(counts[1 : self.mixture.aims.count(Aim.EVENT)][:_SPARED_REGIONS])
        least = sum(counts) * max(_WORK_OF_A_YEAR * self.question.span, _WORK_OF_A_POINT)
        of_pulses = (sum(counts) - spared) * pulses.work(self.question.span)
        work = max(of_pulses, least) * REPLICATES * (self.question.step_count + 1)
        return (
            evolve(self, question=evolve(self.question, course=evolve(course, pulses=pulses))),
            counts,
            work,
        )

    def refined(self, number: int, earlier: Sums | None = None) -> Answer:
        """The answer after one more draw, and after further ones in the rows that need them."""
        (task, counts, _), offsets = self.sized(number), self.offsets(number, REPLICATES)
        follow = self.is_wide or (number > 1 and self.question.course.dimension > 0)
        drawn, moved, _, undefined = task.sampled(counts, offsets, follow=follow)
        share = _DRAWS[number][0] / sum(lines for lines, _ in _DRAWS[: number + 1])
        sums = drawn if earlier is None else drawn.mapped(lambda new, old: old + share * (new - old), earlier)
        total = sums.mapped(lambda x: x.sum(axis=-1, keepdims=True))
        pooled = total.mapped(lambda x: x / REPLICATES)
        indices = self.indices(pooled)
        left_out = self.indices(total.mapped(lambda x, one: np.maximum(x - one, 0) / (REPLICATES - 1), sums))
        errors = _CAUTION * np.sqrt(REPLICATES - 1) * left_out.std(axis=2)
        if self.question.course.pulses.shifts:
            bias = self.indices(task.coarsened(pooled, drawn, counts, offsets)) - indices
            errors[:, 0] = np.hypot(errors[:, 0], bias[:, 0, 0] / self.question.course.pulses.gain)
        errors = np.where(np.isfinite(indices[..., 0]), np.fmin(errors, 1.0), 0.0)
        event, rest, chance = (x[..., 0] for x in pooled.shares())
        found = Answer(event, rest, chance, errors[:, 0], task.gaps(undefined, counts, offsets))
        if number + 1 == len(_DRAWS) or self.sized(number + 1)[2] > _MOST_WORK:
            return found
        finer = _ramp((errors / self.demand.allowed(indices[..., 0], number)).max(axis=1), _HANDOVER)
        finer[~np.isfinite(indices[:, 0, 0]) & (number < 3)] = 1.0  # Nothing was seen, so look harder.
        if (rows := np.flatnonzero(finer > 0)).size:
            better = (
                evolve(self, mixture=moved).take(rows).refined(number + 1, sums.mapped(lambda x: x[rows]))
            )
            for column, other in zip(found.columns, better.columns, strict=True):
                taken = by_row(finer[rows], column.ndim)
                column[rows] = np.where(taken < 1, (1 - taken) * column[rows] + taken * other, other)
        return found

    def indices(self, sums: Sums) -> Floats:
        return self.demand.indices(*sums.shares()[:2], self.rows)

    def coarsened(self, pooled: Sums, sums: Sums, counts: Sequence[int], offsets: Floats) -> Sums:
        """The sums as they would be with half the nodes, going by the first replicate.

        The rules are unbiased, but what is made of them is not linear. The mean result of the even and the
        odd nodes has the scatter of the whole rule, and a multiple of its bias.
        """
        course, halves = self.question.course, []
        for half in (0, 1):
            question = evolve(self.question, course=evolve(course, pulses=evolve(course.pulses, half=half)))
            halves.append(evolve(self, question=question).sampled(counts, offsets[..., :1], follow=False)[0])
        return pooled.mapped(
            lambda x, own, a, b: np.maximum(x + (a + b) / 2 - own[..., :1], x / 2), sums, *halves
        )

    def blocks(self, lines: int) -> Iterator["_Task"]:
        question = self.question
        stretches, n = question.step_count + 1, question.course.dimension
        size = max(1, _NUMBERS_AT_ONCE // (lines * stretches * max(question.span // 2, 4 * n, 1)))
        for first in range(0, len(self.rows), size):
            yield self if size >= len(self.rows) else self.take(slice(first, first + size))

    def sampled(
        self, counts: Sequence[int], offsets: Floats, follow: bool
    ) -> tuple[Sums, Mixture, Floats, Bools]:
        """The replicates' sums; the mixture that they suggest, its components' sums; the undefined rows."""
        sums, mixtures, totals, undefined = [], [], [], []
        for block in self.blocks(sum(counts) * offsets.shape[2]):
            # A large draw goes one replicate at a time, and its mixture follows the last.
            whole = (
                sum(counts) * offsets.shape[2] * (self.question.step_count + 1) ** 2 < _NUMBERS_AT_ONCE // 8
            )
            parts = []
            for own in [offsets] if whole else np.split(offsets, offsets.shape[2], axis=2):
                draw = block.mixture.draw(counts, own, block.question.steps)
                part, w, scores = scored(block.question, draw, own.shape[2])
                parts.append(part)
            sums.append(parts[0].mapped(lambda *x: np.concatenate(x, axis=-1), *parts[1:]))
            moved = (
                block.mixture.followed(w, scores, counts) if follow else (block.mixture, block.mixture.scales)
            )
            mixtures.append(moved[0])
            totals.append(moved[1])
            undefined.append(block.question.course.pulses.undefined)
        means, scales = (
            np.concatenate([x.means for x in mixtures]),
            np.concatenate([x.scales for x in mixtures]),
        )
        joined = sums[0].mapped(lambda *x: np.concatenate(x), *sums[1:])
        return (
            joined,
            evolve(self.mixture, means=means, scales=scales),
            np.vstack(totals),
            np.hstack(undefined),
        )

    def gaps(self, seen: Bools, counts: Sequence[int], offsets: Floats) -> Floats:
        """The probability that g or the evidence is ever undefined, in the rows where that was `seen`."""
        found = np.zeros(len(self.rows))
        rows, done = np.flatnonzero(seen), 0
        for block in self.take(rows).blocks(sum(counts)) if rows.size else ():
            question, places = block.question, rows[done : done + len(block.rows)]
            for own in np.split(offsets, REPLICATES, axis=2):
                found[places] += undefined_share(question, block.mixture.draw(counts, own, question.steps))
            done += len(places)
        return found / REPLICATES
