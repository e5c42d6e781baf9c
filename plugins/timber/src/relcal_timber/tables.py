"""The printed tables of ASTM D5457-04a, as Kim (2009) reports them. Design uses these values."""

from collections.abc import Mapping
from functools import cache
from importlib.resources import files

import numpy as np
from attrs import frozen
from numpy.typing import ArrayLike, NDArray

from relcal.base import Floats, InputError, Notice, Range
from relcal_timber._limits import one_of

__all__ = ["ADJUSTMENT", "PHI_S", "k_r", "omega", "phi_c", "phi_s"]

PHI_S: Mapping[str, float] = {
    "compression": 0.90,
    "bearing": 0.90,
    "bending": 0.85,
    "tension": 0.80,
    "shear_lumber": 0.75,
    "shear_glulam": 0.75,
    "shear_scl": 0.75,
    "shear_ijoist": 0.75,
    "connections": 0.65,
}
"""The resistance factor of each property (Table 10)."""

ADJUSTMENT: Mapping[str, float] = {
    "compression": 1.9,
    "bearing": 1.9,
    "bending": 2.1,
    "tension": 2.1,
    "shear_lumber": 2.1,
    "shear_glulam": 2.1,
    "shear_scl": 3.15,
    "shear_ijoist": 2.37,
}
"""The factor A from the 5th percentile to the allowable stress (Table 11). Connections have none."""

SUSPECT_OMEGA = Notice(
    "misprint", "Ω draws on Table 9's 0.85 at a CVw of 0.45 and 60 tests, probably a misprint of 0.83."
)

_SHARED_COLUMNS = {"bearing": "compression", "shear_glulam": "shear_lumber"}


@frozen(eq=False)
class Printed:
    """A table with a row for each CVw."""

    cv_w: Floats
    heads: tuple[str, ...]
    cells: Floats


@cache
def printed(name: str) -> Printed:
    header, *lines = (files(__package__) / "data" / f"{name}.csv").read_text(encoding="utf-8").splitlines()
    rows = np.loadtxt(lines, delimiter=",")
    rows.flags.writeable = False
    return Printed(rows[:, 0], tuple(header.split(",")[1:]), rows[:, 1:])


def phi_s(prop: str) -> float:
    """The resistance factor of a property (Table 10)."""
    return PHI_S[one_of(prop, "property", PHI_S)]


def omega(cv_w: ArrayLike, n: ArrayLike) -> Floats:
    """The data confidence factor Ω for 30 to 5,000 tests and CVw up to 0.50 (Table 9).

    It is linear between entries, and below a CVw of 0.10 that of the first row.
    """
    return _interpolate(printed("omega").cells, cv_w, n)


def in_table_9(cv_w: Floats, n: Floats) -> NDArray[np.bool_]:
    return (np.round(cv_w, 12) <= 0.50) & (n >= 30) & (n <= 5000)


def in_table_12(cv_w: Floats) -> NDArray[np.bool_]:
    return (np.round(cv_w, 12) >= 0.10) & (np.round(cv_w, 12) <= 0.30)


def rests_on_misprint(cv_w: ArrayLike, n: ArrayLike) -> bool:
    """Whether `omega` draws on the 0.85 at a CVw of 0.45 and 60 tests, which should probably be 0.83."""
    table = printed("omega")
    suspect = np.outer(table.cv_w == 0.45, np.array(table.heads) == "60")
    return bool(np.any(_interpolate(suspect.astype(float), cv_w, n) > 1e-9))


def k_r(cv_w: ArrayLike, prop: str = "bending") -> Floats:
    """The reliability normalisation factor KR for CVw from 0.10 to 0.30 (Table 12), linear between rows."""
    table, name = printed("k_r"), normalised(prop)
    column = table.cells[:, table.heads.index(_SHARED_COLUMNS.get(name, name))]
    cov = _tabulated(cv_w, "cv_w", Range(0.10, 0.30, advice="Table 12 (KR) goes no further"))
    return np.interp(cov, table.cv_w, column)


def phi_c(cv_w: ArrayLike, prop: str = "bending") -> Floats:
    """The computed resistance factor KR φs. The paper's further factor 2.1/A is already in KR."""
    return k_r(cv_w, prop) * phi_s(prop)


def normalised(prop: str) -> str:
    """A property that has a KR."""
    if prop == "connections":
        raise InputError("Tables 11 and 12 have no A and no KR for connections", "property")
    return one_of(prop, "property", ADJUSTMENT)


def _tabulated(values: ArrayLike, name: str, allowed: Range) -> Floats:
    # Rounding keeps an end that was computed, such as 3 * 0.1, on the table.
    return allowed.check(name, np.round(Range(above=0, below=1e15).check(name, values), 12))


def _interpolate(cells: Floats, cv_w: ArrayLike, n: ArrayLike) -> Floats:
    table, advice = printed("omega"), "Table 9 (Ω) goes no further"
    cov = _tabulated(cv_w, "cv_w", Range(above=0, at_most=0.50, advice=advice))
    tests = Range(30, 5000, advice=advice).check("n", n)
    rows, columns = _weights(cov, table.cv_w), _weights(tests, np.array(table.heads, dtype=float))
    return np.asarray(np.sum((rows @ cells) * columns, axis=-1))


def _weights(values: Floats, knots: Floats) -> Floats:
    """The share of each knot in a linear interpolation, along a last axis."""
    return np.stack([np.interp(values, knots, unit) for unit in np.eye(len(knots))], axis=-1)
