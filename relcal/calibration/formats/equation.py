"""The format in which z is the least value that passes some checks, each turned into a margin >= 0."""

from collections.abc import Collection, Mapping, Sequence
from functools import partial, reduce
from typing import Annotated, ClassVar

import numpy as np
from attrs import evolve, frozen

from relcal.base.arrays import Floats
from relcal.base.errors import Faults, InputError, join_keys
from relcal.calibration.factor import Factor, symbols_of
from relcal.calibration.formats.formulas import Formulas, resolve_named, texts_of, used_by
from relcal.calibration.formats.least_passing import least_passing
from relcal.expression.expression import Expression, apply, number
from relcal.situations.situations import Situations
from relcal.situations.table import Labels

_LOGIC = {"and": "min", "or": "max"}


@frozen
class Equation:
    """Any design rule: z is the least value that passes all the `checks`, though larger ones may fail."""

    checks: Annotated[Formulas, "inequalities that the design must pass: a list, or a table of named ones"]

    explanation: ClassVar[str] = "the least value that passes every check"

    def as_checks(self, z_name: str) -> list[str]:
        return texts_of(self.checks)

    def factors(self, situations: Situations, declared: Sequence[Factor]) -> Sequence[Factor]:
        return used_by(self._margins(situations, symbols_of(declared)).values(), declared)

    def design(self, situations: Situations, factors: Mapping[str, Floats]) -> Floats:
        return self._solve(situations, factors)[0]

    def columns(self, situations: Situations, factors: Mapping[str, Floats]) -> dict[str, Floats | Labels]:
        governing = self._solve(situations, factors)[1]
        return {"combination": evolve(governing, codes=np.broadcast_to(governing.codes, situations.count))}

    def _solve(self, situations: Situations, factors: Mapping[str, Floats]) -> tuple[Floats, Labels]:
        margins = self._margins(situations, factors)
        parts = [
            (code, part) for code, margin in enumerate(margins.values()) for part in margin.operands("min")
        ]
        folded, columns = situations.fold_known([part for _, part in parts], [*factors, situations.z_name])
        values = {**columns, **factors}
        z, last = least_passing(folded, values, situations.z_name, situations.z_lower, situations.z_upper)
        return z, Labels(tuple(margins), np.array([code for code, _ in parts])[last])

    def _margins(self, situations: Situations, symbols: Collection[str]) -> dict[str, Expression]:
        faults = Faults()
        z = situations.z_name
        margins = {}
        for name, check in resolve_named(self.checks, "checks", situations, [*symbols, z], faults).items():
            with faults.at(join_keys("checks", name)):
                margins[name] = _margin(check, z)
        if not faults.found and not any(z in margin.names for margin in margins.values()):
            faults.add("checks", f"no check uses the design variable {z!r}; at least one must")
        faults.raise_if_any()
        return margins


def margins_of(equation: Equation, situations: Situations, symbols: Collection[str]) -> list[Expression]:
    """The formulas that `least_passing` is given."""
    return [part for own in equation._margins(situations, symbols).values() for part in own.operands("min")]


def _short_of_poles(margin: Expression, z: str) -> Expression:
    """The margin, made to fail where a divisor has changed its sign with z.

    Past the pole of 1 / (1 - N / Ncr), or of demand / capacity, a unity check passes for no good reason.
    """

    def lowest_divisor(part: Expression, inner: Sequence[Expression | None]) -> Expression | None:
        found = [divisor for divisor in inner if divisor is not None]
        if part.op == "where" and found:  # Only the branch that is taken counts.
            taken = (number(1) if divisor is None else divisor for divisor in inner[1:])
            return apply("where", part.args[0], *taken)
        if part.op == "div":
            terms = part.args[1].operands("mul")
            while any(term.op == "div" for term in terms):  # Only a numerator can bring the divisor to 0.
                numerators = [term.args[0] if term.op == "div" else term for term in terms]
                terms = [term for numerator in numerators for term in numerator.operands("mul")]
            found += [term for term in terms if term.op in ("add", "sub") and z in term.names]
        return reduce(partial(apply, "min"), found) if found else None

    lowest = margin.fold(lowest_divisor)
    if lowest is None:
        return margin
    return apply("where", apply("gt", lowest, number(0)), margin, number(-1))


def _margin(check: Expression, z: str, inner: bool = False) -> Expression:
    """A formula that is 0 or more exactly where the check passes."""
    if inner and z not in check.names:
        return apply("where", check, number(1), number(-1))
    if check.op in ("ge", "gt"):
        return _short_of_poles(apply("sub", *check.args), z)
    if check.op in ("le", "lt"):
        return _short_of_poles(apply("sub", *reversed(check.args)), z)
    if check.op in _LOGIC:
        left, right = (_margin(arg, z, inner=True) for arg in check.args)
        if check.op == "or" and z not in left.names:
            return apply("where", check.args[0], number(1), right)
        return apply(_LOGIC[check.op], left, right)
    if check.op == "where":
        return apply("where", check.args[0], *(_margin(arg, z, inner=True) for arg in check.args[1:]))
    raise InputError('this is not an inequality; write a check such as "phi * z * R >= 1.2 * D + 1.6 * L"')
