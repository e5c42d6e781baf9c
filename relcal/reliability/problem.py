"""A batch of reliability problems."""

from collections.abc import Mapping

import numpy as np
from attrs import Factory, evolve, field, frozen

from relcal.base.arrays import Floats, Ints, Rows, as_floats, take_rows
from relcal.probability.distribution import Distribution
from relcal.reliability.limit_state import LimitState


def _arrays(constants: Mapping[str, Floats | float]) -> Mapping[str, Floats]:
    return {name: as_floats(values) for name, values in constants.items()}


@frozen(eq=False)
class Problem:
    """One limit state in each of `rows` rows. It can be sliced and pickled.

    `constants` holds the other names that g reads, each of shape (rows,) or (). `correlation` is that of
    the underlying normals, in the order of `variables`: (n, n), or (n, n, rows). `origin` keeps each row's
    number in the first batch through every slice, so that an error can name the row.

    Points of standard normal space have the shape (n, ..., rows).
    """

    variables: Mapping[str, Distribution]
    limit_state: LimitState
    constants: Mapping[str, Floats] = field(factory=dict, converter=_arrays)
    rows: int = 1
    correlation: Floats | None = None
    origin: Ints = field(default=Factory(lambda self: np.arange(self.rows), takes_self=True))

    def take(self, rows: Rows) -> "Problem":
        """Some of the rows, which may repeat."""
        origin = self.origin[rows]
        correlation = self.correlation
        if correlation is not None and correlation.ndim == 3:
            correlation = correlation[..., rows]
        return Problem(
            {name: variable.take(rows) for name, variable in self.variables.items()},
            self.limit_state,
            {name: take_rows(values, rows) for name, values in self.constants.items()},
            len(origin),
            correlation,
            origin,
        )

    def with_constant(self, name: str, values: Floats | float) -> "Problem":
        return evolve(self, constants={**self.constants, name: as_floats(values)})

    def correlate(self, u: Floats) -> Floats:
        """Each variable's own normal value, Phi^-1(F(x)), at the independent normal point `u`."""
        if self.correlation is None:
            return u
        if self.correlation.ndim == 2:
            return np.tensordot(np.linalg.cholesky(self.correlation), u, axes=1)
        factor = np.linalg.cholesky(np.moveaxis(self.correlation, -1, 0))
        return as_floats(np.einsum("rij,j...r->i...r", factor, u))

    def to_physical(self, u: Floats) -> dict[str, Floats]:
        """The variables' values at `u`."""
        normals = zip(self.variables.items(), self.correlate(u), strict=True)
        return {name: variable.from_normal(normal)[0] for (name, variable), normal in normals}

    def margin(self, u: Floats) -> Floats:
        """g at `u`, of shape (..., rows); NaN where it is undefined."""
        with np.errstate(all="ignore"):
            return np.broadcast_to(self.limit_state({**self.constants, **self.to_physical(u)}), u.shape[1:])
