"""Whether a formula is a polynomial in some of its names."""

import math
from collections.abc import Collection, Sequence

from relcal.expression.expression import Expression


def degree(expression: Expression, names: Collection[str]) -> float:
    """The formula's total degree in `names`: 0 if it has none of them, infinity if it is no polynomial."""

    def of(part: Expression, degrees: Sequence[float]) -> float:
        if part.op == "name":
            return float(part.value in names)
        if not any(degrees):
            return 0.0
        if part.op == "mul":
            return sum(degrees)
        if part.op in ("add", "sub", "neg") or (part.op, 0.0) in (
            ("div", degrees[-1]),
            ("where", degrees[0]),
        ):
            return max(degrees)
        if part.op == "pow" and part.args[1].op == "number":
            power: float = part.args[1].value
            if power >= 1 and power.is_integer():
                return degrees[0] * power
        return math.inf

    return expression.fold(of)
