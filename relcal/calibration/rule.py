"""A design format applied to some situations: z as a function of the free factors.

A format that offers a `ratio` gets exact slopes and interval bounds; any other, central differences.
"""

from collections.abc import Mapping, Sequence
from functools import cached_property

import numpy as np
from attrs import evolve, frozen

from relcal.base.arrays import Bools, Floats, Ints, as_floats
from relcal.calibration.factor import Factor, symbols_of
from relcal.calibration.format import DesignFormat, Ratio
from relcal.calibration.problem import LinearForm
from relcal.calibration.ratio import RatioLimits, as_expression, linearised, spread_out
from relcal.expression.expression import Expression, Program
from relcal.reliability.limit_state import Formula
from relcal.reliability.structure import structure_of
from relcal.situations.situations import Situations

_DIFFERENCE_STEP = 1e-6  # of the factor: small against curvature, and large against rounding
_JUMP = 1e3  # a change so many times the step, and the change on the other side, is no slope
_LEAST_SIZE = 1e-2  # a factor at 0 still needs a step
_MOST_DENSE = 40  # with more free factors, the formula is quicker than a matrix that is mostly 0


@frozen(eq=False)
class _Explicit:
    """A ratio in which all that does not depend on a free factor has been worked out."""

    ratio: Ratio
    z: Expression
    columns: Mapping[str, Floats]


