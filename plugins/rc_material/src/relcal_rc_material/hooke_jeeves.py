"""The pattern search of Hooke and Jeeves (1961), on arrays of problems and as an optimiser."""

from __future__ import annotations

from collections.abc import Callable
from typing import TYPE_CHECKING

import numpy as np
from attrs import frozen
from numpy.typing import ArrayLike, NDArray

from relcal.base import Context, Floats, InputError, Notice

if TYPE_CHECKING:
    from relcal.calibration import Fit, Optimum

__all__ = ["HookeJeeves", "SearchResult", "pattern_search"]

_KEY = "objective.optimiser"


@frozen(eq=False)
class SearchResult:
    """For each of N problems: the best `point`, (N, K), its `value`, and whether the search ended."""

    point: Floats
    value: Floats
    converged: NDArray[np.bool_]


def pattern_search(
    objective: Callable[[Floats, NDArray[np.intp]], Floats],
    start: ArrayLike,
    step: float,
    *,
    smallest_step: float = 1e-7,
    most_rounds: int = 20_000,
) -> SearchResult:
    """Minimise N independent problems from the points `start`, (N, K).

    `objective(points, rows)` takes points of shape (..., len(rows), K), and is infinite where one is not
    allowed. A round probes each coordinate in turn, plus before minus, and keeps strict improvements. After a
    success the next round probes around 2 new - old; if that fails, around the best point; and if that fails
    too, the step is halved.
    """
    if not 0 < smallest_step <= step < np.inf:
        raise InputError(f"found {step:g}; give a step of at least {smallest_step:g}, and above 0", "step")
    origin = np.atleast_2d(np.asarray(start, dtype=float))

    # Places are counted in first steps from the start. Such binary fractions add exactly, so a pattern move
    # that is undone returns to the very same point, and rounding errors cannot pass for progress.
    def judge(places: Floats, rows: NDArray[np.intp]) -> Floats:
        values = objective(origin[rows] + step * places, rows)
        return np.where(np.isnan(values), np.inf, values)

    base, pattern, size = np.zeros_like(origin), np.zeros_like(origin), np.ones(len(origin))
    rows = np.arange(len(origin))
    best = judge(base, rows)
    for _ in range(most_rounds):
        if not rows.size:
            break
        places, values = _explore(judge, base[rows] + pattern[rows], size[rows], rows)
        better = values < best[rows]
        size[rows[~better & ~pattern[rows].any(axis=1)]] /= 2
        pattern[rows] = np.where(better[:, None], places - base[rows], 0.0)
        base[rows[better]], best[rows[better]] = places[better], values[better]
        rows = rows[size[rows] * step >= smallest_step]
    return SearchResult(origin + step * base, best, size * step < smallest_step)


def _explore(
    judge: Callable[[Floats, NDArray[np.intp]], Floats], places: Floats, size: Floats, rows: NDArray[np.intp]
) -> tuple[Floats, Floats]:
    values = judge(places, rows)
    for direction in np.eye(places.shape[1]):
        move = np.outer(size, direction)
        forward, backward = judge(np.stack([places + move, places - move]), rows)
        sign = np.where(forward < values, 1.0, np.where(backward < values, -1.0, 0.0))
        places = places + sign[:, None] * move
        values = np.where(sign > 0, forward, np.where(sign < 0, backward, values))
    return places, values


@frozen
class HookeJeeves:
    """The optimiser `hooke_jeeves`: a local search for continuous factors, with no floor under beta.

    Steps are shares of each factor's size, which is its start or 1, but at most the width of its bounds.
    """

    step: float = 0.1
    smallest_step: float = 1e-8
    most_rounds: int = 3000

    def minimise(self, fit: Fit, context: Context) -> Optimum:
        from relcal.calibration import Optimum

        _require_suited(fit)
        size = np.minimum(np.maximum(np.abs(fit.start), 1.0), fit.upper - fit.lower)

        def objective(points: Floats, rows: NDArray[np.intp]) -> Floats:
            values = fit.start + size * points
            allowed = fit.snap(values)
            return np.where((allowed == values).all(axis=-1), fit.objective(allowed), np.inf)

        found = pattern_search(
            objective,
            np.zeros_like(size),
            self.step,
            smallest_step=self.smallest_step,
            most_rounds=self.most_rounds,
        )
        start = ", ".join(f"{name} = {value:g}" for name, value in zip(fit.names, fit.start, strict=True))
        if not np.isfinite(found.value[0]):
            message = f"'hooke_jeeves' found no design for some situation near its start, {start}"
            raise InputError(f"{message}; give the factors another `start`, or take 'auto'", _KEY)
        values = fit.start + size * found.point[0]
        for bound in (fit.lower, fit.upper):
            # The steps only ever come near a bound.
            on_bound = np.where(np.abs(values - bound) < 4 * self.smallest_step * size, bound, values)
            values = on_bound if fit.objective(on_bound) <= fit.objective(values) else values
        message = (
            f"The Hooke-Jeeves search began at {start}. It stops at the first minimum that it meets, so its "
            "start decides the answer wherever there are several. Compare with the optimiser 'auto'."
        )
        warnings = [Notice("start_decides", message)]
        if not found.converged[0] or _can_improve(fit, values):
            message = "The Hooke-Jeeves search stopped short of a minimum; take the optimiser 'auto'."
            warnings.append(Notice("not_converged", message))
        return Optimum(values, warnings=tuple(warnings))


def _require_suited(fit: Fit) -> None:
    if fit.stepped.any():
        raise InputError("'hooke_jeeves' cannot keep to the steps of `grid`; take 'auto' or 'grid'", _KEY)
    # Moves along one factor at a time jam against a floor, and on the ridges of a largest deviation.
    if fit.z_floor is not None or fit.measure.total != "squares":
        wish = "keep to `min_beta`" if fit.z_floor is not None else f"minimise {fit.measure.name!r}"
        raise InputError(f"'hooke_jeeves' cannot {wish}; take 'auto', 'constrained' or 'global'", _KEY)


def _can_improve(fit: Fit, values: Floats) -> bool:
    """Whether a Gauss-Newton step does clearly better, as where the search jams in a narrow valley."""
    free = (fit.lower < values) & (values < fit.upper)
    jacobian, residuals = fit.residual_jacobian(values) * free, fit.residuals(values)
    if not (np.isfinite(jacobian).all() and np.isfinite(residuals).all()):
        return False
    move = np.linalg.lstsq(jacobian, -residuals)[0]
    trials = fit.objective(fit.snap(values + np.outer(0.5 ** np.arange(12), move)))
    return bool(trials.min() < fit.objective(values) * (1 - 1e-4) - 1e3 * fit.negligible)
