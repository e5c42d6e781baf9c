"""Arrays as JSON values that are short, and that a browser reads at once."""

import base64
import math
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

_BYTE = 256


def number(value: float) -> float | str:
    """JSON has no infinity and no NaN, so they are spelt as JavaScript reads them."""
    if math.isfinite(value):
        return float(value)
    return "NaN" if math.isnan(value) else "Infinity" if value > 0 else "-Infinity"


def packed(values: ArrayLike, kind: str = "f8") -> Any:
    """One number if all are alike; else the bytes, of the distinct values and their codes if they are few."""
    flat = np.asarray(values, dtype=float).ravel()
    distinct, codes = np.unique(flat, return_inverse=True)
    if len(distinct) == 1:
        return number(distinct[0])
    if 0 < len(distinct) <= min(len(flat) // 3, _BYTE**2):
        narrow = "u1" if len(distinct) <= _BYTE else "u2"
        return {"values": as_bytes(distinct, kind), "codes": as_bytes(codes, narrow)}
    return as_bytes(flat, kind)


def as_bytes(values: ArrayLike, kind: str) -> dict[str, str]:
    return {"kind": kind, "bytes": base64.b64encode(np.asarray(values, dtype=f"<{kind}").tobytes()).decode()}
