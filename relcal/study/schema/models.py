"""The keys of `[models.NAME]`: a costly model, such as a finite-element analysis."""

from typing import Any

from attrs import frozen

from relcal.base.errors import InputError
from relcal.base.ranges import Range
from relcal.expression.expression import Expression, symbol
from relcal.expression.parser import is_name
from relcal.study.language.key import Json, Key, Place, SchemaWriter, found
from relcal.study.language.plain_keys import Boolean, FilePath, Integer, ListOf, Text
from relcal.study.language.table_keys import Keys


@frozen(eq=False)
class InputName(Key[Expression]):
    def takes(self, value: Any) -> bool:
        return isinstance(value, str)

    def wanted(self) -> str:
        return "a name in quotation marks"

    def convert(self, value: Any, place: Place) -> Expression:
        if not is_name(value):
            raise InputError(
                f'{found(value)}; list single names, as ["fc", "fy"]. Name a formula in [formulas]'
            )
        return symbol(value)

    def shape(self, writer: SchemaWriter) -> Json:
        return {"type": "string"}


class CostlyModelKeys(Keys):
    inputs = ListOf(
        "the variables, parameters, formulas, numeric axes, z and `age` that the model takes, by name. It "
        "returns one number, or NaN",
        of=InputName(),
    )
    max_calls = Integer(
        "the budget for the whole study. The runs that `runs` holds already count towards it",
        200,
        range=Range(at_least=1),
    )
    runs = FilePath(
        "a CSV file, relative to the study, with a column for each input and one called NAME. Every run is "
        "added as it ends, and none is made twice"
    ).optional()
    revision = Text(
        "text that is stored with each run. Runs of another revision stay in the file, unused", ""
    )
    surrogate = Boolean(
        "true: relcal chooses the runs, and works on a surrogate. False: the method calls the model itself",
        True,
    )

    def cross_check(self) -> None:
        names = [name.value for name in self.inputs if name is not None]
        for name in dict.fromkeys(name for name in names if names.count(name) > 1):
            self.fault("inputs", f"{name!r} is listed twice; remove one")
        if not self.revision.isprintable():
            self.fault("revision", f"{found(self.revision)}; give one line of plain text")
