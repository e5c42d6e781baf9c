"""Distributions, correlation and fitting."""

from relcal.probability.adapter import from_scipy
from relcal.probability.distribution import Distribution, Family, ParameterError
from relcal.probability.elementary import Constant, Exponential, Lognormal, Normal, ShiftedLognormal, Uniform
from relcal.probability.extreme import Frechet, GeneralisedExtreme, Gumbel, GumbelMin, Weibull
from relcal.probability.fitting import Fitted, fit_distribution
from relcal.probability.gamma_beta import Beta, Gamma
from relcal.probability.resampling import plausible_distributions

__all__ = [
    "Beta",
    "Constant",
    "Distribution",
    "Exponential",
    "Family",
    "Fitted",
    "Frechet",
    "Gamma",
    "GeneralisedExtreme",
    "Gumbel",
    "GumbelMin",
    "Lognormal",
    "Normal",
    "ParameterError",
    "ShiftedLognormal",
    "Uniform",
    "Weibull",
    "fit_distribution",
    "from_scipy",
    "plausible_distributions",
]
