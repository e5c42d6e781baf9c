"""The top-level keys of each built-in kind of study."""

from typing import Any

from relcal.base.ranges import Range
from relcal.study.language.labelled_keys import ByLabel, Quantity
from relcal.study.language.plain_keys import Boolean, ListOf, Number, Refused, Text
from relcal.study.language.table_keys import Changes, Keys, Named, Nested
from relcal.study.schema.costs import COST, TOTALS
from relcal.study.schema.design import DesignKey
from relcal.study.schema.model import ModelKeys
from relcal.study.schema.rule import TARGET, CodeKeys, Index, ObjectiveKeys
from relcal.study.schema.variables import Product

SIGNS = "negative for a resistance and positive for an action, the reverse of the signs in EN 1990"

_NO_RULE = Refused(advice='a reliability study has no design rule; remove it, or use kind = "calibration"')
_CURRENT = Changes(
    "today's code, as changes to this study",
    of=CodeKeys,
    fixed=("version", "kind", "title"),
    reserved=True,
).optional()


class CalibrationKeys(CodeKeys):
    target_beta = TARGET.optional()
    objective = Nested('what "closest to the target" means', {}, of=ObjectiveKeys, reserved=True)
    current = _CURRENT
    cost = COST
    totals = TOTALS


class ReliabilityKeys(ModelKeys):
    target_beta = Index(
        'the index at which to solve for z, or to compare with; or `"optimal"`, for the z of least cost',
        reserved=True,
    ).optional()
    cost = COST
    totals = TOTALS
    design = factors = objective = current = _NO_RULE


class DerivedFactorKeys(Keys):
    of = Product('the variable, or a product of variables such as `"theta_R * R"`', reserved=True)
    case = ListOf(
        "a label, or a list of labels, of the cases that count; all by default. With several case axes, "
        '`"snow,up"` names one combination',
        of=Text(),
        reserved=True,
    )
    divides = Boolean(
        "true for a factor that divides the nominal value, such as gamma_M", False, reserved=True
    )
    over = Text("another factor, to whose final value this one is a ratio, as psi is to gamma", reserved=True)


_FIXED: Any = Number(advice='give a number, or the variable that it comes from, as { of = "R" }')


class DesignValuesKeys(ModelKeys):
    target_beta = TARGET
    factors = Named(
        "each factor, and the variable whose design value gives it; a number is fixed",
        of=ByLabel(of=DerivedFactorKeys, bare=_FIXED),
        reserved=True,
    )
    sensitivities = Named(
        "a fixed α for every random variable of g, in place of the design points",
        of=Quantity(range=Range(-1, 1), advice=f"give a value from -1 to 1, {SIGNS}"),
    ).optional()
    design = DesignKey("the design rule in which the factors are judged", reserved=True).optional()
    current = _CURRENT
    time = evidence = Refused(  # type: ignore[assignment]
        advice='a life has no single design point to read factors from; use kind = "calibration"'
    )
    cost = COST
    totals = TOTALS
    objective = Refused(advice='this method fits nothing; remove it, or use kind = "calibration"')
