"""Any continuous distribution of `scipy.stats` as a `Distribution`."""

import warnings
from typing import Any, Self

import numpy as np
from attrs import evolve, frozen
from scipy import special

from relcal.base.arrays import Bools, Floats, Ints, Rows, as_floats, take_rows
from relcal.probability.distribution import Distribution, ParameterError, require
from relcal.probability.tails import log_density, normal_from_logs

_CLASSIC_NAMES = {"icdf": "ppf", "iccdf": "isf", "logccdf": "logsf", "standard_deviation": "std"}
# Many of SciPy's distributions work from 1 - p, which loses digits past this normal value.
_FAR = 5.5
_TOLERANCE = 1e-7
# The double exponential rule for an integral from 0 to infinity.
_NODES = np.arange(-3.5, 4.01, 1 / 16)[:, None]
_STEPS = np.exp(np.pi / 2 * np.sinh(_NODES))
_WEIGHTS = np.pi / 32 * np.cosh(_NODES)
_HALVINGS = 64


def is_scipy(candidate: object) -> bool:
    """Whether `candidate` looks like a distribution of `scipy.stats`, of the classic or the new kind."""
    return hasattr(candidate, "ppf") or hasattr(candidate, "icdf")


def from_scipy(source: Any) -> Distribution:
    """Adapt a continuous distribution such as `stats.gamma(3)` or `stats.Normal(mu=1, sigma=2)`.

    Its parameters are numbers, or arrays over rows.
    """
    if not is_scipy(source) or isinstance(source, type):
        raise ParameterError(f"found {source!r}; give a SciPy distribution with its parameters", "dist")
    if not hasattr(source, "logpdf") or any("Discrete" in kind.__name__ for kind in type(source).__mro__):
        raise ParameterError("found a discrete distribution; give a continuous one", "dist")
    if getattr(source, "numargs", 0):
        raise ParameterError(f"{source.name} lacks its parameters; call it with {source.shapes}", "dist")
    middle = _call(source, "median")
    if middle.ndim > 1:
        raise ParameterError(f"found parameters of shape {middle.shape}; give one value for each row", "dist")
    require(
        np.isfinite(middle), "dist", middle, "SciPy gives this median for parameters that are out of range"
    )
    std = _call(source, "standard_deviation")
    columns = np.arange(len(middle)) if middle.ndim else None
    return ScipyDistribution(source, _call(source, "mean"), np.where(np.isnan(std), np.inf, std), columns)


