"""The problem that an optimiser is given."""

from collections.abc import Sequence
from functools import cached_property
from typing import Any, Protocol

import numpy as np
from attrs import field, frozen
from numpy.typing import ArrayLike

from relcal.base.arrays import Bools, Floats, Ints, as_floats
from relcal.base.context import Context
from relcal.base.errors import AnalysisError, Faults
from relcal.base.result import Notice
from relcal.calibration.constraints.linear import TOLERANCE, Constraints
from relcal.calibration.measures import Measure

FLOOR_TOLERANCE = 1e-8  # the share by which a z may fall short of its floor: far below any effect on beta
_STEP_TOLERANCE = 1e-9  # of a step, since 0.3 / 0.1 is not quite 3 in floating point
_BLOCK = 15_000  # designs judged at once, so that their arrays stay in the cache
_NO_SIZE = 1e-9  # a z below this share of the typical one is 0, and cannot serve as a scale
_NEGLIGIBLE = 1e-14  # an objective, in units of the measure, that is only rounding


@frozen(eq=False)
class LinearForm:
    """A rule whose z is the largest of C ratios that are linear in the K free factors x.

    z = max over c of (load[c] @ [x, 1]) / (resistance @ [x, 1]), with `load` of shape (C, N, K + 1) and
    `resistance` of shape (N, K + 1), then raised to `least`, (N,).
    """

    load: Floats
    resistance: Floats
    least: Floats


class Rule(Protocol):
    """The design variable of N situations, as a function of the K free factors."""

    def design(self, values: Floats) -> Floats:
        """z, of shape (..., N), for factors of shape (..., K). NaN where no z passes the rule."""

    def jacobian(self, values: Floats) -> Floats:
        """dz / d(factor) at one set of factors, (N, K)."""

    def bounds(self, lower: Floats, upper: Floats) -> tuple[Floats, Floats] | None:
        """Sure limits of z, (..., N), over boxes of factors, (..., K); None if the format has none."""

    def linear_form(self) -> LinearForm | None: ...

    @property
    def uses(self) -> Ints:
        """(M, N): the free factor that each of the M factor names means in each situation, or -1."""


class Response(Protocol):
    """Each situation's beta as a rising function of its z: cheap, and defined for every z."""

    def beta_at(self, z: Floats) -> tuple[Floats, Floats]:
        """beta and d(beta)/dz, for z of shape (..., N)."""

    def z_at(self, beta: Floats) -> Floats:
        """The least z that reaches `beta`, (N,): -inf where every z does, inf where none does."""


def _names(names: Sequence[str]) -> tuple[str, ...]:
    return tuple(names)


def _optional_floats(values: ArrayLike | None) -> Floats | None:
    return None if values is None else as_floats(values)


