"""Finds values that are statistics of the rows above them, where no label says so for certain."""

import re
from typing import NamedTuple

import numpy as np

from relcal.base.arrays import Floats, Ints
from relcal.data.body import Body
from relcal.data.cells import as_text

_ROUNDING = 5e-3
_CLOSING_ROWS = 8
_MOST_ROWS_IN_SERIES = 1000
_NAMES_A_STATISTIC = re.compile(r"\b(?:mean|average|avg|(?:sub)?total|sum)\b|mittel|평균|[소합]계", re.I)


class Suspect(NamedTuple):
    """Rows that hold the `statistic` of those above. `sure` if that can hardly be chance."""

    rows: list[int]
    statistic: str
    sure: bool = False


def closing_statistic(body: Body, values: Floats) -> Suspect | None:
    """The row with which a sum or a mean, and perhaps further statistics, close the column."""
    rows = np.flatnonzero(~np.isnan(values))
    if rows.size < 4 or np.abs(values[rows]).max() > 1e150:
        return None
    return _closing_block(body, values[rows], rows) or _last_value(body, values[rows], rows)


def _closing_block(body: Body, values: Floats, rows: Ints) -> Suspect | None:
    """A mean that has the standard deviation below it, or a name unlike all those above it."""
    for index in range(max(len(rows) - _CLOSING_ROWS, 3), len(rows)):
        value, above, below = values[index], values[:index], values[index + 1 :]
        if abs(value - above.mean()) > _ROUNDING * abs(value) or not np.ptp(above):
            continue
        spreads = np.array([[above.std()], [above.std(ddof=1)]])
        if (np.isclose(below, spreads, rtol=0.02, atol=0) & (below < above.min())).any():
            return Suspect([rows[index]], "mean", sure=value not in above)
        if _named_otherwise(body, rows[index]) or (below.size and body.stands_apart(rows[index])):
            return Suspect([rows[index]], "mean")
    return None


def _named_otherwise(body: Body, row: int) -> bool:
    """Whether the rows above are numbered, as S1, S2 and so on, while this one has a word."""
    names = [as_text(cell) for cell in body.columns[0][max(row - 50, 0) : row + 1].tolist()]
    numbered = [any(map(str.isdigit, name)) for name in names]
    return all(numbered[:-1]) and not numbered[-1] and names[-1] != ""


def _last_value(body: Body, values: Floats, rows: Ints) -> Suspect | None:
    last, above = values[-1], values[:-1]
    incomplete = any(cells[rows[-1]] == "" and (cells[rows[:-1]] != "").all() for cells in body.columns)
    apart = body.stands_apart(rows[-1])
    odd = incomplete or apart
    tolerance = (_ROUNDING if odd else 1e-9) * abs(last)
    if abs(last - above.sum()) <= tolerance and np.count_nonzero(above) > 2:
        return Suspect([rows[-1]], "sum", sure=odd or above.size > 7)
    if abs(last - above.mean()) <= tolerance and last not in above and (odd or last != round(last, 2)):
        return Suspect([rows[-1]], "mean", sure=incomplete and apart)
    return None


def series_statistics(body: Body, values: Floats) -> Suspect | None:
    """Rows with no name, or one such as 'Mean A', that each hold the mean or sum of the series above them."""
    if len(values) > _MOST_ROWS_IN_SERIES or (np.abs(values) > 1e150).any():
        return None
    for cells in body.columns:
        named = np.flatnonzero([bool(_NAMES_A_STATISTIC.search(str(cell))) for cell in cells.tolist()])
        ends = named if named.size else np.flatnonzero(cells == "")
        parts = (values[start:end] for start, end in zip([0, *(ends + 1)], ends, strict=False))
        series = [part[~np.isnan(part)] for part in parts]
        if len(series) < (1 if named.size else 2) or min(map(len, series)) < 2:
            continue
        for name, statistic in (("mean", np.mean), ("sum", np.sum)):
            found = [statistic(part) for part in series]
            if any(map(np.ptp, series)) and np.allclose(found, values[ends], rtol=_ROUNDING, atol=0):
                return Suspect(ends.tolist(), name)
    return None
