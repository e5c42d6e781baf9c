"""Fits derived from a fit: without its steps, with factors held, in independent parts, or among its ties."""

import numpy as np
from attrs import evolve

from relcal.base.arrays import Bools, Floats
from relcal.calibration.measures import MEASURES
from relcal.calibration.problem import Fit


def z_limits(fit: Fit) -> tuple[Floats, Floats]:
    """The floor and the ceiling of each z, infinite where there is none."""
    unlimited = np.full(len(fit.weights), np.inf)
    floor = -unlimited if fit.z_floor is None else fit.z_floor
    return floor, unlimited if fit.z_ceiling is None else fit.z_ceiling


def band(fit: Fit, deviation: float, floor: Floats, ceiling: Floats) -> tuple[Floats, Floats]:
    """The part of the limits of z within which every counted beta is this near its target."""
    low, high = fit.z_at(fit.target - deviation), fit.z_at(fit.target + deviation)
    low, high = np.fmax(floor, low), np.fmin(ceiling, high)
    return np.where(fit.counted, low, floor), np.where(fit.counted, high, ceiling)


def strength_fit(fit: Fit) -> Fit | None:
    """The same fit to the measure `strength`, over the situations whose target some z meets, if any."""
    known = np.isfinite(fit.z_target)
    if not (known & fit.counted).any():
        return None
    return evolve(fit, measure=MEASURES["strength"], weights=np.where(known, fit.weights, 0.0))


def ties_of(fit: Fit, values: Floats) -> Fit | None:
    """For `worst`, the fit to `strength` among the factors that do as well as the feasible `values`."""
    if fit.measure.total != "largest":
        return None
    strength, (worst, shortfall) = strength_fit(fit), fit.assess(values)
    if strength is None or shortfall > 0 or np.isinf(worst):
        return None
    floor, ceiling = band(fit, float(worst), *z_limits(fit))
    z = fit.rule.design(values)
    return evolve(strength, start=values, z_floor=np.fmin(floor, z), z_ceiling=np.fmax(ceiling, z))


def without_steps(fit: Fit) -> Fit:
    lower, upper = fit.box
    return evolve(fit, lower=lower, upper=upper, steps=np.full(len(lower), np.nan))


def linked_groups(links: Bools) -> Bools:
    """From which factors are linked to which, a row for each group that hangs together."""
    links = links | np.eye(len(links), dtype=bool)
    while True:
        # Squaring doubles the length of the chains that are followed. Only floats get a fast product.
        chains = links.astype(np.float32)
        links, before = chains @ chains > 0, links
        if (links == before).all():
            break
    return links[np.flatnonzero(links.argmax(axis=1) == np.arange(len(links)))]


def parts(fit: Fit, values: Floats) -> list[tuple[Bools, Fit]]:
    """Groups of factors that share no situation or constraint, each with a fit that holds the others."""
    count = len(fit.names)
    used = np.zeros((count + 1, len(fit.weights)), dtype=np.float32)
    used[fit.rule.uses, np.arange(len(fit.weights))] = 1.0  # a fixed factor, -1, marks the spare last row
    used = used[:count]
    links = used @ used.T > 0
    if fit.constraints is not None:
        links |= fit.constraints.involved.T @ fit.constraints.involved
    groups = linked_groups(links)
    situations = groups @ used > 0
    if len(groups) == 1 or not (situations & fit.counted).any(axis=1).all():
        return [(np.ones(count, dtype=bool), fit)]
    situations[0] |= ~situations.any(axis=0)
    return [(group, _part(fit, group, rows, values)) for group, rows in zip(groups, situations, strict=True)]


def _part(fit: Fit, factors: Bools, rows: Bools, values: Floats) -> Fit:
    return evolve(
        fit,
        lower=np.where(factors, fit.lower, values),
        upper=np.where(factors, fit.upper, values),
        steps=np.where(factors, fit.steps, np.nan),
        start=values,
        weights=np.where(rows, fit.weights, 0.0),
        z_floor=None if fit.z_floor is None else np.where(rows, fit.z_floor, -np.inf),
        z_ceiling=None if fit.z_ceiling is None else np.where(rows, fit.z_ceiling, np.inf),
        constraints=fit.constraints and fit.constraints.take(fit.constraints.holding(factors)),
    )
