"""How numbers are set out, on the terminal and on the page alike."""

import math
from typing import Any


def format_number(value: Any, digits: int = 5) -> str:
    """A cell as text, with `digits` significant figures. What has no value is a dash."""
    if isinstance(value, bool):
        return "yes" if value else "no"
    if isinstance(value, int):
        return f"{value:,}" if abs(value) >= 10_000 else str(value)
    if value is None or (isinstance(value, float) and math.isnan(value)):
        return "-"
    if not isinstance(value, float):
        return str(value)
    if 10**digits <= abs(value) < 1e9:
        return f"{value:,.0f}"
    return f"{value:.{digits - 1}e}" if 0 < abs(value) < 1e-3 else f"{value + 0.0:.{digits}g}"


def format_column(values: list[Any], digits: int = 5) -> list[str]:
    """Cells in one notation, where their sizes allow it, so that they line up."""
    style = shared_style([abs(cell) for cell in values if _is_finite_float(cell) and cell], digits)
    return [
        format(cell + 0.0, style) if style and _is_finite_float(cell) else format_number(cell, digits)
        for cell in values
    ]


def _is_finite_float(cell: Any) -> bool:
    return isinstance(cell, float) and math.isfinite(cell)


def shared_style(sizes: list[float], digits: int) -> str | None:
    """One format for numbers of these sizes, such as ".3f", unless they differ too much."""
    largest, least = max(sizes, default=1.0), min(sizes, default=1.0)
    if largest < 1e-2 and not all(round(size, 3) == size for size in sizes):
        return f".{digits - 2}e"
    if largest >= 10**digits or (least < largest / 1000 and least < 1e-3):
        return None
    most = max(digits - 1 - max(0, math.floor(math.log10(largest))), 2 - math.floor(math.log10(least)))
    exact = (
        places for places in range(most) if all(abs(round(size, places) - size) < 1e-9 for size in sizes)
    )
    return f".{next(exact, most)}f"
