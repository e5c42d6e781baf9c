"""The sorts of key that hold a limit state."""

from typing import Any

from attrs import frozen

from relcal.expression.expression import symbol
from relcal.plugin.registry import LIMIT_STATES
from relcal.reliability.limit_state import Abilities, Formula, Function, LimitState
from relcal.study.language.key import Json, Key, Place, SchemaWriter
from relcal.study.language.mentions import Mentions


@frozen(eq=False)
class Margin(Mentions):
    """A limit state, which mentions all that it needs."""

    g: LimitState

    @classmethod
    def of(cls, g: LimitState) -> "Margin":
        formula = Abilities.of(g).formula
        formulas = tuple(map(symbol, g.names)) if formula is None else (formula.expression,)
        return cls(g, names=tuple(g.names), formulas=formulas)


@frozen(eq=False)
class GivenMargin(Key[Margin]):
    """A formula; in Python also a function or a limit state."""

    def takes(self, value: Any) -> bool:
        return isinstance(value, str) or callable(value)

    def wanted(self) -> str:
        return "a formula in quotation marks"

    def convert(self, value: Any, place: Place) -> Margin:
        if isinstance(value, str):
            return Margin.of(Formula(value))
        return Margin.of(value if hasattr(value, "names") else Function(value))

    def shape(self, writer: SchemaWriter) -> Json:
        return {"type": "string"}


@frozen(eq=False)
class NamedMargin(Key[Margin]):
    def convert(self, value: Any, place: Place) -> Margin:
        return Margin.of(place.registry.get(LIMIT_STATES, value))

    def shape(self, writer: SchemaWriter) -> Json:
        return {"type": "string"}
