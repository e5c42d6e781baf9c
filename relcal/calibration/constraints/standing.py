"""How a table of factors stands against the constraints and `max_change`."""

from collections.abc import Sequence

import numpy as np
from attrs import frozen

from relcal.base.arrays import Floats
from relcal.base.errors import AnalysisError
from relcal.base.listing import listed
from relcal.base.result import Notice
from relcal.calibration.constraints.change import MaxChange
from relcal.calibration.constraints.linear import Constraints
from relcal.calibration.rule import DesignRule

ROUNDING = 1e-7  # of a limit's scale: ten times what an optimiser may miss it by
_NO_CHANGE = 1e-6  # a share of z, which an optimiser may miss by 1e-8 of a z that is many times today's
_LISTED = 6


@frozen
class Standing:
    """`slack` is the room that is left: 0 on the limit, and negative if broken. `detail` says it in words."""

    text: str
    slack: float
    detail: str

    @property
    def broken(self) -> bool:
        return not self.slack >= 0


def standings(
    constraints: Constraints | None, change: MaxChange | None, rule: DesignRule, values: Floats
) -> list[Standing]:
    """One for each constraint, and then one for `max_change`, at the rule's free factors `values`."""
    found = []
    if constraints is not None:
        own = zip(rule.factors, rule.all_values(values).tolist(), strict=True)
        known = {**constraints.fixed, **{factor.name: value for factor, value in own}}
        excess = constraints.excess(np.array([known[name] for name in constraints.names]))
        slacks = np.where(np.abs(excess) <= ROUNDING, 0.0, -excess * constraints.scales)
        for text, rows in constraints.by_text.items():
            names = [constraints.names[column] for column in np.flatnonzero(constraints.involved[rows[0]])]
            detail = listed([f"{name} = {known[name]:.8g}" for name in names], _LISTED)
            found.append(Standing(text, float(slacks[rows].min()), detail))
    if change is not None:
        shares = change.of(rule.design(values))
        row = int(np.argmax(np.abs(shares)))
        slack = change.share - abs(float(shares[row]))
        situations, beyond = rule.situations, np.count_nonzero(np.abs(shares) > change.share + _NO_CHANGE)
        detail = f"{situations.z_name} changes by {100 * shares[row]:+.4g} %"
        detail += f" at {situations.describe(row)}" if situations.axes else ""
        detail += f", and too much in {beyond:,} situations in all" if beyond > 1 else ""
        found.append(Standing(change.text, 0.0 if abs(slack) <= _NO_CHANGE else slack, detail))
    return found


def broken(
    constraints: Constraints | None, change: MaxChange | None, rule: DesignRule, values: Floats
) -> list[Notice]:
    """A warning `constraint_broken` for each that the rule's free factors `values` break."""
    return [
        Notice("constraint_broken", f"{standing.text} does not hold: {standing.detail}.")
        for standing in standings(constraints, change, rule, values)
        if standing.broken
    ]


def require_kept(
    constraints: Constraints | None, change: MaxChange | None, rule: DesignRule, values: Floats
) -> None:
    if warnings := broken(constraints, change, rule, values):
        lines = [warning.message.removesuffix(".") for warning in warnings]
        raise AnalysisError(lines[0] if len(lines) == 1 else "the factors break these:" + indented(lines))


def indented(lines: Sequence[str], most: int = 12) -> str:
    shown = [*lines[:most], f"and {len(lines) - most:,} more"] if len(lines) > most + 1 else lines
    return "".join(f"\n  {line}" for line in shown)


def holding(text: str) -> str:
    """The opening of the warning that a constraint decides the factors."""
    return f"The factors are held by {text}, not by the situations"
