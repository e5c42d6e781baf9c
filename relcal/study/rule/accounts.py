"""`[cost]` and `[totals]`, whose code is loaded only for a study that has them."""

from typing import TYPE_CHECKING

from relcal.study.model.reader import ModelReader
from relcal.study.rule.objective import wants_optimum
from relcal.study.schema.kinds import CalibrationKeys, DesignValuesKeys, ReliabilityKeys

if TYPE_CHECKING:
    from relcal.study.costs.reading import Accounts


def accounts_of(
    keys: CalibrationKeys | DesignValuesKeys | ReliabilityKeys,
    reader: ModelReader,
    solved: bool = True,
) -> "Accounts | None":
    """z is `solved` for, unless a reliability study gives it."""
    measure = keys.objective.measure if isinstance(keys, CalibrationKeys) else None
    priced = measure == "cost"
    if priced and "cost" not in keys:
        keys.fault(
            "cost", 'the measure "cost" needs this table; give `build`, `loss`, `discount` and `period`'
        )
    if keys.cost is None and not keys.totals:
        return None
    from relcal.study.costs.reading import read_accounts

    aimed = measure != "cheapest" and wants_optimum(keys, reader.rows)
    return read_accounts(keys, reader, solved, optimised=priced or aimed)
