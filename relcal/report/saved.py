"""Writes a result as JSON, which `read_result` reads back whole."""

import json
from collections.abc import Iterator
from typing import Any

from attrs import asdict, evolve

from relcal.base.result import Result, saved_provenance
from relcal.base.saved import EXPLORER_KEY, RESULT_FILE, read_result, rebuilt
from relcal.base.table import plain

__all__ = ["RESULT_FILE", "as_saved", "json_pieces", "read_result"]


def json_pieces(result: Result) -> Iterator[str]:
    """`to_dict()` and the explorer's data, with a line to a column, so that no result is held twice."""

    def dumped(value: Any, indent: int | None = None) -> str:
        return json.dumps(value, ensure_ascii=False, allow_nan=False, indent=indent).replace("\n", "\n  ")

    yield f'{{\n  "summary": {dumped(plain(result.summary), 2)},\n  "tables": {{'
    for position, (name, table) in enumerate(result.tables.items()):
        yield f"{',' if position else ''}\n    {dumped(str(name))}: {{"
        for place, (key, column) in enumerate(table.items()):
            yield f"{',' if place else ''}\n      {dumped(str(key))}: {dumped(plain(column))}"
        yield "\n    }"
    yield f'\n  }},\n  "warnings": {dumped([asdict(warning) for warning in result.warnings], 2)},\n'
    attached = {} if result.explorer is None else {EXPLORER_KEY: result.explorer.text}
    yield f'  "provenance": {dumped(saved_provenance(result) | attached, 2)}\n}}\n'


def as_saved(result: Result) -> Result:
    """The result as `read_result` would return it, so that a rebuilt report equals the first."""

    def kept(column: Any) -> Any:
        exact = column.ndim == 1 and column.size and (column.dtype.kind in "biu" or column.dtype == float)
        return column if exact else plain(column)

    tables = {
        str(name): {str(key): kept(column) for key, column in table.items()}
        for name, table in result.tables.items()
    }
    warnings = [plain(asdict(warning)) for warning in result.warnings]
    saved = rebuilt(plain(result.summary), tables, warnings, saved_provenance(result))
    return saved if result.explorer is None else evolve(saved, explorer=result.explorer)
