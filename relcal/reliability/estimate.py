"""What a reliability method returns."""

from collections.abc import Mapping
from enum import IntEnum

import numpy as np
from attrs import Factory, field, frozen
from numpy.typing import NDArray
from scipy.special import ndtr

from relcal.base.arrays import Floats, Ints


class Status(IntEnum):
    """How a row ended. Only an `OK` row has an index; an impossible failure is `OK` with beta = inf."""

    OK = 0
    NOT_CONVERGED = 1
    UNDEFINED = 2
    """g has no value where the method needs one."""
    BELOW_TARGET = 3
    """Inverse problems: beta stays below the target over the whole range."""
    ABOVE_TARGET = 4
    """Inverse problems: beta stays above the target over the whole range."""


@frozen(eq=False)
class Flag:
    """A coded warning about some rows, the worst of which has the largest `severity`.

    `message` is a `str.format` template, filled in with one row's entries of `values`.
    """

    code: str
    rows: Ints
    message: str
    values: Mapping[str, Floats] = field(factory=dict)
    severity: Floats = field(default=Factory(lambda self: np.zeros(len(self.rows)), takes_self=True))


@frozen(eq=False)
class DesignPoints:
    """The design points that matter, in independent standard normal space.

    `u` is each row's nearest one, (n, rows), and NaN where there is none. `direction` is the unit normal
    there that points into failure. Competing points are few, so they are listed: `other_u[:, k]` belongs
    to row `other_rows[k]`.
    """

    u: Floats
    direction: Floats
    other_rows: Ints = field(factory=lambda: np.empty(0, dtype=np.intp))
    other_u: Floats = field(default=Factory(lambda self: np.empty((len(self.u), 0)), takes_self=True))


@frozen(eq=False)
class Estimate:
    """Each row's reliability. A failed row has a `status` other than `OK`, and never raises.

    `error` is the standard error of beta, 0 unless it was sampled. `beta_check` is an independent
    estimate, NaN in the rows that got none.
    """

    beta: Floats
    status: NDArray[np.int8] = field(
        default=Factory(lambda self: np.isnan(self.beta).astype(np.int8), takes_self=True)
    )
    error: Floats = field(default=Factory(lambda self: np.zeros(len(self.beta)), takes_self=True))
    points: DesignPoints | None = field(default=None, kw_only=True)
    pf_cov: Floats | None = field(default=None, kw_only=True)
    beta_check: Floats | None = field(default=None, kw_only=True)
    flags: tuple[Flag, ...] = field(default=(), kw_only=True)

    @property
    def pf(self) -> Floats:
        return ndtr(-self.beta)