@frozen(eq=False, slots=False)
class DesignRule:
    """Implements `Rule`. `places` says which of the `factors` each symbol means in each situation."""

    format: DesignFormat
    situations: Situations
    factors: tuple[Factor, ...]
    places: Mapping[str, Ints]

    @classmethod
    def of(cls, format: DesignFormat, situations: Situations, factors: Sequence[Factor]) -> "DesignRule":
        places = {symbol: np.empty(situations.count, dtype=np.intp) for symbol in symbols_of(factors)}
        for index, factor in enumerate(factors):
            places[factor.symbol][slice(None) if factor.rows is None else factor.rows] = index
        return cls(format, situations, tuple(factors), places)

    def take(self, rows: Ints) -> "DesignRule":
        places = {symbol: place[rows] for symbol, place in self.places.items()}
        return evolve(self, situations=self.situations.take(rows), places=places)

    def narrowed(self, rows: Ints) -> "DesignRule":
        """The rule in some situations, with only the factors that these use."""
        taken = self.take(rows)
        used = np.unique(list(taken.places.values()))
        places = {symbol: np.searchsorted(used, place) for symbol, place in taken.places.items()}
        return evolve(taken, factors=tuple(self.factors[index] for index in used), places=places)

    def fixing(self, values: Mapping[str, float]) -> "DesignRule":
        """The rule with some factors fixed, by name."""
        fixed = (f.fixed_at(values[f.name]) if f.name in values else f for f in self.factors)
        return evolve(self, factors=tuple(fixed))

    @cached_property
    def free(self) -> tuple[Factor, ...]:
        return tuple(factor for factor in self.factors if factor.free)

    @property
    def initial(self) -> Floats:
        return as_floats([factor.initial for factor in self.free])

    @cached_property
    def uses(self) -> Ints:
        among_free = np.where(self._is_free, np.cumsum(self._is_free) - 1, -1)
        uses = [among_free[self.places[symbol]] for symbol in self._free_symbols]
        return np.array(uses, dtype=np.intp).reshape(-1, self.situations.count)

    def all_values(self, values: Floats) -> Floats:
        """The fixed factors' values with those of the free ones filled in, (..., len(factors))."""
        full = np.empty((*values.shape[:-1], len(self.factors)))
        full[...] = [factor.lower for factor in self.factors]
        full[..., self._is_free] = values
        return full

    def by_symbol(self, values: Floats) -> dict[str, Floats]:
        """Each symbol's value in each situation, as arrays that broadcast to (..., N)."""
        return {**self._fixed_symbols, **self._free_values(values)}

    def demand(self, values: Floats) -> Floats:
        """The z that the format asks for, which may lie outside its range."""
        if self._explicit is None:
            z = as_floats(self.format.design(self.situations, self.by_symbol(values)))
        else:
            z = self._explicit.z.evaluate({**self._explicit.columns, **self._free_values(values)})
        shape = (*values.shape[:-1], self.situations.count)
        return z if z.shape == shape else np.broadcast_to(z, shape)

    def design(self, values: Floats) -> Floats:
        return np.maximum(self.demand(values), self.situations.z_lower)

    def jacobian(self, values: Floats) -> Floats:
        return self._by_factor(self.slopes(values))

    def slopes(self, values: Floats) -> list[Floats]:
        """dz by each free symbol, in the order of `uses`."""
        if self._explicit is None:
            return self._difference_slopes(values)
        z, *slopes = self._slope_program({**self._explicit.columns, **self._free_values(values)})
        return [np.where(z < self.situations.z_lower, 0.0, slope) for slope in slopes]

    def bounds(self, lower: Floats, upper: Floats) -> tuple[Floats, Floats] | None:
        if self._explicit is None:
            return None
        if self._ratio_limits is not None and (limits := self._ratio_limits.over(lower, upper)):
            least, most = (np.maximum(end, self.situations.z_lower) for end in limits)
            return least, most
        boxes = {name: (column, column) for name, column in self._explicit.columns.items()}
        low, high = self._free_values(lower), self._free_values(upper)
        least, most = self._explicit.z.bounds(boxes | {name: (low[name], high[name]) for name in low})
        shape = (*lower.shape[:-1], self.situations.count)
        # Where the rule may be undefined, nothing is known of z.
        return (
            np.broadcast_to(np.fmax(least, self.situations.z_lower), shape),
            np.broadcast_to(np.fmin(np.maximum(most, self.situations.z_lower), np.inf), shape),
        )

    @property
    def smooth(self) -> bool:
        """Whether z is known to be one ratio, with no kink, jump or wave in the free factors."""
        if self._explicit is None or len((ratio := self._explicit.ratio).loads) > 1:
            return False
        symbols = frozenset(self._free_symbols)
        parts = (structure_of(Formula(part), symbols) for part in (*ratio.loads, ratio.resistance))
        return all(part.smooth and not part.wavy for part in parts)

    def linear_form(self) -> LinearForm | None:
        return self._linear_form

    @cached_property
    def _linear_form(self) -> LinearForm | None:
        return None if self._explicit is None else self._form_of(self._explicit.ratio)

    @cached_property
    def _ratio_limits(self) -> RatioLimits | None:
        if self._explicit is None or len(self.free) > _MOST_DENSE:
            return None
        form = self._form_of(spread_out(self._explicit.ratio, self._free_symbols))
        return None if form is None else RatioLimits.of(form)

    def _form_of(self, given: Ratio) -> LinearForm | None:
        ratio = linearised(given, self._free_symbols)
        if ratio is None:
            return None
        load = np.array([self._coefficients(load) for load in ratio.loads])
        least = np.broadcast_to(self.situations.z_lower, self.situations.count)
        return LinearForm(load, self._coefficients(ratio.resistance), least)

    def _coefficients(self, linear: Expression) -> Floats:
        assert self._explicit is not None
        at_zero = {**self._explicit.columns, **self._free_values(np.zeros(len(self.free)))}
        constant, *slopes = Program([linear, *map(linear.derivative, self._free_symbols)])(at_zero)
        return np.column_stack([self._by_factor(slopes), np.broadcast_to(constant, self.situations.count)])

    def _by_factor(self, slopes: Sequence[Floats]) -> Floats:
        """Derivatives by each free symbol, spread out to (N, K). A fixed factor's go to a spare column."""
        spread = np.zeros((self.situations.count, len(self.free) + 1))
        for slope, cells in zip(slopes, self._cells, strict=True):
            spread.ravel()[cells] = slope
        return spread[:, :-1]

    def _difference_slopes(self, values: Floats) -> list[Floats]:
        """One call of the format, on factors of shape (3, symbols, N): each symbol as it is, up and down."""
        count, factors, steps = len(self._free_symbols), self.by_symbol(values), []
        for position, symbol in enumerate(self._free_symbols):
            steps.append(_DIFFERENCE_STEP * np.maximum(np.abs(factors[symbol]), _LEAST_SIZE))
            signs = np.multiply.outer([0.0, 1.0, -1.0], np.arange(count) == position)
            factors[symbol] = factors[symbol] + signs[..., None] * steps[-1]
        z = np.maximum(self.format.design(self.situations, factors), self.situations.z_lower)
        here, above, below = np.broadcast_to(z, (3, count, self.situations.count))
        # Next to a jump, or to factors that no z passes, only one side is left.
        sides = np.array([above - here, here - below])
        smooth = np.maximum(np.abs(sides[::-1]), _DIFFERENCE_STEP * np.abs(here))
        sides[(np.abs(sides) > _JUMP * smooth) & (smooth > 0)] = np.nan
        change = np.nansum(sides, axis=0) / np.maximum(np.isfinite(sides).sum(axis=0), 1)
        return [rise / step for rise, step in zip(change, steps, strict=True)]

    def _free_values(self, values: Floats) -> dict[str, Floats]:
        full = self.all_values(values)
        return {symbol: full[..., self._compact_places[symbol]] for symbol in self._free_symbols}

    @cached_property
    def _cells(self) -> Ints:
        """Where `_by_factor` puts each free symbol's derivatives, counted through the rows."""
        width = len(self.free) + 1
        return self.uses % width + width * np.arange(self.situations.count)

    @cached_property
    def _is_free(self) -> Bools:
        return np.array([factor.free for factor in self.factors], dtype=bool)

    @cached_property
    def _free_symbols(self) -> list[str]:
        return symbols_of(self.free)

    @cached_property
    def _compact_places(self) -> dict[str, Ints]:
        """A symbol that means the same factor everywhere needs no array over the situations."""
        return {name: at[:1] if (at == at[0]).all() else at for name, at in self.places.items()}

    @cached_property
    def _fixed_symbols(self) -> dict[str, Floats]:
        values = as_floats([factor.lower for factor in self.factors])
        places = self._compact_places
        return {name: values[places[name]] for name in places if name not in self._free_symbols}

    @cached_property
    def _explicit(self) -> _Explicit | None:
        if not hasattr(self.format, "ratio"):
            return None
        ratio = self.format.ratio(self.situations, list(self.places))
        known = evolve(self.situations, values={**self.situations.values, **self._fixed_symbols})
        (resistance, *loads), columns = known.fold_known([ratio.resistance, *ratio.loads], self._free_symbols)
        folded = Ratio(tuple(loads), resistance)
        return _Explicit(folded, as_expression(folded), columns)

    @cached_property
    def _slope_program(self) -> Program:
        assert self._explicit is not None
        return Program([self._explicit.z, *map(self._explicit.z.derivative, self._free_symbols)])
