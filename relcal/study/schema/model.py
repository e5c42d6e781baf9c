"""The keys of a reliability problem: `[variables]`, `[limit_state]` and `[analysis]`."""

import math
from typing import Any

from attrs import frozen

from relcal.base.context import Context
from relcal.base.ranges import Range
from relcal.plugin.registry import METHODS
from relcal.reliability.method import Method
from relcal.study.language.key import Json, Key, Place, SchemaWriter
from relcal.study.language.labelled_keys import ANY_NUMBER, Entry, Quantity
from relcal.study.language.plain_keys import Boolean, Integer, Number, Part, Text
from relcal.study.language.table_keys import Keys, Named, Nested
from relcal.study.schema.life import EvidenceKeys, TimeKeys
from relcal.study.schema.margins import GivenMargin, NamedMargin
from relcal.study.schema.models import CostlyModelKeys
from relcal.study.schema.situations import LayoutKeys
from relcal.study.schema.variables import Correlation, VariableKey

_DEFAULTS = Context()

_END = Quantity(range=ANY_NUMBER)


@frozen(eq=False)
class Interval(Key[tuple[Entry, ...]]):
    """A lower and an upper end, each a quantity."""

    def takes(self, value: Any) -> bool:
        return isinstance(value, tuple) and len(value) == 2

    def wanted(self) -> str:
        return "the least and the greatest value, such as [0, inf]"

    def convert(self, value: Any, place: Place) -> tuple[Entry, ...]:
        return tuple(_END.parse(end, place) for end in value)

    def stand_in(self, place: Place) -> tuple[Entry, ...]:
        return self.convert((-math.inf, math.inf), place)

    def shape(self, writer: SchemaWriter) -> Json:
        return {
            "type": "array",
            "items": Quantity(range=ANY_NUMBER).shape(writer),
            "minItems": 2,
            "maxItems": 2,
        }


class LimitStateKeys(Keys):
    g = GivenMargin(
        "the margin; failure is g ≤ 0. Write a series system with `min`, and a parallel one with `max`"
    ).optional()
    name = NamedMargin("a plugin's limit state, in place of `g`").optional()
    solve_for = Text(
        "the name of the design variable; `z` by default in a calibration. Results always call it `z`"
    ).optional()
    range = Interval("the least and the greatest z", (0, math.inf))
    start = Quantity(
        "where the search for z begins. If z is also listed as a parameter or a constant, that value is "
        "the start"
    ).optional()


class AnalysisKeys(Keys):
    method: Part[Method] = Part(
        "`form`, `fosm`, `sorm`, `sorm_breitung` or `sorm_tvedt`; `monte_carlo`, `importance`, `line`, "
        "`subset`, or `simulation`, which chooses; or a plugin's. With `[time]` or `[evidence]` it is "
        "`simulation`",
        "form",
        sort=METHODS,
    )
    check = Boolean("screen every FORM result for curvature and competing design points", _DEFAULTS.check)
    seed = Integer("seeds all sampling", _DEFAULTS.seed, range=Range(at_least=0))
    pf_cov = Number(
        "sampling runs until the failure probability has this COV",
        _DEFAULTS.pf_cov,
        range=Range(above=0, below=1),
    )


class ModelAnalysisKeys(AnalysisKeys):
    max_calls = Integer(
        "the most points at which a g that is written in Python may be evaluated, in the whole study",
        range=Range(at_least=1),
    ).optional()


class ModelKeys(LayoutKeys):
    variables = Named(
        "the random variables", of=VariableKey(), advice="give a table of random variables", reserved=True
    )
    correlation = Correlation(
        '`[["G", "Q", 0.3]]`: Pearson coefficients of the variables themselves, joined by the Nataf model',
        (),
        reserved=True,
    )
    models = Named(
        "costly models, such as finite-element analyses, whose values g and the design rule can use",
        {},
        of=Nested(
            of=CostlyModelKeys, advice="give the model a name, as [models.capacity], and its keys below"
        ),
    )
    limit_state = Nested(
        "g, and the design variable z", of=LimitStateKeys, reserved=True, alternatives=[(["g"], ["name"])]
    )
    analysis = Nested("the reliability method", {}, of=ModelAnalysisKeys, reserved=True)
    time = Nested("the years to which β refers, in which loads renew and members age", of=TimeKeys).optional()
    evidence = Named(
        "what is known of the structure: a proof load, an inspection, a sister structure",
        {},
        of=Nested(of=EvidenceKeys, alternatives=[(["g"], ["measured", "value", "std"])]),
    )
