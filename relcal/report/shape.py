"""A result's groups of factors and its fitted bands, for the terminal and the page alike."""

from collections.abc import Mapping
from typing import Any

import numpy as np

from relcal.base.result import Result
from relcal.report.numbers import format_number

_BAND_COLUMNS = {"name", "limit", "next"}
_GROUPING_COLUMNS = {"objective", "gain", "grouping"}
_LONGEST_BAR = 20
_GAIN_DECIMALS = 3  # of a per cent: a cost that falls by less has not changed


def has_bands(result: Result) -> bool:
    return set(result.tables.get("bands", ())) >= _BAND_COLUMNS


def is_fitted(result: Result) -> bool:
    """Whether any factor was free."""
    return "factors" in result.tables and bool(np.any(result.tables["factors"].get("free", False)))


def is_on_grid(result: Result) -> bool:
    """Whether the factors were searched for in whole steps."""
    return "proved" in result.summary and is_fitted(result)


def factor_sets(result: Result, own: str) -> dict[str, str]:
    """The prefix in the summary of each set of factors, with its name. `own` is that of the study's."""
    if is_on_grid(result):
        return {"current_": "today's code", "": "the table to adopt", "rounded_": "plainly rounded"}
    return {"current_": "today's code", "": own, "rounded_": "rounded factors"}


def has_groupings(result: Result) -> bool:
    return "over" in result.provenance and set(result.tables.get("groupings", ())) >= _GROUPING_COLUMNS


def band_sentences(result: Result) -> list[str]:
    """What each fitted limit leaves open."""
    sentences = []
    for band in result.tables["bands"].records() if has_bands(result) else ():
        limit, beyond = format_number(band["limit"], 12), format_number(band["next"], 12)
        sentences.append(
            f"The band {band['name']} ends at {limit}. The next situation lies at {beyond}, and any limit "
            "from the one to just below the other gives the same table."
        )
    return sentences


def factor_groups(result: Result) -> list[tuple[str, int, int, list[str]]]:
    """Each group's symbol, its number, the row of `factors` that has its value, and its labels."""
    factors = result.tables["factors"]
    rows: dict[str, dict[int, list[int]]] = {}
    for row, (name, group) in enumerate(zip(factors["name"], factors.get("group", ()), strict=False)):
        if isinstance(group, int | float) and group >= 1:
            rows.setdefault(str(name).partition("[")[0], {}).setdefault(int(group), []).append(row)
    return [
        (
            symbol,
            number,
            own[0],
            [str(factors["name"][row]).partition("[")[2].removesuffix("]") for row in own],
        )
        for symbol, groups in rows.items()
        for number, own in sorted(groups.items())
    ]


def gain_columns(result: Result, block: str = "") -> Mapping[str, Any]:
    """What each further factor buys. With a `block` to draw them in, the objectives are bars too."""
    table = result.tables["groupings"]
    swept = {key.removeprefix("factors."): table[key] for key in result.provenance["over"] if key in table}
    objectives = [
        row["objective"] if isinstance(row["objective"], float) else None for row in table.records()
    ]
    columns: dict[str, Any] = {
        **swept,
        "objective": table["objective"],
        "gain, %": list(map(_gain, table.records())),
    }
    columns |= {"least β": table["beta_min"], "greatest β": table["beta_max"]}
    sizes = [own if own is not None and 0 < own < float("inf") else 0.0 for own in objectives]
    if block and any(sizes):
        columns[" "] = [block * round(_LONGEST_BAR * size / max(sizes)) for size in sizes]
    return columns


def _gain(run: Mapping[str, Any]) -> float | None:
    """In per cent of the objective with fewer groups."""
    if not (isinstance(run["gain"], float) and isinstance(run["objective"], float)):
        return None
    before = abs(run["objective"] + run["gain"])
    return round(100 * run["gain"] / before, _GAIN_DECIMALS) if before else 0.0
