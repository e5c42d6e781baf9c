"""A distribution: the log-logistic, F(x) = 1 / (1 + (x / scale)^-shape)."""

from dataclasses import dataclass
from typing import Self

import numpy as np
from numpy.typing import ArrayLike
from scipy.optimize.elementwise import find_root
from scipy.special import log_expit, log_ndtr, ndtri_exp

from relcal.base import Floats, Rows
from relcal.probability import Family, ParameterError

_COV_RANGE = (1e-4, 100.0)


@dataclass(frozen=True, eq=False)
class Loglogistic:
    """Each parameter has the shape (rows,), or () where all rows share it."""

    scale: Floats
    shape: Floats

    @classmethod
    def from_moments(cls, mean: ArrayLike, std: ArrayLike) -> Self:
        """With b = pi / shape, the mean is scale b / sin b, and 1 + COV^2 is tan b / b."""
        means = np.asarray(mean, dtype=float)
        _require(means > 0, "mean", "the mean of a log-logistic variable must be above 0")
        cov = np.asarray(std, dtype=float) / means
        least, most = _COV_RANGE
        _require((cov >= least) & (cov <= most), "std", f"give a COV from {least:g} to {most:g}")
        b = find_root(lambda b, cov: np.tan(b) / b - 1 - cov**2, (1e-6, np.pi / 2), args=(cov,)).x
        return cls(means * np.sin(b) / b, np.pi / b)

    @property
    def mean(self) -> Floats:
        return self.scale / np.sinc(1 / self.shape)

    @property
    def std(self) -> Floats:
        b = np.pi / self.shape
        return self.mean * np.sqrt(np.tan(b) / b - 1)

    def from_normal(self, u: Floats) -> tuple[Floats, Floats]:
        # Logarithms of both tails keep full precision where Phi(u) rounds to 1.
        below, above = log_ndtr(u), log_ndtr(-u)
        x = self.scale * np.exp((below - above) / self.shape)
        return x, x / self.shape * np.exp(-(u**2) / 2 - below - above) / np.sqrt(2 * np.pi)

    def to_normal(self, x: Floats) -> Floats:
        with np.errstate(divide="ignore"):
            log_odds = self.shape * np.log(np.maximum(x, 0) / self.scale)
        return np.asarray(-np.sign(log_odds) * ndtri_exp(log_expit(-abs(log_odds))))

    def take(self, rows: Rows) -> Self:
        return type(self)(*(values[rows] if values.ndim else values for values in (self.scale, self.shape)))


def _require(valid: ArrayLike, key: str, message: str) -> None:
    """Given the first bad row, relcal names its situation."""
    if not np.all(valid):
        raise ParameterError(message, key, int(np.argmin(valid)) if np.ndim(valid) else None)


FAMILY = Family(Loglogistic.from_moments, scalable=True)
