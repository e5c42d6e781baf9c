"""Errors and warnings that name situations by their axis values."""

from collections.abc import Callable, Iterable, Sequence

import numpy as np

from relcal.base.arrays import Ints
from relcal.base.errors import AnalysisError
from relcal.base.listing import how_many_shown
from relcal.base.result import Notice
from relcal.reliability.estimate import Flag
from relcal.situations.table import SituationTable

_LISTED = 5  # enough to show what the failing situations share


def failure(
    reason: str, situations: SituationTable, rows: Ints, detail: Callable[[int], str] = lambda row: ""
) -> AnalysisError:
    """An error that lists the first few of `rows`, each with its `detail`."""
    if not situations.axes:
        return AnalysisError(_joined(reason, detail(int(rows[0]))))
    shown = how_many_shown(len(rows), _LISTED)
    lines = [_joined(situations.describe(row), detail(row)) for row in rows[:shown].tolist()]
    if len(rows) > shown:
        lines.append(f"and {len(rows) - shown:,} more")
    return AnalysisError(f"{reason} in {_share(len(rows), situations)}:\n  " + "\n  ".join(lines))


def notice(code: str, message: str, situations: SituationTable, rows: Ints) -> Notice:
    """A warning about `rows`, worst first. The message is that of the worst."""
    if not situations.axes:
        return Notice(code, message)
    first = situations.describe(int(rows[0]))
    if len(rows) == 1:
        return Notice(code, f"At {first}: {message}")
    return Notice(code, f"In {_share(len(rows), situations)}, such as {first}: {message}")


def notices(flags: Iterable[Flag], situations: SituationTable) -> list[Notice]:
    found = []
    for flag in flags:
        order = np.argsort(-flag.severity, kind="stable")
        message = flag_message(flag, int(order[0]))
        found.append(notice(flag.code, message, situations, flag.rows[order]))
    return found


def flag_message(flag: Flag, entry: int) -> str:
    return flag.message.format(**{name: column[entry] for name, column in flag.values.items()})


def prefixed(prefix: str, warnings: Sequence[Notice]) -> list[Notice]:
    return [Notice(warning.code, f"{prefix}: {warning.message}") for warning in warnings]


def in_one_line(*errors: object) -> str:
    """Errors that list their situations line by line, for a warning or a cell."""
    return "; ".join(map(str, errors)).replace(":\n  ", ": ").replace("\n  ", "; ").replace("\n", " ")


def _joined(subject: str, detail: str) -> str:
    return f"{subject}: {detail}" if detail else subject


def _share(count: int, situations: SituationTable) -> str:
    return f"{count:,} of {situations.count:,} {'load cases' if situations.with_cases else 'situations'}"
