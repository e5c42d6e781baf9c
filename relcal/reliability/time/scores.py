"""What the points of a draw add to a question's integrals."""

from collections.abc import Callable

import numpy as np
from attrs import evolve, frozen

from relcal.base.arrays import Floats, as_floats
from relcal.reliability.time.mixture import Aim, Draw
from relcal.reliability.time.questions import Question
from relcal.reliability.time.terms import pick

_NUMBERS_AT_ONCE = 2**21  # hazards; where nothing renews, a line has a stretch for every year


@frozen(eq=False)
class Sums:
    """Of the `event`, (rows, years, replicates), and the `rest`; of all `mass`; of the `plain` weights."""

    event: Floats
    rest: Floats
    mass: Floats
    plain: Floats

    def mapped(self, change: Callable[..., Floats], *others: "Sums") -> "Sums":
        names = ("event", "rest", "mass", "plain")
        return Sums(*(change(*(getattr(sums, name) for sums in (self, *others))) for name in names))

    def shares(self) -> tuple[Floats, Floats, Floats]:
        """The event's and the rest's share of both, and the probability of both.

        The plain weights should add up to 1. As far as the rest is the bulk of them, it shares their error.
        """
        rest = self.rest / self.plain ** (np.nan_to_num(self.rest / self.mass) ** 2)
        both = self.event.sum(axis=1) + rest
        return self.event / both[:, None], rest / both, both * self.plain / self.mass


def scored(question: Question, draw: Draw, replicates: int) -> tuple[Sums, Floats, dict[Aim, Floats]]:
    """The sums of a draw, and the points that count with what each adds for each aim."""
    course, (rows, _, lines) = question.course, draw.weights.shape
    values, log_weight = course.weighed(draw.w)
    log_weight = log_weight.reshape(draw.weights.shape) if log_weight.ndim else log_weight
    weights = draw.weights * np.exp(np.fmax(log_weight, -np.inf))
    holds, undefined = question.holds(values)
    course.pulses.undefined[:] |= (undefined | np.isnan(log_weight)).any(axis=(1, 2))

    def by_replicate(x: Floats) -> Floats:
        return as_floats(x.sum(axis=-2).reshape(*x.shape[:-2], replicates, -1).sum(axis=-1))

    mass, plain, w = by_replicate(weights), by_replicate(draw.weights), draw.w
    counted = question.counts(holds) & (weights > 0)
    if (most := max(1, counted.sum(axis=1).max())) < counted.shape[1]:
        kept = np.argsort(~counted, axis=1, kind="stable")[:, :most]
        weights, holds = pick(weights, kept, 1), pick(holds, kept, 1)
        w = pick(w, kept[:, None], 2)
        values = {name: pick(x, kept[:, None], 2) for name, x in values.items()}
    events, parts = np.zeros(()), []
    size = max(1, _NUMBERS_AT_ONCE // (rows * lines * max(question.span, 1)))
    for some in (slice(first, first + size) for first in range(0, most, size)):
        hazards = _hazards(question, {name: x[:, :, some] for name, x in values.items()}, draw)
        event, rest = question.chances(hazards, holds[:, some].reshape(rows, -1))
        own = weights[:, some]
        event = event.reshape(rows, -1, *own.shape[1:])
        event *= own[:, None]
        events = events + by_replicate(event)
        parts.append((event.sum(axis=1), event[:, 0].copy(), rest.reshape(own.shape) * own))
    whole, first_year, rest = (np.concatenate(x, axis=1) for x in zip(*parts, strict=True))
    scores = {Aim.EVENT: whole, Aim.FIRST: first_year, Aim.REST: rest}
    return Sums(events, by_replicate(rest), mass, plain), w, scores


def _hazards(question: Question, values: dict[str, Floats], draw: Draw) -> Floats:
    rows, stretches = len(draw.w), values["#point"].shape[2]
    flat = {name: x.reshape(len(x), 1, -1) for name, x in values.items()}
    shifts = np.tile(draw.shifts, stretches)
    if not question.span:
        return np.empty((rows, 0, shifts.shape[1]))
    return question.course.pulses.hazards(flat, np.broadcast_to(shifts, (rows, *shifts.shape)), question.span)


def undefined_share(question: Question, draw: Draw) -> Floats:
    """The probability that g or the evidence is undefined at some time."""
    course, pulses = question.course, question.course.pulses
    values, log_weight = course.weighed(draw.w)
    probing = evolve(pulses, g=evolve(pulses.g, as_event="undefined"), linear=frozenset())
    hazards = _hazards(evolve(question, course=evolve(course, pulses=probing)), values, draw).sum(axis=1)
    missing = question.holds(values)[1].reshape(hazards.shape) | np.isnan(log_weight)
    weights = draw.weights.reshape(hazards.shape)
    return as_floats(
        (weights * np.where(missing, 1.0, -np.expm1(-hazards))).sum(axis=1) / weights.sum(axis=1)
    )
