"""The rows on which a surrogate is judged, where there are too many to judge them all."""

from collections.abc import Mapping, Sequence

import numpy as np
from attrs import frozen

from relcal.base.arrays import Floats, Ints
from relcal.reliability.surrogate.doubt import Doubt, Knowledge, doubt_of
from relcal.reliability.surrogate.fit.domain import farthest_first
from relcal.reliability.surrogate.uses import Uses
from relcal.situations.witness import Solved

_MAY_GOVERN = 0.5  # a case further above the lowest is judged only if the surrogate is most unsure there
_ALIKE = 0.05  # rows whose design points are this near, in standard deviations, need one judgement


@frozen(eq=False)
class Judged:
    """The doubt about one `row` of a `solved` problem."""

    solved: Solved
    row: int
    uses: Uses
    doubt: Doubt


def judge_rows(
    solved: Sequence[Solved], known: Mapping[str, Knowledge], most: int, seed: int
) -> list[Judged]:
    """All rows, or `most` of them: those that differ most, and those where a surrogate is least sure."""
    owners = np.repeat(np.arange(len(solved)), [each.problem.rows for each in solved])
    places = np.concatenate([np.arange(each.problem.rows) for each in solved])
    beta = np.concatenate([each.estimate.beta for each in solved])
    lowest = np.concatenate([_lowest(each) for each in solved])
    chosen = np.arange(len(owners))
    if len(owners) > 1:
        seen = [_at_design_points(each, known) for each in solved]
        features, errors = (np.concatenate(part) for part in zip(*seen, strict=True))
        chosen = _choose(features, errors, beta, lowest, most)
    judged = []
    for index in chosen:
        own, row = solved[owners[index]], int(places[index])
        uses = Uses(own.problem.take(np.array([row])))
        judged.append(Judged(own, row, uses, doubt_of(uses, known, beta[index], lowest[index], seed)))
    return judged


def _lowest(solved: Solved) -> Floats:
    return np.repeat(np.fmin.reduce(solved.estimate.beta.reshape(-1, solved.cases), axis=1), solved.cases)


def _at_design_points(solved: Solved, known: Mapping[str, Knowledge]) -> tuple[Floats, Floats]:
    """Each row's scaled inputs of all models, and their errors against the models' spread."""
    uses, rows, points = Uses(solved.problem), solved.problem.rows, solved.estimate.points
    u = np.zeros((uses.dimension, rows))
    if points is not None:
        u[: len(points.u)] = np.nan_to_num(points.u, posinf=0, neginf=0)
    features, errors = [], np.zeros(rows)
    for name, own in known.items():
        scaled = np.zeros((rows, len(own.failures.scales.centre)))
        for inputs in uses.inputs(name, u):
            valid = np.isfinite(inputs).all(axis=1)
            scaled[valid] += own.failures.scales(inputs[valid])
            variance = own.surrogate.envelope.mean_and_variance(own.surrogate.scales(inputs[valid]))[1]
            errors[valid] += variance
        features.append(scaled)
    return np.hstack(features), errors


def _choose(features: Floats, errors: Floats, beta: Floats, lowest: Floats, most: int) -> Ints:
    """The lowest index comes first. Rows at the same inputs may still differ in their index."""
    level = np.clip(np.nan_to_num(beta), -10, 10)
    features = np.column_stack([features, level])
    near = np.flatnonzero(~(beta > lowest + _MAY_GOVERN))
    near = near[np.argsort(level[near], kind="stable")]
    chosen = near[farthest_first(features[near], features[:0], most - most // 4, _ALIKE)]
    unsure = np.argsort(-errors, kind="stable")[: 4 * most]
    more = unsure[farthest_first(features[unsure], features[chosen], most - len(chosen), _ALIKE)]
    return np.concatenate([chosen, more])
