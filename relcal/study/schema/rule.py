"""The keys of a calibration: `[factors]`, `target_beta`, `[objective]` and `[current]`."""

import re
from collections.abc import Mapping
from typing import Any

from attrs import field, frozen

from relcal.base.ranges import Range
from relcal.calibration.measures import MEASURES
from relcal.calibration.problem import Optimiser
from relcal.plugin.registry import OPTIMISERS
from relcal.study.language.key import Json, Key, Place, SchemaWriter
from relcal.study.language.labelled_keys import ANY_NUMBER, ByLabel, Quantity
from relcal.study.language.mentions import Mentions
from relcal.study.language.plain_keys import Either, Integer, ListOf, Number, Part, Text
from relcal.study.language.table_keys import Keys, Marked, Named, Nested
from relcal.study.schema.design import DesignKey
from relcal.study.schema.model import ModelAnalysisKeys, ModelKeys

MAX_INDEX = 20.0


@frozen(eq=False)
class Index(Quantity):
    """A reliability index."""

    range: Range = field(default=Range(-MAX_INDEX, MAX_INDEX), kw_only=True)

    def wanted(self) -> str:
        return f"an index within ±{MAX_INDEX:g}, such as 3.8"


@frozen(eq=False)
class Word(Text):
    """One of the `choices`; other text is left to another sort of key."""

    def takes(self, value: Any) -> bool:
        return isinstance(value, str) and value in self.choices


@frozen(eq=False)
class AxisName(Key[Mentions]):
    def takes(self, value: Any) -> bool:
        return isinstance(value, str)

    def wanted(self) -> str:
        return "the name of an axis of labels"

    def convert(self, value: Any, place: Place) -> Mentions:
        return Mentions(axes=(value,))

    def stand_in(self, place: Place) -> Mentions:
        return Mentions()

    def shape(self, writer: SchemaWriter) -> Json:
        return {"type": "string"}


@frozen(eq=False)
class Selection(Mentions):
    """The situations that have one of the given `labels` on each axis."""

    labels: Mapping[str, tuple[str, ...]]
    path: str


@frozen(eq=False)
class StageKey(Key[Selection]):
    labels = Named(default={}, of=ListOf(default=(), of=Either(of=[Text(), Integer(), Number()])))

    def takes(self, value: Any) -> bool:
        return isinstance(value, Mapping)

    def wanted(self) -> str:
        return "a table such as { axis = label }"

    def convert(self, value: Any, place: Place) -> Selection:
        labels = {axis: tuple(map(str, own)) for axis, own in StageKey.labels.convert(value, place).items()}
        return Selection(labels, place.path, axes=tuple(labels))

    def stand_in(self, place: Place) -> Selection:
        return Selection({}, place.path)

    def shape(self, writer: SchemaWriter) -> Json:
        return StageKey.labels.shape(writer)


@frozen(eq=False)
class ResampleCount(Integer):
    def takes(self, value: Any) -> bool:
        return value in (0, False) or super().takes(value)

    def shape(self, writer: SchemaWriter) -> Json:
        return {"anyOf": [super().shape(writer), {"enum": [0, False]}]}


@frozen(eq=False)
class Inequality(Mentions):
    """A constraint as it was written. Only the factors can tell what its labels mean."""

    text: str


@frozen(eq=False)
class InequalityKey(Key[Inequality]):
    def takes(self, value: Any) -> bool:
        return isinstance(value, str)

    def wanted(self) -> str:
        return 'an inequality such as "gamma_G <= gamma_Q"'

    def convert(self, value: Any, place: Place) -> Inequality:
        return Inequality(
            value, names=tuple(re.findall(r"(?<![\w.])[^\W\d]\w*", re.sub(r"\[[^\[\]]*\]", "", value)))
        )

    def stand_in(self, place: Place) -> Inequality:
        return Inequality("")

    def shape(self, writer: SchemaWriter) -> Json:
        return {"type": "string"}


class FactorKeys(Keys):
    min = Quantity("the least value of a free factor", range=ANY_NUMBER, reserved=True)
    max = Quantity("its greatest value", range=ANY_NUMBER, reserved=True)
    start = Quantity("where a local search begins", reserved=True)
    groups = Integer(
        "beside `by`: the free entries take at most so many values, in the [best grouping](groups.md)",
        range=Range(at_least=1),
    )


@frozen(eq=False)
class FactorKey(ByLabel):
    def merged(self, base: Any, changes: Any) -> Any:
        """`groups` alone is no factor, so it is added to the base's."""
        adds = isinstance(base, Mapping) and isinstance(changes, Mapping) and changes.keys() == {"groups"}
        return {**base, **changes} if adds else changes


class RelativeTargetKeys(Keys):
    from_ = Text("the code whose weighted mean β is the target", choices=["current"])
    per = ListOf("axes whose labels each get their own mean", (), of=AxisName())


_STEP = Number(range=Range(above=0))
_STEPS = [_STEP, Named(default={}, of=_STEP, advice="give a step for each factor")]


class ObjectiveKeys(Keys):
    measure = Text(
        "what is minimised: `beta`, `strength`, `pf`, `asymmetric`, `worst`, `cheapest` or `cost`",
        "beta",
        choices=MEASURES,
    )
    min_beta = Index(
        "a floor under every situation and case; it may use `by`. It holds to 1e-4, or to three "
        "standard errors when sampled. One that is not met is an error, also in an assessment"
    ).optional()
    constraints = ListOf(
        'linear [constraints](constraints.md) between factors, such as `["phi[shear] <= phi[flexure]"]`',
        (),
        of=InequalityKey(),
    )
    max_change = Number(
        "no situation's z differs from that of `[current]` by more than this share, on either side",
        range=Range(at_least=0, at_most=1),
        advice="give a share, such as 0.1 for 10 %",
    ).optional()
    round_to = Either("also report the optimum rounded to this step, and what that delivers", None, of=_STEPS)
    grid = Either(
        "search for the best table in whole steps, which is not the rounded optimum; that is shown beside it",
        None,
        of=_STEPS,
    )
    stages = ListOf(
        "a list of selections, `{ axis = label }` or `{ axis = [labels] }`. Each fits, on its situations, "
        "the free factors that they use and that no earlier stage fitted. `{}` selects all",
        (),
        of=StageKey(),
    )
    optimiser: Part[Optimiser] = Part(
        "`auto`, `least_squares`, `constrained`, `global`, `grid`, or a plugin's", "auto", sort=OPTIMISERS
    )


class CalibrationAnalysisKeys(ModelAnalysisKeys):
    bootstrap = ResampleCount(
        "the number of resamples for intervals on the factors; 0 for none", 0, range=Range(20, 100_000)
    )


class CodeKeys(ModelKeys):
    """A model with its design rule: all that today's code may change."""

    fits_limits = True

    design = DesignKey("the design rule", reserved=True)
    factors = Named(
        "the rule's factors: a number is fixed, and `{ min, max }` is free",
        {},
        of=FactorKey(of=FactorKeys, bare=Quantity(), whole=True),
        reserved=True,
    )
    analysis = Nested("the reliability method", {}, of=CalibrationAnalysisKeys, reserved=True)


TARGET = Either(
    'the reliability index aimed at, which may use `by`; `"current"`, the weighted mean β of `[current]`; '
    '`{ from = "current", per = "member" }`, that mean for each label; or `"optimal"`, β at the least '
    "[cost](costs.md)",
    of=[Word(choices=["current"]), Marked(of=RelativeTargetKeys), Index()],
    advice="give an index such as 3.8, above the file's first [table]",
    reserved=True,
)
