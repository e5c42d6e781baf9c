"""How far the surrogates' errors may move one row's index, and at which inputs that is decided.

Each model is shifted by `REACH` of its standard errors, at every point in whichever direction makes failure
likelier, and then less likely. The shifted failure probabilities bound the index. Errors that cancel are not
relied on, and wherever the surrogate is unsure enough for a failure region to hide, that region counts.

The probabilities come from one importance sample. Widely spread points find the regions of the worst case,
and a mixture of unit normals is fitted to these.
"""

from collections.abc import Callable, Mapping
from functools import partial

import numpy as np
from attrs import frozen
from scipy.special import log_ndtr, ndtri, ndtri_exp

from relcal.base.arrays import Floats, as_floats
from relcal.reliability.surrogate.failures import Failures
from relcal.reliability.surrogate.fit.process import REACH
from relcal.reliability.surrogate.fit.surrogate import Surrogate
from relcal.reliability.surrogate.uses import Use, Uses
from relcal.reliability.time.life import Measurement

_WIDE_POINTS, _STAGES = 1000, (600, 600, 2400)  # the last stage gives the bounds to about a fifth
_SPREADS = (2.0, 3.5, 6.0)  # of the wide points; the next is tried if too few of them fail
_FEW = 5
_MOST_REGIONS, _SAME_REGION = 10, 0.7  # the cosine between two directions that count as one
_LEAST_SHARE = 0.03  # of the points for each region, so that a small one is measured too
_MAJOR = 0.1  # of the probability; a region with so much must have had a run
_FARTHEST = 12.0  # no decision rests on the digits of a greater index
_SMALL_SHARE = 0.02  # of a model's value: enough to carry some points across the limit state
_CLOSE_CASE = 0.1  # a case this near the lowest may govern


@frozen(eq=False)
class Knowledge:
    surrogate: Surrogate
    failures: Failures


@frozen(eq=False)
class Spots:
    """Inputs of a model, (n, inputs), each with a weight."""

    points: Floats
    weights: Floats


@frozen(eq=False)
class Doubt:
    """For each model, the `bounds` on the error of `beta`, and the `unsure` inputs that they come from.

    Where runs failed the index would drop by `gaps` if the `suspect` inputs meant failure.
    Its `leverage` is the change of beta for a small share of change in the model.
    `centres` are the middles of the main failure regions, (dimension, regions).
    """

    beta: float
    bounds: Mapping[str, float]
    unsure: Mapping[str, Spots]
    gaps: Mapping[str, float]
    suspect: Mapping[str, Spots]
    leverage: Mapping[str, float]
    centres: Floats


@frozen(eq=False)
class _Outcomes:
    """What each point adds to an event: as predicted, at `most` and at `least`, and where runs may fail."""

    predicted: Floats
    most: dict[str, Floats]
    least: dict[str, Floats]
    suspect: dict[str, Floats]
    uses: list[Use]

    @property
    def worst(self) -> Floats:
        return as_floats(np.max([self.predicted, *self.most.values(), *self.suspect.values()], axis=0))


def doubt_of(uses: Uses, known: Mapping[str, Knowledge], beta: float, lowest: float, seed: int) -> Doubt:
    """`beta` is the row's index and `lowest` that of its situation, or NaN if they are not known yet."""
    if not any(uses.calls_of(model) for model in known):  # then g may be costly code of its own
        return Doubt(beta, {}, {}, {}, {}, {}, np.empty((uses.dimension, 0)))
    side = -1.0 if margin(uses, known, np.zeros((uses.dimension, 1))) <= 0 else 1.0
    generator = np.random.default_rng(seed)
    u, weights, centres, found = _sample(partial(_outcomes, uses, known, side), uses.dimension, generator)
    probability = max(float(weights @ found.predicted), float(np.exp(log_ndtr(-_FARTHEST))))
    beta = float(np.clip(beta, -_FARTHEST, _FARTHEST))
    excess = beta - lowest if side > 0 and beta > lowest else 0.0
    if np.isnan(beta) or uses.problem.life is None:
        beta = -side * float(ndtri(min(probability, 0.99)))
    moved = partial(_moved, abs(beta), excess)

    events = [(weights / probability, found)]
    if any(use.calls for use in found.uses[1:]):  # the index is divided by the evidence's own probability
        _, own, _, evidence = _sample(partial(_outcomes, uses, known, 0.0), uses.dimension, generator)
        events.append((own / max(float(own @ evidence.predicted), 1e-300), evidence))
    bounds, unsure, gaps, suspect = {}, {}, {}, {}
    for model in found.most:
        rise = sum(float(w @ (e.most[model] - e.predicted)) for w, e in events)
        fall = sum(float(w @ (e.predicted - e.least[model])) for w, e in events)
        bounds[model] = max(moved(1 + rise), moved(1 - fall))
        unsure[model] = _spots(model, [(w * (e.most[model] - e.least[model]), e) for w, e in events])
        doubted = events[0][0] * found.suspect[model]
        gaps[model], suspect[model] = moved(1 + float(doubted.sum())), _spots(model, [(doubted, found)])
    leverage = _leverage(found.uses[0], known, side, weights, abs(beta))
    main = _main_centres(u, weights * found.predicted, centres)
    return Doubt(beta, bounds, unsure, gaps, suspect, leverage, main)


