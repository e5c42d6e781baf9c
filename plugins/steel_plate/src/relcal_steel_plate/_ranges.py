"""The least and the greatest value of each quantity."""

import numpy as np
from numpy.typing import ArrayLike

from relcal.base import Floats, InputError

RANGES = {
    "bias": (0.1, 10.0),
    "cov": (0.0, 0.6),
    "resistance_cov": (0.01, 0.6),
    "load_ratio": (0.0, 100.0),
    "safety_factor": (0.1, 20.0),
    "central_factor": (0.001, 1e5),
    "target_beta": (0.0, 8.0),
    "factor": (0.001, 1000.0),
    "slenderness": (0.0, 1.4),
    "width_thickness": (0.0, 1e4),
    "stress": (1e-12, 1e15),
    "yield_strain": (1e-4, 0.02),
    "k": (0.1, 100.0),
    "poisson": (0.0, 0.5),
    "c": (0.1, 1.4),
}
_ADVICE = {
    "cov": ". Write 0.2 for 20 %",
    "slenderness": ". The strength curves end there",
    "yield_strain": ". Give both in one unit",
}


def bounds(quantity: str) -> dict[str, float]:
    """A range as the readers of a `Section` take it."""
    return dict(zip(("at_least", "at_most"), RANGES[quantity], strict=True))


def checked(quantity: str, values: ArrayLike, name: str = "") -> Floats:
    """`values` as floats; or an `InputError` about the argument `name`, if that is not the quantity's."""
    least, greatest = RANGES[quantity]
    array = np.asarray(values)
    if array.dtype.kind not in "fiu":
        found = f"{values!r:.80}"
    elif (valid := (array >= least) & (array <= greatest)).all():
        return array.astype(np.float64)
    else:
        found = f"{array[~valid][0]:g}"
    advice = _ADVICE.get(quantity, "")
    raise InputError(f"found {found}; it must lie from {least:g} to {greatest:g}{advice}", name or quantity)
