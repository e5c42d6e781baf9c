"""Array types, and the convention that rows lie on the last axis."""

from typing import Any, TypeAlias

import numpy as np
from numpy.typing import ArrayLike, NDArray

Floats: TypeAlias = NDArray[np.float64]
Ints: TypeAlias = NDArray[np.intp]
Bools: TypeAlias = NDArray[np.bool_]
Rows: TypeAlias = Ints | Bools | slice


def as_floats(values: ArrayLike) -> Floats:
    """`values` as a float array, without a copy where it is one already."""
    return np.asarray(values, dtype=np.float64)


def every(mask: Bools | np.bool_ | bool) -> bool:
    """`np.all`, which takes ten times as long for one value. Reading a study asks mostly about those."""
    if isinstance(mask, np.ndarray) and mask.size != 1:
        return bool(mask.all())
    return bool(mask)


def some(mask: Bools | np.bool_ | bool) -> bool:
    """`np.any`, as quick as `every`."""
    if isinstance(mask, np.ndarray) and mask.size != 1:
        return bool(mask.any())
    return bool(mask)


def take_rows(values: NDArray[Any], rows: Rows) -> NDArray[Any]:
    """Some rows of an array. A 0-d array is shared by all rows and stays as it is."""
    if values.ndim == 0:
        return values
    return values[rows] if values.ndim == 1 else values[..., rows]


def rows_of(groups: Ints, size: int) -> Ints:
    """The rows of some groups, where each group is `size` rows in a run."""
    return (groups[:, None] * size + np.arange(size)).ravel()