def margin(uses: Uses, known: Mapping[str, Knowledge], u: Floats) -> Floats:
    """g as the surrogates have it."""
    g = uses.at(u)[0]
    return g.given([known[model].surrogate.at(points) for model, points in g.calls])


def _leverage(
    g: Use, known: Mapping[str, Knowledge], side: float, weights: Floats, beta: float
) -> dict[str, float]:
    results, leverage = [(model, known[model].surrogate.at(points)) for model, points in g.calls], {}
    for model, _ in results:
        scaled = (
            [value * (1 + share * (name == model)) for name, value in results]
            for share in (-_SMALL_SHARE, _SMALL_SHARE)
        )
        least, most = sorted(float((weights * _factor(g, g.given(own), side)).sum()) for own in scaled)
        leverage[model] = _moved(beta, 0.0, most / least) / (2 * _SMALL_SHARE) if least else 0.0
    return leverage


def _moved(beta: float, excess: float, ratio: float) -> float:
    """How far a situation's index moves if a case `excess` above it fails `ratio` times as often."""
    change = -float(ndtri_exp(min(log_ndtr(-beta) + np.log(max(ratio, 0.05)), -0.01))) - beta
    return max(-change - excess, 0.0) if ratio > 1 else change * (excess < _CLOSE_CASE)


def _outcomes(uses: Uses, known: Mapping[str, Knowledge], side: float, u: Floats) -> _Outcomes:
    """The event is the evidence and, unless `side` is 0, that g has not the sign `side`."""
    at, count = uses.at(u), u.shape[1]
    models = dict.fromkeys(model for use in at for model, _ in use.calls)
    predicted, evidence = np.ones((2, count))
    most, least = ({model: np.ones(count) for model in models} for _ in range(2))
    undefined = {model: np.zeros(count, dtype=bool) for model in models}
    with np.errstate(all="ignore"):
        for use in at[side == 0 :]:
            results = [(model, *known[model].surrogate.predict(points)) for model, points in use.calls]
            middle = _factor(use, use.given([value for _, value, _ in results]), side)
            predicted, evidence = predicted * middle, evidence * middle if use.evidence else evidence
            for model in models:
                shifted = [middle]
                for reach in (-REACH, REACH) if any(name == model for name, _ in use.calls) else ():
                    values = [value + (name == model) * reach * error for name, value, error in results]
                    shifted.append(_factor(use, use.given(values), side))
                most[model] *= np.max(np.broadcast_arrays(*shifted), axis=0)
                least[model] *= np.min(np.broadcast_arrays(*shifted), axis=0)
            for model, points in use.calls:
                undefined[model] |= known[model].failures.suspect(points)
    # On the side of failure, the event is survival, of which a failed run may take away.
    open_to_doubt = evidence - predicted if side > 0 else predicted
    return _Outcomes(predicted, most, least, {m: undefined[m] * open_to_doubt for m in models}, at)


def _factor(use: Use, value: Floats, side: float) -> Floats:
    if use.evidence is None:
        return as_floats(value <= 0 if side > 0 else value > 0)
    if isinstance(use.evidence, Measurement):
        return np.nan_to_num(np.exp(-0.5 * ((value - use.evidence.value) / use.evidence.std) ** 2))
    return as_floats(value > 0)


