"""The design rule, the costs and the totals as graphs of operations, which the page interprets."""

from collections.abc import Mapping, Sequence
from typing import Any

from relcal.base.arrays import Floats
from relcal.calibration.costs.expected import Amount
from relcal.calibration.formats.equation import Equation, margins_of
from relcal.calibration.ratio import as_expression
from relcal.calibration.rule import DesignRule
from relcal.expression.degree import degree
from relcal.expression.expression import Expression, in_order
from relcal.expression.operations import STAIRS
from relcal.study.explorer.packing import number, packed


class LeftOut(Exception):
    """Why a study gets no page, as the end of a sentence."""


def rule_data(rule: DesignRule) -> dict[str, Any]:
    """`demand` gives z; or else z is the least value at which all the `margins` are 0 or more."""
    format, situations, symbols = rule.format, rule.situations, list(rule.places)
    z = situations.z_name
    if explicit := hasattr(format, "ratio"):
        stated = [as_expression(format.ratio(situations, symbols))]
    elif isinstance(format, Equation) and type(format).design is Equation.design:
        stated = margins_of(format, situations, symbols)
    else:
        raise LeftOut(
            "its design format is a plugin's code, and offers no `ratio` that a page could evaluate"
        )
    unknowns = symbols if explicit else [*symbols, z]
    if any(name in unknowns for formula in stated for call in formula.calls for name in call.names):
        raise LeftOut("its design rule calls a model anew for each table of factors, which a page cannot do")
    formulas, columns = situations.fold_known(stated, unknowns)
    data = {
        "places": [packed(place) for place in rule.places.values()],
        "lower": packed(situations.z_lower),
        "upper": packed(situations.z_upper),
    }
    if explicit:
        return data | {"demand": graph(formulas[0], columns, symbols)}
    return data | {"margins": [_margin(formula, columns, symbols, z) for formula in formulas]}


def amount_data(amount: Amount) -> dict[str, Any]:
    return graph(amount.formula, amount.numbers)


def graph(formula: Expression, columns: Mapping[str, Floats], symbols: Sequence[str] = ()) -> dict[str, Any]:
    """Each node is an operation and the places of earlier nodes; the last is the formula. No name is kept."""
    parts = in_order([formula])
    place = {part: index for index, part in enumerate(parts)}
    read = [name for name in formula.names if name in columns and name not in symbols]

    def node(part: Expression) -> list[Any]:
        if part.op == "number":
            return ["number", number(part.value)]
        if part.op != "name":
            return [part.op, *(place[arg] for arg in part.args)]
        if part.value in symbols:
            return ["factor", symbols.index(part.value)]
        return ["column", read.index(part.value)] if part.value in read else ["z"]

    return {"nodes": list(map(node, parts)), "columns": [packed(columns[name]) for name in read]}


def _margin(
    margin: Expression, columns: Mapping[str, Floats], symbols: Sequence[str], z: str
) -> dict[str, Any]:
    """With the derivatives that `least_passing` takes, and the way in which it searches."""
    slope = margin.derivative(z)
    formulas = {"value": margin, "slope": slope}
    if degree(margin, [z]) <= 2:
        formulas["curvature"] = slope.derivative(z)
    stairs = any(part.op in STAIRS and z in part.names for part in margin.parts)
    return {name: graph(own, columns, symbols) for name, own in formulas.items()} | {"stairs": stairs}
