"""A batch of reliability problems."""

import math
from collections.abc import Callable, Mapping
from functools import cached_property
from typing import Any, TypeVar

import numpy as np
from attrs import Factory, evolve, field, frozen

from relcal.base.arrays import Floats, Ints, Rows, as_floats, take_rows
from relcal.base.errors import InputError
from relcal.probability.distribution import Distribution
from relcal.reliability.black_box import ModelError, locate_failure
from relcal.reliability.calls import record_calls
from relcal.reliability.limit_state import Abilities, LimitState
from relcal.reliability.structure import Structure, structure_of
from relcal.reliability.time.life import Life

Answer = TypeVar("Answer")


def _arrays(constants: Mapping[str, Floats | float]) -> Mapping[str, Floats]:
    return {name: as_floats(values) for name, values in constants.items()}


def _take_matrices(matrices: Floats | None, rows: Rows) -> Floats | None:
    return matrices if matrices is None or matrices.ndim == 2 else matrices[..., rows]


@frozen(eq=False)
class Problem:
    """One limit state in each of `rows` rows. It can be sliced and pickled.

    `constants` holds the other names that g reads, each of shape (rows,) or (). `correlation` is that of
    the underlying normals, in the order of `variables`: (n, n), or (n, n, rows). `pearson` is that of the
    variables themselves, in the same form. `origin` keeps each row's number in the first batch through every
    slice, so that an error can name the row. `single` tells a problem on its own from one row of a batch.
    With a `life`, g is the margin at one instant of it, and only a method with `solves_life` will do.

    Points of standard normal space have the shape (n, ..., rows).
    """

    variables: Mapping[str, Distribution]
    limit_state: LimitState
    constants: Mapping[str, Floats] = field(factory=dict, converter=_arrays)
    rows: int = 1
    correlation: Floats | None = None
    origin: Ints = field(default=Factory(lambda self: np.arange(self.rows), takes_self=True))
    pearson: Floats | None = field(default=None, kw_only=True)
    single: bool = field(default=Factory(lambda self: self.rows == 1, takes_self=True), kw_only=True)
    life: Life | None = field(default=None, kw_only=True)

    def take(self, rows: Rows) -> "Problem":
        """Some of the rows, which may repeat."""
        origin = self.origin[rows]
        return Problem(
            {name: variable.take(rows) for name, variable in self.variables.items()},
            self.limit_state,
            {name: take_rows(values, rows) for name, values in self.constants.items()},
            len(origin),
            _take_matrices(self.correlation, rows),
            origin,
            pearson=_take_matrices(self.pearson, rows),
            single=self.single and len(origin) == 1,
            life=None if self.life is None else self.life.take(rows),
        )

    def require_timeless(self, method: object) -> None:
        """Refuse a life on behalf of a method that would ignore it."""
        if self.life is not None and not getattr(type(method), "solves_life", False):
            raise InputError(
                f"the method {type(method).__name__} knows nothing of time and evidence; "
                'use method = "simulation"'
            )

    def with_constant(self, name: str, values: Floats | float) -> "Problem":
        return evolve(self, constants={**self.constants, name: as_floats(values)})

    @cached_property
    def abilities(self) -> Abilities:
        return Abilities.of(self.limit_state)

    @property
    def structure(self) -> Structure:
        return structure_of(self.abilities.formula, frozenset(self.variables))

    @cached_property
    def cholesky(self) -> Floats | None:
        """The lower factor of `correlation`, of shape (n, n, rows) or (n, n, 1)."""
        if self.correlation is None:
            return None
        stacked = np.moveaxis(np.atleast_3d(self.correlation), -1, 0)
        return np.ascontiguousarray(np.moveaxis(np.linalg.cholesky(stacked), 0, -1), dtype=np.float64)

    def correlate(self, u: Floats) -> Floats:
        """Each variable's own normal value, Phi^-1(F(x)), at the independent normal point `u`."""
        if self.cholesky is None:
            return u
        # A matrix product would round differently for different numbers of rows.
        factor = np.expand_dims(self.cholesky, tuple(range(2, u.ndim)))
        normals = factor[:, 0] * u[0]
        for column in range(1, len(u)):
            normals[column:] += factor[column:, column] * u[column]
        return as_floats(normals)

    def to_physical(self, u: Floats) -> dict[str, Floats]:
        """The variables' values at `u`."""
        normals = zip(self.variables.items(), self.correlate(u), strict=True)
        return {name: variable.from_normal(normal)[0] for (name, variable), normal in normals}

    def margin(self, u: Floats) -> Floats:
        """g at `u`, of shape (..., rows); NaN where it is undefined."""
        with np.errstate(all="ignore"):
            return self.margin_at(self.to_physical(u), (*u.shape[1:-1], self.rows))

    def margin_at(self, values: Mapping[str, Floats], shape: tuple[int, ...]) -> Floats:
        """g for `values` of the variables, which broadcast to `shape`, (..., rows)."""
        margin = as_floats(self.call(self.limit_state, values, shape))
        return margin if margin.shape == shape else np.broadcast_to(margin, shape)

    def call(
        self,
        model: Callable[[Mapping[str, Floats]], Answer],
        values: Mapping[str, Floats],
        shape: tuple[int, ...],
    ) -> Answer:
        """Call the limit state or one of its methods, count the points, and name the row if it raises."""
        record_calls(math.prod(shape))
        inputs = {**self.constants, **values}
        try:
            return model(inputs)
        except ModelError as error:
            raise self._in_row(error) from error.__cause__
        except (InputError, MemoryError):  # neither is the fault of one point
            raise
        except Exception as error:
            read: dict[str, Any] = {n: np.broadcast_to(inputs[n], shape) for n in self.limit_state.names}
            raise self._in_row(locate_failure(model, read, error)) from error

    def _in_row(self, error: ModelError) -> ModelError:
        column = error.position[-1] if error.position and self.rows > 1 else 0
        return ModelError(error.reason, error.inputs, error.position, int(self.origin[column]))
