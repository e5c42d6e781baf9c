"""The fit on which bounds are built.

Bounds rest on each deviation rising with z. A response for which that fails, such as a cost with several
minima, offers as `rising` one for which it holds, and which is nowhere further from the target. One that is
too rough for that offers None, and bounds its deviation itself, with `least_between(low, high)`.
"""

from attrs import evolve

from relcal.calibration.problem import Fit


def sure_fit(fit: Fit) -> Fit | None:
    """A fit whose deviations rise with z and are no larger than this one's, if there is one."""
    rising = getattr(fit.response, "rising", fit.response) if fit.measure.needs_beta else fit.response
    if rising is fit.response:
        return fit
    return None if rising is None else evolve(fit, response=rising)


def reported(fit: Fit, objective: float) -> float:
    """A fit's objective as the user knows it: a cost is fitted as its excess, in a unit of its own."""
    convert = getattr(fit.response, "objective_of", None) if fit.measure.priced else None
    return objective if convert is None else float(convert(objective, fit.shares))
