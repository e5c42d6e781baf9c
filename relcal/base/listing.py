"""Long lists in messages, cut short."""

from collections.abc import Sequence

import numpy as np
from numpy.typing import ArrayLike


def how_many_shown(count: int, most: int) -> int:
    """`most` of the items, or all if only one would be left: it takes no more room than "and 1 more"."""
    return count if count <= most + 1 else most


def listed(names: Sequence[object], most: int) -> str:
    """Such as "a, b, c and 12 more"."""
    shown = how_many_shown(len(names), most)
    more = f" and {len(names) - shown:,} more" if shown < len(names) else ""
    return ", ".join(map(str, names[:shown])) + more


def spanned(values: ArrayLike, decimals: int = 2) -> str:
    """Numbers for a sentence: "0.85 to 0.91", or one number if the ends print alike. NaN is left out."""
    numbers = np.asarray(values, dtype=float).ravel()
    ends = (f"{end.reduce(numbers, initial=np.nan):z.{decimals}f}" for end in (np.fmin, np.fmax))
    return " to ".join(dict.fromkeys(ends))
