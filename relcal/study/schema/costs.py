"""The keys of `[cost]` and `[totals]`."""

from relcal.base.ranges import Range
from relcal.study.language.labelled_keys import ByLabel, FormulaText, Quantity
from relcal.study.language.table_keys import Keys, Named, Nested


class CostKeys(Keys):
    build = ByLabel(
        "what it costs to build: a formula in z, parameters and axes",
        bare=FormulaText(),
        advice='give a formula in z, such as "1 + 0.05 * z"',
    )
    loss = ByLabel(
        "all that a failure costs, rebuilding included, in the same units",
        bare=FormulaText(),
        advice="give all that a failure costs, as a number or a formula in the units of `build`",
    )
    discount = Quantity(
        "the yearly rate at which later costs are discounted",
        range=Range(above=0, below=1),
        advice="give a yearly rate above 0 and below 1, such as 0.03 for 3 %",
    )
    period = Quantity(
        "the years that g covers. It is required without `[time]`, and refused with it",
        range=Range(above=0),
        advice="give the years that g covers: 50 if its loads are 50-year maxima, and 1 if they are annual",
    ).optional()
    obsolescence = Quantity(
        "the yearly rate at which sound structures are replaced; 0 by default, and refused with `[time]`",
        range=Range(at_least=0, below=1),
        advice="give a yearly rate from 0 to below 1, such as 0.02 for a mean life of 50 years",
    ).optional()
    life_safety = ByLabel(
        "what society would pay to save the lives lost in a failure. β at the least cost with this in place "
        "of `loss` is a floor under the optimal target, and under the measure `cost`",
        bare=FormulaText(),
    ).optional()


COST = Nested("what building and failure cost", of=CostKeys).optional()
TOTALS = Named(
    "named formulas in z, parameters and axes, such as tonnes or carbon, each summed with the weights",
    {},
    of=ByLabel(bare=FormulaText()),
)
