"""Entries as the rows of a table: for `relcal statistics`, and for the sources that a result cites."""

import math
from collections.abc import Iterable, Mapping
from typing import Any

from relcal.base.errors import InputError, did_you_mean
from relcal.base.result import Result
from relcal.base.table import Table
from relcal.base.toml_text import inline
from relcal.plugin.registry import STATISTICS, plugin_warnings
from relcal.plugin.statistic import Statistic
from relcal.study.provenance import environment
from relcal.study.runner import registry_with

_NUMBERS = ("mean", "bias", "cov", "nominal", "fractile")


def statistics(word: str = "", *, plugins: Iterable[object] = ()) -> Result:
    """The table `statistics`: the entries that `use` can name, or those with every `word` in their text."""
    registry = registry_with(plugins)
    entries = registry.supplied(STATISTICS)
    records = [_record(name, entry) for name, entry in entries.items()]
    words = word.casefold().split()
    found = [record for record in records if all(each in _searched(record) for each in words)]
    if not found:
        known = {each for record in records for each in _searched(record).split()}
        hint = did_you_mean(word, [*entries, *known]) or "`relcal statistics` lists them all."
        raise InputError(f"no entry mentions {word!r}. {hint}{registry.trouble()}")
    provenance = {**environment(registry), "kind": "statistics"}
    tables = {"statistics": Table.from_records(found)}
    return Result({"entries": len(found)}, tables, plugin_warnings(registry.plugins), provenance)


def _record(name: str, entry: Statistic) -> dict[str, Any]:
    numbers = {key: entry.keys[key] for key in _NUMBERS if isinstance(entry.keys.get(key), int | float)}
    period = entry.reference_period
    return {
        "name": name,
        "description": entry.description,
        "dist": str(entry.keys.get("dist", "")),
        **{key: float(numbers.get(key, math.nan)) for key in _NUMBERS},
        "keys": inline(dict(entry.keys)),
        "nominal_value": entry.nominal_value,
        "reference_period": math.nan if period is None else float(period),
        "partner": entry.partner,
        "source": entry.source,
        "second_hand": entry.second_hand,
        "read_in": entry.read_in,
    }


def _searched(record: Mapping[str, Any]) -> str:
    return " ".join(record[key] for key in ("name", "description", "source")).casefold()
