"""The keys of a structure's life: `[time]` and `[evidence]`."""

from relcal.base.ranges import Range
from relcal.study.language.labelled_keys import Quantity
from relcal.study.language.plain_keys import Text
from relcal.study.language.table_keys import Keys
from relcal.study.schema.margins import GivenMargin
from relcal.study.schema.variables import LONGEST_LIFE

_LIMIT = f"a life has at most {LONGEST_LIFE:,} years"


class TimeKeys(Keys):
    years = Quantity(
        "the whole years, from now, to which β refers",
        range=Range(1, LONGEST_LIFE),
        advice=f"give whole years, 1 or more; {_LIMIT}",
    )
    survived = Quantity(
        "the whole years already survived. β is conditional on that",
        0,
        range=Range(0, LONGEST_LIFE),
        advice=f"give whole years, 0 or more; {_LIMIT}",
    )
    index = Text(
        "`lifetime`: failure within those years. `annual`: the worst of them, each given survival up to it",
        "lifetime",
        choices=("lifetime", "annual"),
    )


class EvidenceKeys(Keys):
    g = GivenMargin(
        "a margin that is known to have been positive, such as that under a proof load. It uses lasting "
        "variables only"
    ).optional()
    measured = GivenMargin("in place of `g`, a formula of lasting variables that was measured").optional()
    value = Quantity("the reading of `measured`").optional()
    std = Quantity(
        "the standard deviation of the reading's normal error",
        range=Range(above=0),
        advice="give the error of the reading, above 0; a value that is known exactly is a parameter",
    ).optional()
    age = Quantity(
        "the year of life at whose end it was seen; `survived` by default",
        range=Range(at_least=0),
        advice="give whole years of life, 0 or more",
    ).optional()
    only = Quantity("a condition that keeps the situations which have this evidence").optional()

    def cross_check(self) -> None:
        if ("g" in self) == ("measured" in self):
            message = "give either `g`, a margin that was positive, or `measured` with its `value` and `std`"
            self.fault("", message)
        elif "g" in self:
            self.forbid("value", "std", why="this key goes with `measured`, and not with `g`; leave it out")
        else:
            self.require("value", "std")