def _spots(model: str, events: list[tuple[Floats, _Outcomes]]) -> Spots:
    parts = [
        (points[kept], weights[kept])
        for weights, event in events
        for use in event.uses
        for name, points in use.calls
        if name == model
        for kept in [(weights > 0) & np.isfinite(points).all(axis=1)]
    ]
    return Spots(*map(np.concatenate, zip(*parts, strict=True)))


def _sample(
    outcomes: Callable[[Floats], _Outcomes], dimension: int, generator: np.random.Generator
) -> tuple[Floats, Floats, Floats, _Outcomes]:
    """Points (dimension, n), their weights, the centres of the mixture, and the outcomes at the points."""
    for spread in _SPREADS:
        u = spread * generator.standard_normal((dimension, _WIDE_POINTS))
        weights, found = np.exp(-_log_wide(u, spread)) / _WIDE_POINTS, outcomes(u)
        if np.count_nonzero(found.worst) >= _FEW:
            break
    centres = _first_centres(u, found.worst)
    if not centres.shape[1]:
        return u, weights, centres, found
    shares = np.full(centres.shape[1], 1 / centres.shape[1])
    for stage, count in enumerate(_STAGES):
        counts = np.ceil(count * shares).astype(np.intp)
        wide = count // 4
        u = generator.standard_normal((dimension, counts.sum() + wide))
        u[:, :-wide] += np.repeat(centres, counts, axis=1)
        u[:, -wide:] *= spread
        # Each region's density of points, over the standard normal's.
        logs = centres.T @ u - 0.5 * (centres**2).sum(axis=0)[:, None] + np.log(counts)[:, None]
        total = np.logaddexp.reduce([*logs, _log_wide(u, spread) + np.log(wide)])
        weights, found = np.exp(-total), outcomes(u)
        if stage < len(_STAGES) - 1:
            centres, shares = _refitted(u, weights, found, logs, centres)
    return u, weights, centres, found


def _log_wide(u: Floats, spread: float) -> Floats:
    return as_floats(0.5 * (1 - spread**-2) * (u**2).sum(axis=0) - len(u) * np.log(spread))


def _first_centres(u: Floats, worst: Floats) -> Floats:
    """The likeliest point in each direction in which the event was met."""
    met, centres = u[:, worst > 0], list[Floats]()
    squares = (met**2).sum(axis=0)
    cost = squares - 2 * np.log(worst[worst > 0])
    directions = met / np.sqrt(np.maximum(squares, 1e-300))
    left = np.ones(len(cost), dtype=bool)
    while left.any() and len(centres) < _MOST_REGIONS:
        best = np.flatnonzero(left)[cost[left].argmin()]
        centres.append(met[:, best])
        left &= directions[:, best] @ directions < _SAME_REGION
        left[best] = False
    return np.reshape(centres, (len(centres), len(u))).T


def _refitted(
    u: Floats, weights: Floats, found: _Outcomes, logs: Floats, centres: Floats
) -> tuple[Floats, Floats]:
    """Move each centre to the mean of its own points. The predicted event keeps half of all the weight."""
    parts = [weights * part for part in (found.predicted, found.worst)]
    mass = sum(part / max(part.sum(), 1e-300) for part in parts) * np.exp(logs - np.logaddexp.reduce(logs))
    # A few heavy points would throw a centre far off, and the root evens them out.
    pulls = mass ** (1.0 if len(u) < 4 else 0.7)
    totals = pulls.sum(axis=1)
    moved = np.where(totals > 0, u @ pulls.T / np.maximum(totals, 1e-300), centres)
    shares = mass.sum(axis=1) / max(mass.sum(), 1e-300) + _LEAST_SHARE
    return moved, shares / shares.sum()


def _main_centres(u: Floats, mass: Floats, centres: Floats) -> Floats:
    """The mean of each region that holds a major part of the probability, the likeliest first."""
    directions, left, main = u / np.linalg.norm(u, axis=0), mass.copy(), []
    for _ in range(centres.shape[1] if mass.any() else 0):
        around = (
            centres.T @ directions > 0.5 * _SAME_REGION * np.linalg.norm(centres, axis=0)[:, None]
        ) * left
        own = around[around.sum(axis=1).argmax()]
        if own.sum() < _MAJOR * mass.sum():
            break
        main.append(u @ own / own.sum())
        left -= own
    return np.reshape(main, (len(main), len(u))).T
