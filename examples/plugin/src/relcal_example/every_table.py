"""An optimiser: exhaustive search, which proves its table for any design format."""

import math

import numpy as np

from relcal.base import Context, InputError
from relcal.calibration import Fit, FloorError, Optimum

MOST_TABLES = 1_000_000
_KEY = "objective.optimiser"


class EveryTable:
    """Tries every table of factors in whole steps. Of equally good tables, it keeps the first."""

    def minimise(self, fit: Fit, context: Context) -> Optimum:
        if not fit.stepped.all():
            raise InputError("'every_table' needs a step for each free factor; add `grid = 0.05`", _KEY)
        lower, upper = fit.box
        counts = np.rint((upper - lower) / fit.steps) + 1
        if (total := math.prod(counts.tolist())) > MOST_TABLES:
            message = f"found {total:,.0f} tables, and the limit is {MOST_TABLES:,}; narrow the bounds"
            raise InputError(message, _KEY)
        places = np.indices(counts.astype(int).tolist()).reshape(len(counts), -1).T
        tables = np.round(lower + places * fit.steps, 12)
        objective, shortfall = fit.assess(tables)
        best = np.lexsort((objective, shortfall))[0]
        if shortfall[best] > 0:
            short = np.flatnonzero(fit.shortfall(tables[best]) > 0)
            raise FloorError("no table meets the floor", short, tables[best])
        return Optimum(tables[best], lower_bound=float(objective[best]), proved=True)