@frozen(kw_only=True, eq=False)
class Fit:
    """Choose K factors so that N situations come closest to their targets.

    `lower`, `upper`, `start` and `steps` have one entry per factor; a step of NaN leaves it continuous.
    `weights`, `target`, `z_target` and `z_floor` have one per situation. The floor binds every
    situation, and so does the need for some z to pass the rule; the objective counts only those with weight.
    A `z_ceiling` binds as the floor does, and `constraints` are linear inequalities between the factors.
    Only an optimiser that sets `keeps_constraints` is given a fit with either.
    The methods take factors of shape (..., K), so a whole population can be judged in one call.
    """

    names: tuple[str, ...] = field(converter=_names)
    lower: Floats = field(converter=as_floats)
    upper: Floats = field(converter=as_floats)
    start: Floats = field(converter=as_floats)
    steps: Floats = field(converter=as_floats)
    rule: Rule
    response: Response | None = None
    measure: Measure
    weights: Floats = field(converter=as_floats)
    target: Floats = field(converter=as_floats)
    z_target: Floats = field(converter=as_floats)
    z_floor: Floats | None = field(default=None, converter=_optional_floats)
    z_ceiling: Floats | None = None
    constraints: Constraints | None = None

    def __attrs_post_init__(self) -> None:
        if self.measure.needs_beta and self.response is None:
            raise ValueError(f"the measure {self.measure.name!r} needs a response")
        faults = Faults()
        if not self.counted.any():
            faults.add("situations", "every situation has weight 0; give at least one a positive weight")
        if self.measure.total == "mean" and self.z_floor is None:
            faults.add("objective.min_beta", f"the measure {self.measure.name!r} needs this floor under beta")
        for name, low, high, step in zip(self.names, self.lower, self.upper, self.steps, strict=True):
            if not low <= high:
                faults.add(f"factors.{name}", f"min {low:g} is above max {high:g}; swap them")
            elif step <= 0 or np.isinf(step):
                faults.add("objective.grid", f"the step of {name} is {step:g}; give a positive number")
            elif np.ceil(low / step - _STEP_TOLERANCE) > np.floor(high / step + _STEP_TOLERANCE):
                faults.add(
                    "objective.grid",
                    f"no whole step of {step:g} lies between the bounds of {name}, {low:g} and {high:g}; "
                    "widen the bounds or take a finer step",
                )
        faults.raise_if_any()

    @cached_property
    def counted(self) -> Bools:
        """The situations that the objective counts."""
        return self.weights > 0

    @property
    def limits_z(self) -> bool:
        return self.z_floor is not None or self.z_ceiling is not None

    @property
    def limited(self) -> bool:
        """Whether more than the bounds and the steps limits the factors."""
        return self.limits_z or self.constraints is not None

    @cached_property
    def shares(self) -> Floats:
        """The weights, scaled to sum to 1."""
        return as_floats(self.weights / self.weights.sum())

    @cached_property
    def stepped(self) -> Bools:
        """The factors that must be whole multiples of their step."""
        return ~np.isnan(self.steps)

    @cached_property
    def box(self) -> tuple[Floats, Floats]:
        """The bounds, drawn in to the nearest whole steps."""
        first = np.ceil(self.lower / self.steps - _STEP_TOLERANCE) * self.steps
        last = np.floor(self.upper / self.steps + _STEP_TOLERANCE) * self.steps
        return np.where(self.stepped, first, self.lower), np.where(self.stepped, last, self.upper)

    @cached_property
    def z_scale(self) -> Floats:
        """A positive size for each situation's z, which frees tolerances from its units."""
        sizes = np.abs([self.z_target, self.z_target if self.z_floor is None else self.z_floor])
        size = np.where(np.isfinite(sizes), sizes, 0.0).max(axis=0)
        typical = size[size > 0].mean() if size.any() else 1.0
        return np.where(size > _NO_SIZE * typical, size, typical)

    @cached_property
    def deviation_scale(self) -> float:
        """The size of the measure's r: 1 for beta, and a typical z otherwise."""
        return 1.0 if self.measure.needs_beta else float(self.shares @ self.z_scale)

    @property
    def negligible(self) -> float:
        """An objective that cannot be told from 0."""
        return _NEGLIGIBLE * self.deviation_scale ** (2 if self.measure.total == "squares" else 1)

    def snap(self, values: Floats) -> Floats:
        """The nearest factors that keep to the bounds and the steps."""
        whole = np.where(self.stepped, np.rint(values / self.steps) * self.steps, values)
        return np.clip(whole, *self.box)

    def objective(self, values: Floats) -> Floats:
        """The measure, (...,); infinite where some situation has no design. Floors are not looked at."""
        return self.assess(values)[0]

    def residuals(self, values: Floats) -> Floats:
        """Each deviation times the root of its share, (..., N). Least squares minimises these."""
        return self.deviations(self.rule.design(as_floats(values)))[0] * np.sqrt(self.shares)

    def residual_jacobian(self, values: Floats) -> Floats:
        """d(residual) / d(factor) at one set of factors, (N, K)."""
        slope = self.deviations(self.rule.design(values))[1] * np.sqrt(self.shares)
        return slope[:, None] * np.where(self.counted[:, None], self.rule.jacobian(values), 0.0)

    def shortfall(self, values: Floats) -> Floats:
        """How far each z is outside its limits, as a share of its size, (..., N); infinite with no design."""
        return self.shortfall_of(self.rule.design(as_floats(values)))

    def assess(self, values: Floats) -> tuple[Floats, Floats]:
        """The objective, and the largest shortfall or excess of a constraint, 0 if tolerable; each (...,)."""
        values = as_floats(values)
        flat = values.reshape(int(np.prod(values.shape[:-1])), len(self.names))
        objective, shortfall = np.empty((2, len(flat)))
        for block in self.blocks(len(flat)):
            objective[block], shortfall[block] = self.assess_designs(self.rule.design(flat[block]))
        if self.constraints is not None:
            excess = self.constraints.excess(flat).max(axis=1)
            shortfall = np.maximum(shortfall, np.where(excess > TOLERANCE, excess, 0.0))
        return objective.reshape(values.shape[:-1]), shortfall.reshape(values.shape[:-1])

    def blocks(self, count: int) -> list[slice]:
        """Slices that split `count` sets of factors so that their designs stay in the cache."""
        size = max(1, _BLOCK // len(self.weights))
        return [slice(first, first + size) for first in range(0, count, size)]

    def z_at(self, beta: ArrayLike) -> Floats:
        """The least z of each situation that reaches `beta`."""
        if self.response is None:
            raise ValueError(f"a fit to the measure {self.measure.name!r} has no curves of beta")
        return self.response.z_at(as_floats(beta) + np.zeros_like(self.weights))

    def deviations(self, z: Floats) -> tuple[Floats, Floats]:
        """The measure's r and dr/dz for z of shape (..., N); both 0 in situations of weight 0."""
        with np.errstate(all="ignore"):
            if self.measure.needs_beta and self.response is not None:
                designed = np.isfinite(z)
                whole = designed.all()
                beta, rise = self.response.beta_at(z if whole else np.where(designed, z, self.z_scale))
                r, slope = self.measure.deviation(beta if whole else np.where(designed, beta, z), self.target)
                slope = slope * rise
            else:
                r, slope = self.measure.deviation(z, self.z_target)
        if self.counted.all():
            return r, slope
        return np.where(self.counted, r, 0.0), np.where(self.counted, slope, 0.0)

    def shortfall_of(self, z: Floats) -> Floats:
        """`shortfall`, from the designs."""
        with np.errstate(invalid="ignore"):
            short = 0.0 if self.z_floor is None else np.maximum(self.z_floor - z, 0.0) / self.z_scale
            if self.z_ceiling is not None:
                short = np.fmax(short, (z - self.z_ceiling) / self.z_scale)
        return np.where(np.isfinite(z), short, np.inf)

    def assess_designs(self, z: Floats) -> tuple[Floats, Floats]:
        """`assess`, from the designs alone: the constraints are not looked at."""
        with np.errstate(all="ignore"):
            objective = self.measure.add_up(self.deviations(z)[0], self.shares)
        if not self.limits_z:
            short = np.where(np.isfinite(z).all(axis=-1), 0.0, np.inf)
        else:
            short = self.shortfall_of(z).max(axis=-1)
        objective = np.where(np.isnan(objective) | np.isinf(short), np.inf, objective)
        return objective, np.where(short > FLOOR_TOLERANCE, short, 0.0)


@frozen(eq=False)
class Optimum:
    """The best factors found. No factors that keep to the fit do better than `lower_bound`, if given."""

    values: Floats = field(converter=as_floats)
    lower_bound: float | None = None
    proved: bool = False
    warnings: tuple[Notice, ...] = ()


class Optimiser(Protocol):
    """One may set `batch_least_squares = True`: a bootstrap then does its plain least squares for it.

    One that honours a fit's `constraints` and `z_ceiling` says so by `keeps_constraints = True`.
    """

    def minimise(self, fit: Fit, context: Context) -> Optimum:
        """The best factors. Raises `InputError` for a fit that it cannot honour, and `FloorError`."""


class FloorError(AnalysisError):
    """No factors were found that meet every floor. At the best attempt, `values`, the `rows` fall short."""

    def __init__(self, message: str, rows: Ints, values: Floats) -> None:
        super().__init__(message)
        self.rows = rows
        self.values = values

    def __reduce__(self) -> tuple[Any, ...]:
        return FloorError, (str(self), self.rows, self.values)