@frozen(eq=False)
class ScipyDistribution:
    """`columns` gives each row's place among the source's parameters, if those are arrays."""

    source: Any
    mean: Floats
    std: Floats
    columns: Ints | None

    def from_normal(self, u: Floats) -> tuple[Floats, Floats]:
        u = np.broadcast_to(u, np.broadcast_shapes(np.shape(u), self.mean.shape))
        tail = special.ndtr(-abs(u))
        x = np.where(u < 0, self._ask("icdf", tail), self._ask("iccdf", tail))
        with np.errstate(all="ignore"):
            far = (abs(u) > _FAR) & (tail > 0)
            if far.any():
                x[far] = self._at(far)._mended(x[far], u[far])
            slope = np.exp(log_density(u) - self._ask("logpdf", x))
        return x, np.where(np.isfinite(slope), slope, 0.0)

    def to_normal(self, x: Floats) -> Floats:
        x = np.broadcast_to(x, np.broadcast_shapes(np.shape(x), self.mean.shape))
        u = normal_from_logs(self._ask("logcdf", x), self._ask("logccdf", x))
        far = (abs(u) > _FAR) & np.isfinite(x)
        if far.any():
            with np.errstate(all="ignore"):
                u[far] = self._at(far)._integrated(x[far], u[far])
        return u

    def take(self, rows: Rows) -> Self:
        if self.columns is None:
            return self
        return evolve(
            self, mean=take_rows(self.mean, rows), std=take_rows(self.std, rows), columns=self.columns[rows]
        )

    def _at(self, cells: Bools) -> Self:
        """The variable with a row for each chosen cell of an argument."""
        return self if self.columns is None else self.take(np.nonzero(cells)[-1])

    def _integrated(self, x: Floats, u: Floats) -> Floats:
        """SciPy's normal value u at x, or else that of the integrated density if u has lost its digits."""
        side = np.sign(u)
        room = abs(self._ask("icdf", (1 + side) / 2) - x)
        reach = _STEPS * np.minimum(abs(x - self._ask("icdf", special.ndtr(4 * side))) / 8, room)
        squeeze = 1 / (1 + reach / room)
        terms = self._ask("logpdf", x + side * reach * squeeze) + np.log(_WEIGHTS * reach * squeeze**2)
        log_tail = special.logsumexp(terms, axis=0)
        converged = abs(special.logsumexp(terms[::2], axis=0) + np.log(2) - log_tail) < 1e-4
        own = -side * special.ndtri_exp(log_tail)
        rounded = abs(np.exp(log_tail) - special.ndtr(-abs(u))) < 1e-13
        return np.where(converged & rounded & (abs(own - u) > _TOLERANCE), own, u)

    def _mended(self, x: Floats, u: Floats) -> Floats:
        """SciPy's fractile x at u, found anew where it is wrong by more than the spacing of floats."""
        coarse = 4 * abs(np.spacing(x)) * np.exp(self._ask("logpdf", x)) > _TOLERANCE * special.ndtr(-abs(u))
        lost = ~(abs(self.to_normal(x) - u) <= 2 * _TOLERANCE) & ~coarse
        if lost.any():
            x[lost] = self._at(lost)._search(u[lost])
        return x

    def _search(self, u: Floats) -> Floats:
        """x by bisection on the distribution function, over the ordered bit patterns of the floats."""
        ends = (np.where(u < 0, 0.0, 0.5), "icdf"), (np.where(u < 0, 0.5, 0.0), "iccdf")
        low, high = (_ordinal(self._ask(name, tail).view(np.int64)) for tail, name in ends)
        for _ in range(_HALVINGS):
            middle = (low >> 1) + (high >> 1) + (low & high & 1)
            reached = self.to_normal(_ordinal(middle).view(np.float64))
            below = np.where(np.isnan(reached), u < 0, reached < u)
            low, high = np.where(below, middle, low), np.where(below, high, middle)
        return as_floats(_ordinal(high).view(np.float64))

    def _ask(self, name: str, values: Floats) -> Floats:
        """A method of the source, with each row's own parameters."""
        source, columns = self.source, self.columns
        if columns is None:
            return _call(source, name, values)
        if hasattr(source, "kwds"):
            args = [take_rows(np.asarray(value), columns) for value in source.args]
            kwds = {key: take_rows(np.asarray(value), columns) for key, value in source.kwds.items()}
            return _call(source.dist, name, values, *args, **kwds)
        # The new kind cannot be sliced: give each repeat of a column a layer of its own.
        order = np.argsort(columns, kind="stable")
        layers = np.empty_like(columns)
        layers[order] = np.arange(len(columns)) - np.searchsorted(columns[order], columns[order])
        shape = (*np.shape(values)[:-1], layers.max(initial=0) + 1, len(_call(source, "median")))
        spread = np.full(shape, 0.5)
        spread[..., layers, columns] = values
        return _call(source, name, spread)[..., layers, columns]


def _ordinal(bits: Any) -> Any:
    """Turn the bits of floats into integers in the same order, and back."""
    return np.asarray(bits ^ ((bits >> 63) & np.iinfo(np.int64).max))


def _call(source: Any, name: str, *args: Any, **kwds: Any) -> Floats:
    method = getattr(source, _CLASSIC_NAMES.get(name, name) if hasattr(source, "ppf") else name)
    with np.errstate(all="ignore"), warnings.catch_warnings(action="ignore", category=RuntimeWarning):
        return as_floats(method(*args, **kwds))
