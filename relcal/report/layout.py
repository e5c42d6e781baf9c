"""How numbers and keys are set out, on the terminal and on the page alike."""

import math
import re
from typing import Any

_LABELS = {
    "beta": "β",
    "beta_check": "β by an independent estimate",
    "beta_error": "standard error of β",
    "beta_min": "least β",
    "beta_max": "greatest β",
    "beta_mean": "mean β",
    "beta_std": "standard deviation of β",
    "target_beta": "target β",
    "worst_deviation": "largest distance from the target",
    "weight_below_target": "share of weight below the target",
    "pf": "failure probability",
    "pf_cov": "COV of the failure probability",
    "proved": "proved to be the best table",
    "lower_bound": "no table has an objective below",
    "z_ratio_mean": "mean strength, new over today's",
    "calls": "calls of the limit state",
    "bootstrap": "resamples behind the 90 % intervals",
    "std": "standard deviation",
    "cov": "COV",
    "n_censored": "censored values",
    "sample_mean": "mean of the sample",
    "sample_std": "standard deviation of the sample",
    "aic": "AIC",
    "anderson_darling": "Anderson-Darling statistic",
}
_PREFIXES = {"rounded_": "with rounded factors", "current_": "under today's code"}
_ENDS = {"min": "least", "max": "greatest", "mean": "mean", "error": "standard error of the"}
_SYMBOL = re.compile(r"_[^_](\[.*\])?$|^[^_]{1,2}_[^_]{1,2}$")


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
    style = _shared_style([abs(cell) for cell in values if _is_finite_float(cell) and cell], digits)
    return [
        format(cell + 0.0, style) if style and _is_finite_float(cell) else format_number(cell, digits)
        for cell in values
    ]


def _is_finite_float(cell: Any) -> bool:
    return isinstance(cell, float) and math.isfinite(cell)


def _shared_style(sizes: list[float], digits: int) -> str | None:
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


def summary_label(key: str) -> str:
    """A key of a result's summary in plain words."""
    for prefix, words in _PREFIXES.items():
        if key.startswith(prefix):
            rest = key.removeprefix(prefix)
            if prefix == "rounded_" and _SYMBOL.search(rest):
                return f"{rest} rounded"
            return f"{summary_label(rest)} {words}"
    stem, _, end = key.rpartition("_")
    if key not in _LABELS and stem and end in _ENDS:
        return f"{_ENDS[end]} {summary_label(stem)}"
    return _LABELS.get(key) or with_capitals(in_words(key))


def with_capitals(words: str) -> str:
    return re.sub(r"\b[Cc]ov(?=s?\b)", "COV", words).replace("weibull", "Weibull")


def in_words(key: str) -> str:
    """A key with spaces for its underscores, unless it is a symbol with a subscript, such as `k_r`."""
    if worded := re.fullmatch(r"(\w{3,})_((?:phi|gamma)_[^_])", key):
        return f"{in_words(worded[1])} {worded[2]}"
    return key if _SYMBOL.search(key) else key.replace("_", " ")
