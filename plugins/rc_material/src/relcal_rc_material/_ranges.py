"""The ranges within which the section models hold."""

from collections.abc import Mapping

import numpy as np
from numpy.typing import ArrayLike

from relcal.base import Floats, InputError

# The upper end keeps out a divisor such as gamma_c = 1.5, given in place of its inverse.
FACTOR = (0.1, 1.25)
STEEL_RATIO = (1e-4, 0.10)
BLOCK = (0.4, 0.8)


def within(name: str, values: ArrayLike, low: float, high: float, remark: str = "") -> Floats:
    """`values` as floats, or an `InputError` that gives the range."""
    try:
        numbers = np.asarray(values, dtype=float)
    except (TypeError, ValueError):
        raise InputError(f"found {values!r:.80}; give a number or an array of numbers", name) from None
    outside = ~((numbers >= low) & (numbers <= high))
    if outside.any():
        message = f"found {numbers[outside].flat[0]:g}; give a number from {low:g} to {high:g}{remark}"
        raise InputError(message, name)
    return numbers


def factors(phi_s: ArrayLike, phi_c: ArrayLike) -> tuple[Floats, Floats]:
    remark = ". It multiplies the strength, as 1 / gamma does"
    return within("phi_s", phi_s, *FACTOR, remark), within("phi_c", phi_c, *FACTOR, remark)


def rows(arrays: Mapping[str, Floats]) -> list[Floats]:
    """Single values and lists, as lists of one length."""
    shapes = {name: array.shape for name, array in arrays.items() if array.size != 1 or array.ndim > 1}
    if len(set(shapes.values())) > 1 or any(len(shape) > 1 or 0 in shape for shape in shapes.values()):
        raise InputError(f"found arrays of the shapes {shapes}; give single numbers or equally long lists")
    return list(np.broadcast_arrays(*map(np.atleast_1d, arrays.values())))
