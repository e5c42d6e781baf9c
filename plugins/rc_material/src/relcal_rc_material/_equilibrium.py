"""Finds the state of strain in which a section carries its load."""

from collections.abc import Callable
from typing import TypeAlias

import numpy as np
from numpy.typing import ArrayLike
from scipy.optimize.elementwise import find_root

from relcal.base import Floats, InputError, Range
from relcal_rc_material.sections import Sections

Resultants: TypeAlias = Callable[[Sections, Floats], tuple[Floats, Floats]]
"""From N sections and a state of each, (N,): the axial force and the moment."""

_BLOCK = 50_000


def per_section(name: str, values: ArrayLike, sections: Sections, high: float) -> Floats:
    """Values from 0 to `high` that are shared, (E,), or each section's own, (N, E), as (N, E)."""
    numbers = np.atleast_2d(Range(0, high).check(name, values))
    if numbers.ndim > 2 or len(numbers) not in (1, len(sections)):
        message = f"found the shape {numbers.shape}; give a list, or one for each of {len(sections)} sections"
        raise InputError(message, name)
    return np.broadcast_to(numbers, (len(sections), numbers.shape[1]))


def evaluate(
    resultants: Resultants, sections: Sections, states: Floats, rows: ArrayLike | None = None
) -> Floats:
    """Force and moment, (2, ...), in `states` of the sections `rows`; by default a row of states for each."""
    owners = np.arange(len(sections))[:, None] if rows is None else np.asarray(rows, dtype=np.intp)
    owners, flat = np.broadcast_to(owners, states.shape).ravel(), states.ravel()
    found = np.empty((2, flat.size))
    size = _BLOCK // max(sections.depths.shape[1], 16)
    for first in range(0, flat.size, size):
        block = slice(first, first + size)
        found[:, block] = resultants(sections.take(owners[block]), flat[block])
    return found.reshape(2, *states.shape)


def first_state(
    resultants: Resultants, sections: Sections, knots: Floats, force: ArrayLike = 0.0, lean: ArrayLike = 0.0
) -> Floats:
    """The least state, (N, E), at which (1 - lean) P - lean M rises to `force`; NaN where it never does.

    The ascending `knots`, (N, K), are scanned first, because there can be several such states.
    """
    owners, force, lean = np.broadcast_arrays(np.arange(len(sections))[:, None], force, lean)

    def excess(carried: Floats, force: Floats, lean: Floats) -> Floats:
        return np.asarray((1 - lean) * carried[0] - lean * carried[1] - force)

    at_knots = evaluate(resultants, sections, knots)[:, :, None]
    upper = (excess(at_knots, force[..., None], lean[..., None]) > 0).argmax(axis=-1)
    reached = upper > 0
    states = np.full(upper.shape, np.nan)
    if reached.any():
        owners, upper = owners[reached], upper[reached]
        states[reached] = find_root(
            lambda state, rows, *load: excess(evaluate(resultants, sections, state, rows), *load),
            (knots[owners, upper - 1], knots[owners, upper]),
            args=(owners, force[reached], lean[reached]),
            tolerances={"xrtol": 1e-12},
        ).x
    return states
