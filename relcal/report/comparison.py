"""Saved results side by side, with what differs in their inputs."""

from collections.abc import Iterator, Mapping
from typing import Any

from relcal.base.errors import InputError
from relcal.base.result import Notice, Result
from relcal.base.table import plain

_INPUTS = ("options", "over", "seed", "inputs", "versions", "plugins")


def compare(results: Mapping[str, Result]) -> Result:
    """The tables `summary`, `factors` and `differences`, each with a column for every named result."""
    if len(results) < 2:
        raise InputError("give two or more different results to compare")
    inputs = {name: dict(_inputs(result.provenance)) for name, result in results.items()}
    differences = _side_by_side("key", inputs, only_differences=True)
    tables = {
        "summary": _side_by_side("key", {name: result.summary for name, result in results.items()}),
        "factors": _side_by_side("name", {name: _factors(result) for name, result in results.items()}),
        "differences": differences,
    }
    warnings = [
        Notice(w.code, f"{name}: {w.message}") for name, result in results.items() for w in result.warnings
    ]
    summary = {"results": len(results), "differences": len(differences["key"])}
    return Result(summary, tables, warnings, {"kind": "compare", "title": " against ".join(results)})


def _side_by_side(
    key: str, sides: Mapping[str, Mapping[str, Any]], only_differences: bool = False
) -> dict[str, list[Any]]:
    rows = list(dict.fromkeys(row for side in sides.values() for row in side))
    if only_differences:
        first, *others = sides.values()
        rows = [row for row in rows if any(side.get(row) != first.get(row) for side in others)]
    columns = {
        name if name != key else f"./{name}": [side.get(row) for row in rows] for name, side in sides.items()
    }
    return {key: rows, **columns}


def _factors(result: Result) -> dict[str, Any]:
    factors = result.tables.get("factors")
    if factors is None or not {"name", "value"} <= factors.keys():
        return {}
    return {row["name"]: row["value"] for row in factors.records()}


def _inputs(provenance: Mapping[str, Any]) -> Iterator[tuple[str, Any]]:
    yield from _flattened(provenance.get("study", {}), "")
    # The study's own hash would only repeat what its keys tell.
    own = f"inputs.{provenance.get('source')}"
    for part in _INPUTS:
        yield from (entry for entry in _flattened(provenance.get(part), part) if entry[0] != own)


def _flattened(entry: Any, key: str) -> Iterator[tuple[str, Any]]:
    if isinstance(entry, Mapping):
        for name, item in entry.items():
            yield from _flattened(item, f"{key}.{name}" if key else name)
    elif entry is not None:
        # As text, so that a small difference is not rounded away on the screen.
        yield key, f"{entry:.15g}" if isinstance(entry, float) else str(plain(entry))
