"""The largest tables that are read."""

from relcal.base.errors import InputError

FILE_BYTES = 250_000_000
UNPACKED_BYTES = 500_000_000
ROWS = 2_000_000
COLUMNS = 2_000
CELLS = 50_000_000
LINE_CHARACTERS = 100_000


def refuse_above(limit: int, found: int, what: str, where: str = "the file") -> None:
    if found > limit:
        raise InputError(
            f"{where} has {found:,} {what}, and the limit is {limit:,}. Keep only the data that you need."
        )
