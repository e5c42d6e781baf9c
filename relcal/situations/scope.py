"""The names that a formula can read in the situations, and their values."""

from collections.abc import Collection, Mapping, Sequence
from typing import Any, Self

from attrs import evolve, field, frozen

from relcal.base.arrays import Floats, Rows, as_floats, take_rows
from relcal.base.errors import Fault, InputError, suggest
from relcal.expression.expression import Expression, apply, in_order, number, symbol
from relcal.expression.parser import parse
from relcal.expression.rounding import forgiving, with_forgiving_decisions
from relcal.situations.table import Labels, SituationTable, number_label

_ELSEWHERE = {"age": "It is the year of life only in a study with [time]. "}


@frozen(eq=False)
class Scope(SituationTable):
    """Situations, with all that formulas can read in them besides the axes.

    `values` holds every other name with a known number: parameters and, for a design format, the
    variables' nominal values. `hidden` says why a name that the study defines cannot be read here.
    """

    values: Mapping[str, Floats] = field(factory=dict)
    formulas: Mapping[str, Expression] = field(factory=dict, kw_only=True)
    hidden: Mapping[str, str] = field(factory=dict, kw_only=True)

    @property
    def numbers(self) -> dict[str, Any]:
        """Every array that a resolved formula can read; a label stands as its code."""
        axes = {name: axis.codes if isinstance(axis, Labels) else axis for name, axis in self.axes.items()}
        return {**axes, **self.values}

    def take(self, rows: Rows) -> Self:
        values = {name: take_rows(column, rows) for name, column in self.values.items()}
        return evolve(super().take(rows), values=values)

    def label_axis(self, name: object) -> Labels:
        if isinstance(name, str) and name in self.hidden and name not in self.labels:
            raise InputError([Fault(self.hidden[name], about=name)])
        return super().label_axis(name)

    def resolve(self, formula: str | Expression, unknowns: Collection[str] = ()) -> Expression:
        """The formula with named formulas written out. It reads only `numbers` and the `unknowns`."""
        expression = parse(formula) if isinstance(formula, str) else formula
        expression = self._compare_codes(expression, unknowns).substitute(self.formulas)
        readable = [*unknowns, *(name for name in self.numbers if name not in self.hidden)]
        faults = [
            Fault(
                self.hidden.get(name)
                or f"the name {name!r} is not defined. {_ELSEWHERE.get(name, '')}"
                + suggest(name, [known for known in (*readable, *self.formulas) if "#" not in known]),
                about=name,
            )
            for name in expression.names
            if name not in readable
        ]
        if faults:
            raise InputError(faults)
        return with_forgiving_decisions(expression, self._codes, unknowns)

    def evaluate(self, formula: str | Expression, factors: Mapping[str, Floats] | None = None) -> Floats:
        """The formula's value, as an array that broadcasts to (..., N)."""
        if factors:
            return self.resolve(formula, factors).evaluate({**self.numbers, **factors})
        return forgiving(self.resolve(formula), self._codes).evaluate(self.numbers)

    def fold_known(
        self, expressions: Sequence[Expression], unknowns: Collection[str]
    ) -> tuple[list[Expression], dict[str, Floats]]:
        """Work out all parts that hold no unknown. Gives the shorter formulas, and the arrays they read."""
        numbers = self.numbers
        folded: dict[Expression, Expression] = {}
        columns: dict[str, Floats] = {}

        def shortened(part: Expression) -> Expression:
            if part in folded:
                return folded[part]
            if part.op == "number":
                return part
            value = as_floats(numbers[part.value]) if part.op == "name" else part.evaluate(numbers)
            if value.ndim == 0:
                return number(float(value))
            name = part.value if part.op == "name" else f"#{position[part]}"
            columns[name] = value
            return symbol(name)

        position = {part: index for index, part in enumerate(in_order(expressions))}
        for part in position:
            if part.op == "name" and part.value in unknowns:
                folded[part] = part
            elif any(arg in folded for arg in part.args):
                folded[part] = apply(part.op, *map(shortened, part.args))
        return [shortened(expression) for expression in expressions], columns

    @property
    def _codes(self) -> set[str]:
        """The names whose numbers stand for labels, or for a formula's branches."""
        return {*self.labels, *(name for name in self.values if name.endswith("#branch"))}

    def _compare_codes(self, expression: Expression, unknowns: Collection[str]) -> Expression:
        """Turn `material == 'RC'` into a comparison of codes, and refuse every other use of text."""
        labels = self.labels.keys() - self.values.keys() - set(unknowns)

        def is_text(part: Expression) -> bool:
            return part.op == "text" or (part.op == "name" and part.value in labels)

        def change(part: Expression) -> Expression:
            if not any(map(is_text, part.args)):
                return part
            name, label = min(part.args, key=lambda arg: arg.op), max(part.args, key=lambda arg: arg.op)
            if part.op not in ("eq", "ne") or (name.op, label.op) != ("name", "text"):
                raise _misused(next(filter(is_text, part.args)))
            axis = self.label_axis(name.value)
            word = number_label(label.value) if axis.numeric else label.value
            if word not in axis.names:
                raise InputError(f"{name.value} has no label {word!r}. {suggest(word, axis.names)}")
            return apply(part.op, name, number(float(word) if axis.numeric else axis.names.index(word)))

        if is_text(expression):
            raise _misused(expression)
        return expression.rewrite(change) if any(map(is_text, expression.parts)) else expression


def _misused(part: Expression) -> InputError:
    what = "is text" if part.op == "text" else "holds labels"
    return InputError(
        f"{part.value!r} {what}, where a number is needed; compare an axis with a quoted label, "
        "as in material == 'RC', or give a number for each label with `by`"
    )
