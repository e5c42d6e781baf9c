"""Sampling methods, and the independent estimate that checks FORM.

FORM imports this package, so only `methods` may import FORM.
"""

from relcal.reliability.sampling.driver import independent_estimate

__all__ = ["independent_estimate"]
